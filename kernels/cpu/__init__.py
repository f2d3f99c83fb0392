"""How the CPU drives the shared rules: vectors, threads and indexes."""
