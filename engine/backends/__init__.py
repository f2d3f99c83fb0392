"""Where the kernels run: memory and launches. Internal."""
