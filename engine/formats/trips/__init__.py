"""Trips, fleets and lists of places, as rows on a network."""
