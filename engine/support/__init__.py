"""Small things that every layer may use: errors, progress, safe writing, threads."""
