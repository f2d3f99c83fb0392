"""All code that uses Numba's internals, which is why its version is pinned."""
