"""The road graph and what is prepared from it. Internal."""
