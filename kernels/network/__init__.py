"""Graph searches and the indexes built from them."""
