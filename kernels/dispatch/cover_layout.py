"""The arrays and the constants of `--idle cover`."""

from typing import NamedTuple

from hopline.kernels.arrays import Int32s, Int64s
from hopline.kernels.columns import Columns

ROUND_MS = 300_000
"""Idle vehicles are placed so often."""
HORIZON_MS = 2_400_000
"""Vehicles are placed for the requests of so long a time."""
MEMORY_MS = 1_800_000
"""What has been learnt of the day fades over so long a time."""
SHARE_BITS = 16
WHOLE = 1 << SHARE_BITS
"""A certainty; or one request, as it is remembered."""
RIDER_BITS = 24
"""Riders to come are counted in 2^-24."""


class _Memory(Columns):
    """What the requests so far have taught. Requests count in WHOLE."""

    UPDATED: int  # when, or -NEVER
    NEW_REQUESTS: int  # since then
    NEW_REJECTED: int
    TIME: int  # that has passed
    REQUESTS: int
    USUAL_REQUESTS: int  # that the history would have had in that time
    PATIENCE: int  # the sum of the waits that the requests allowed
    PATIENT: int  # and their number
    FORESEEN: int  # how many of them the rounds would have expected to miss
    REJECTED: int  # and how many found no vehicle


class _Term(Columns):
    """What holds for one round of placing."""

    WORTH: int  # the free-flow drive that a further rider is worth
    TOO_FAR: int  # and that from which a vehicle reaches none of a site's riders
    SLOPE: int  # the share of them that it reaches for each millisecond less, in 2^-32


class _Need(Columns):
    """A site's row in a round."""

    MISSED: int  # the riders within the horizon whom no vehicle will reach
    RELIEF: int  # the share of them that one more vehicle in sure reach would serve
    GAIN: int  # the riders of all sites whom one more vehicle here would serve
    ALONE: int  # what one more vehicle would serve of this site's, without the one in question


class _Near(Columns):
    SITE: int
    TIME: int


Memory, Term, Need, Near = _Memory(), _Term(), _Need(), _Near()


class Cover(NamedTuple):
    site_node: Int32s  # [site]
    near: Int32s  # [OUTWARD or INWARD, site, rank, Near]: all sites, the nearest first
    site_of: Int32s  # [node, Near]: its nearest site, and the drive there

    memory: Int64s  # [Memory]
    seen: Int64s  # [site]: the requests so far, which fade
    usual: Int64s  # [site + 1]: the history's trips at about this time; then a horizon's mean

    terms: Int64s  # [Term]
    needs: Int64s  # [Need, site]
