"""What is done with replays: audits, reports, sweeps and benchmarks. Internal."""
