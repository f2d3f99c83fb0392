"""Benchmarks: timed replays, each in a process of its own."""
