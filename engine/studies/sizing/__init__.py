"""The smallest fleet that serves a share of the requests, and shifts that do."""

from hopline.studies.sizing.api import size
from hopline.studies.sizing.options import SizeOptions
from hopline.studies.sizing.result import Sizing

__all__ = ["SizeOptions", "Sizing", "size"]
