"""Array-only hot code. Imports nothing from the rest of Hopline. Internal."""
