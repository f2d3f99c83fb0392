"""CUDA drivers of the dispatch rules."""
