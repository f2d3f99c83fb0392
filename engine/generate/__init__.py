"""Made-up cities and demand. Internal."""
