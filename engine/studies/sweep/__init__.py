"""Sweeps: a grid of settings and seeds, run on Dask."""
