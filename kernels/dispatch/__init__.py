"""The rules of a replay, written once for the CPU and the GPU. Nothing here allocates."""
