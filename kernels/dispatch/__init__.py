"""The rules of dispatch, written once for the CPU and the GPU."""
