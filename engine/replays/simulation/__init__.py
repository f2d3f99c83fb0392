"""A replay that a user's code steps through, or takes part in."""
