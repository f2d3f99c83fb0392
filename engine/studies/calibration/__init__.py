"""Fits driving times and traffic factors to trips with real pickup and drop-off times."""
