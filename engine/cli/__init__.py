"""Thin commands over the API. Internal."""
