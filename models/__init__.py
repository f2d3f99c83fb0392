"""Predictors of the area that a vehicle can reach between two stops."""
