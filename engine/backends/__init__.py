"""Where the kernels run: memory, threads and launches. Internal."""
