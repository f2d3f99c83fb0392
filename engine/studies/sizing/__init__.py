"""The smallest fleet that serves a share of the requests."""

from hopline.studies.sizing.api import SizeOptions, Sizing, find_least, size

__all__ = ["SizeOptions", "Sizing", "find_least", "size"]
