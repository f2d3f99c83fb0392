"""Scenarios and sweeps that ship with Hopline."""
