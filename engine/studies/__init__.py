"""Studies of many replays: sweeps, fleet sizing and benchmarks. Internal."""
