"""Many replays at once: on threads, or in the blocks of a card."""
