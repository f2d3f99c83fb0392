"""The host's side of a replay: preparing arrays, forming batches, and policies. Internal."""
