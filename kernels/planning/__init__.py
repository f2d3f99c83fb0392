"""Planning with every request known: ruin and recreate, on the rules of `kernels/dispatch`."""
