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

    UPDATED: int  # It is -NEVER before the first update.
    NEW_REQUESTS: int  # These two count since the last update.
    NEW_REJECTED: int
    TIME: int  # So much time has passed. It fades as the requests do.
    REQUESTS: int
    USUAL_REQUESTS: int  # The history would have had so many in that time.
    PATIENCE: int  # The waits that the requests allowed add up to this.
    PATIENT: int  # So many requests are in that sum.
    FORESEEN: int  # The rounds would have expected to miss so many of them.
    REJECTED: int  # So many of them found no vehicle.


class _Term(Columns):
    """What holds for one round of placing."""

    WORTH: int  # A further rider is worth so long a free-flow drive.
    TOO_FAR: int  # From so long a drive away, a vehicle reaches none of a site's riders.
    SLOPE: int  # With each millisecond less it reaches this share more of them, in 2^-32.


class _Need(Columns):
    """A site's row in a round."""

    MISSED: int  # No vehicle will reach so many riders within the horizon.
    RELIEF: int  # One more vehicle in sure reach would serve this share of them.
    GAIN: int  # One more vehicle here would serve so many riders of all sites.
    ALONE: int  # One more would serve so many of this site's, without the vehicle in question.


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
