"""CPU drivers of the dispatch rules."""
