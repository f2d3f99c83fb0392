"""How many requests `--idle cover` expects at each site, and how long they will wait."""

from hopline.kernels.compiler.decorators import shared
from hopline.kernels.dispatch.cover_layout import (
    HORIZON_MS,
    MEMORY_MS,
    RIDER_BITS,
    ROUND_MS,
    SHARE_BITS,
    WHOLE,
    Cover,
    Memory,
    Near,
    Need,
)
from hopline.kernels.dispatch.layout import NEVER, wide

_ENOUGH_TO_FORGET = 2000 * WHOLE  # Fewer requests would leave the map of the demand to chance.
_FEW_REQUESTS = 5 * WHOLE  # Until there have been more, the day is taken to be a usual one.
_MANY_REQUESTS = 20 * WHOLE  # So many are no longer mere chance.
_LEEWAY = 3  # What happens may fall so far short of what was expected before that counts.
_ROUNDS_AHEAD = HORIZON_MS // ROUND_MS
_SHORTEST_PATIENCE_MS = 30_000
_LONGEST_PATIENCE_MS = 7_200_000


@shared
def learn(cover: Cover, origin: int, notice: int, patience: int) -> None:
    """Take in a request that is decided `notice` before its rider is ready.

    One that is booked further ahead than its rider will wait needs no vehicle to be near.
    """
    if notice <= patience:
        cover.seen[cover.site_of[origin, Near.SITE]] += WHOLE
        cover.memory[Memory.REQUESTS] += WHOLE
        cover.memory[Memory.PATIENCE] += min(patience, _LONGEST_PATIENCE_MS) * WHOLE
        cover.memory[Memory.PATIENT] += WHOLE
        cover.memory[Memory.NEW_REQUESTS] += WHOLE


@shared
def _times(amount: int, factor: int) -> int:
    """For a factor in 2^-16. The product is split so as not to overflow."""
    return (amount >> SHARE_BITS) * factor + ((amount & (WHOLE - 1)) * factor >> SHARE_BITS)


@shared
def pass_time(cover: Cover, now: int) -> None:
    """How many requests come is soon forgotten. Where they begin is kept while they are few."""
    memory, seen, sites = cover.memory, cover.seen, cover.seen.shape[0]
    elapsed = 0 if memory[Memory.UPDATED] == -NEVER else now - memory[Memory.UPDATED]
    elapsed, memory[Memory.UPDATED] = min(max(elapsed, 0), 100 * MEMORY_MS), now
    memory[Memory.TIME] += elapsed
    memory[Memory.USUAL_REQUESTS] += cover.usual[sites] * elapsed // HORIZON_MS
    kept = WHOLE * MEMORY_MS // (MEMORY_MS + elapsed)
    for column in range(Memory.TIME, Memory.PATIENCE):
        memory[column] = _times(memory[column], kept)
    if memory[Memory.PATIENT] > _ENOUGH_TO_FORGET:
        for column in range(Memory.PATIENCE, Memory.WIDTH):
            memory[column] = _times(memory[column], kept)
        for site in range(sites):
            seen[site] = _times(seen[site], kept)


@shared
def mean_patience(cover: Cover, otherwise: int) -> int:
    count = cover.memory[Memory.PATIENT]
    mean = cover.memory[Memory.PATIENCE] // count if count else otherwise
    return wide(min(max(mean, _SHORTEST_PATIENCE_MS), _LONGEST_PATIENCE_MS))


@shared
def _counted(cover: Cover) -> int:
    counted = 0
    for site in range(cover.seen.shape[0]):
        counted += cover.seen[site] + cover.usual[site]
    return counted


@shared
def expect(cover: Cover) -> int:
    """Set each site's MISSED to all of its requests within the horizon.

    Their total is that of late, or if it is more, the history's, scaled to the day so far.
    It is returned.
    """
    memory, sites = cover.memory, cover.seen.shape[0]
    requests = memory[Memory.REQUESTS]
    as_lately = requests * HORIZON_MS // max(memory[Memory.TIME], ROUND_MS)
    level = (requests + _FEW_REQUESTS) * WHOLE // (memory[Memory.USUAL_REQUESTS] + _FEW_REQUESTS)
    total = max(as_lately, _times(wide(cover.usual[sites]), level))
    # When a rush ends, the memory of it would go on moving the whole fleet.
    total = min(total, _LEEWAY * (memory[Memory.NEW_REQUESTS] + _FEW_REQUESTS) * _ROUNDS_AHEAD)
    each = (total << RIDER_BITS) // max(_counted(cover), 1)
    for site in range(sites):
        count = wide(cover.seen[site] + cover.usual[site])
        cover.needs[Need.MISSED, site] = _times(count, each)
    return wide(total)


@shared
def foresee(cover: Cover, total: int) -> None:
    """With every vehicle counted in, note how many of the new requests the round would miss."""
    missed = 0
    for site in range(cover.seen.shape[0]):
        missed += cover.needs[Need.MISSED, site] >> (RIDER_BITS - SHARE_BITS)
    share = min(missed * WHOLE // max(total, 1), WHOLE)
    cover.memory[Memory.FORESEEN] += _times(cover.memory[Memory.NEW_REQUESTS], share)
    cover.memory[Memory.NEW_REQUESTS] = 0


@shared
def trusted(cover: Cover, worth: int) -> int:
    """The worth of a rider whom a round expects to save.

    The first few requests say little of where the next will be. And rounds know nothing of pooling,
    so where far fewer riders are lost than they foresee, fewer can be saved.
    """
    lost = _LEEWAY * cover.memory[Memory.REJECTED] + _MANY_REQUESTS
    trust = min(lost * WHOLE // (cover.memory[Memory.FORESEEN] + _MANY_REQUESTS), WHOLE)
    return _times(worth, trust * min(_counted(cover), _MANY_REQUESTS) // _MANY_REQUESTS)


@shared
def may_turn(cover: Cover, free_vehicles: int) -> bool:
    """Whether a round knows better than rebalancing: it is believed, and seats are not short."""
    memory = cover.memory
    rejected, memory[Memory.NEW_REJECTED] = memory[Memory.NEW_REJECTED], 0
    is_believed = _LEEWAY * memory[Memory.REJECTED] >= memory[Memory.FORESEEN]
    return bool(is_believed and rejected < free_vehicles * WHOLE)
