"""The search for a plan, for a city's day and for published instances alike."""
