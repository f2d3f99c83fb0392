"""Earliest-arrival search over drivers' trips."""
