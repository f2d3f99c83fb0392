"""The release, for every layer that records it."""

__version__ = "0.2.0"
