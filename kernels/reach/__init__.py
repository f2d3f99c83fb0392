"""Reachable areas: true labels and model inference."""
