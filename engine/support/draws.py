"""Seeded draws that depend on a row's number alone, not on which other rows were read."""

import zlib

import numpy as np

from hopline.kernels.arrays import Float64s, Int64s


def uniform(rows: Int64s, seed: int, purpose: str) -> Float64s:
    """A number in [0, 1) for each row: the output of SplitMix64 at that position."""
    stream = np.random.SeedSequence([seed, zlib.crc32(purpose.encode())])
    bits = rows.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    bits += stream.generate_state(1, np.uint64)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    bits ^= bits >> np.uint64(31)
    return np.asarray((bits >> np.uint64(11)) / 2.0**53)
