"""A finished run: its folder, measures, audit and export. Internal."""
