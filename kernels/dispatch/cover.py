"""`--idle cover`: placing vehicles without work so that the fewest riders are out of reach.

If `m` requests come around a site before the next round, a vehicle in reach of it is taken with the
chance `m / (1 + m)`. So each one serves `1 / (1 + m)` of the riders whom the others would miss.
"""

from typing import NamedTuple

from hopline.kernels.compiler.decorators import inlined, shared
from hopline.kernels.dispatch.cover_layout import (
    HORIZON_MS,
    RIDER_BITS,
    ROUND_MS,
    SHARE_BITS,
    WHOLE,
    Cover,
    Near,
    Need,
    Term,
)
from hopline.kernels.dispatch.idle import is_without_work, may_drive
from hopline.kernels.dispatch.kinds import is_duty
from hopline.kernels.dispatch.layout import NONE, Kind, Rule, Stop, Vehicle, World, wide
from hopline.kernels.dispatch.traffic import free_clock
from hopline.kernels.network.distances import INWARD, OUTWARD, travel_time

_MOST_RELIEF = WHOLE * 9 // 10  # Even in a quiet place, a vehicle may be called away.


class Post(NamedTuple):
    """Where a vehicle can be counted on."""

    site: int
    drive: int  # The vehicle needs so long beyond the drive from that site.
    presence: int  # It is there for riders during this share of the horizon.


@shared
def set_reach(world: World, cover: Cover, patience: int) -> int:
    """Riders are spread around their site, so reach fades out around the drive they wait for."""
    now, terms = world.rules[Rule.NOW], cover.terms
    reach = max(free_clock(world, now + patience) - free_clock(world, now), 1)
    terms[Term.TOO_FAR] = reach * 11 // 10
    terms[Term.SLOPE] = (WHOLE << SHARE_BITS) // (terms[Term.TOO_FAR] - reach // 2)
    return reach


@inlined
def _reached(cover: Cover, drive: int) -> int:
    """The share of a site's riders whom a vehicle reaches from so far away."""
    spare = cover.terms[Term.TOO_FAR] - drive
    return wide(min(spare * cover.terms[Term.SLOPE] >> SHARE_BITS, WHOLE))


@inlined
def _near(cover: Cover, way: int, site: int, rank: int) -> tuple[int, int]:
    return wide(cover.near[way, site, rank, Near.SITE]), wide(
        cover.near[way, site, rank, Near.TIME]
    )


@inlined
def _served(cover: Cover, site: int, missed: int) -> int:
    return wide(missed * cover.needs[Need.RELIEF, site] >> SHARE_BITS)


@inlined
def _left(cover: Cover, site: int, share: int) -> int:
    """The share of a site's missed riders that a vehicle with this share in reach leaves."""
    return wide(WHOLE - (share * cover.needs[Need.RELIEF, site] >> SHARE_BITS))


@shared
def set_relief(cover: Cover, site: int) -> None:
    """While MISSED still holds all requests."""
    around = 0
    for rank in range(cover.near.shape[2] if cover.needs[Need.MISSED, site] else 0):
        other, drive = _near(cover, OUTWARD, site, rank)
        if drive >= cover.terms[Term.TOO_FAR]:
            break
        around += cover.needs[Need.MISSED, other] * _reached(cover, drive) >> SHARE_BITS
    relief = (WHOLE << RIDER_BITS) // ((1 << RIDER_BITS) + around // (HORIZON_MS // ROUND_MS))
    cover.needs[Need.RELIEF, site] = min(max(relief, 1), _MOST_RELIEF)


@shared
def post_of(world: World, cover: Cover, vehicle: int) -> Post:
    """Where it has no more to do, or where it waits for a duty or a stop beyond the horizon."""
    stops, now = world.stops, world.rules[Rule.NOW]
    last, until = world.vehicles[vehicle, Vehicle.STOPS], now + HORIZON_MS
    node, free = stops[vehicle, last, Stop.NODE], stops[vehicle, last, Stop.LEAVE]
    for stop in range(last, 0, -1):
        earliest, has_no_rider = stops[vehicle, stop, Stop.EARLIEST], is_duty(world, vehicle, stop)
        if has_no_rider or earliest > now + HORIZON_MS:
            waits_at = stop - 1 if has_no_rider else stop
            node, free = stops[vehicle, waits_at, Stop.NODE], stops[vehicle, stop - 1, Stop.LEAVE]
            # After a break on the spot, the vehicle is still where it was sent.
            if stops[vehicle, stop, Stop.KIND] != Kind.BREAK:
                until = min(earliest, now + HORIZON_MS)
    if world.vehicles[vehicle, Vehicle.HEADING] != NONE:
        node, free = world.vehicles[vehicle, Vehicle.HEADING], now
    there = min(until, world.vehicles[vehicle, Vehicle.SHIFT_END]) - max(free, now)
    if world.vehicles[vehicle, Vehicle.WITHDRAWN]:
        there = 0
    site, drive = wide(cover.site_of[node, Near.SITE]), wide(cover.site_of[node, Near.TIME])
    # Riders on its own side of the site are nearer than by way of the site.
    return Post(site, drive // 2, max(there, 0) * WHOLE // HORIZON_MS)


@shared
def _spread_gain(cover: Cover, site: int, before: int, after: int) -> None:
    """One more vehicle would now serve `after` of this site's riders, and not `before`."""
    for rank in range(cover.near.shape[2] if before != after else 0):
        other, drive = _near(cover, INWARD, site, rank)
        if drive >= cover.terms[Term.TOO_FAR]:
            break
        cover.needs[Need.GAIN, other] += (after - before) * _reached(cover, drive)


@shared
def offer_site(cover: Cover, site: int) -> None:
    """Once every vehicle is counted, and GAIN is 0."""
    cover.needs[Need.ALONE, site] = _served(cover, site, cover.needs[Need.MISSED, site])
    _spread_gain(cover, site, 0, cover.needs[Need.ALONE, site])


@shared
def count_in(cover: Cover, post: Post, comes: bool, spreads: bool) -> None:
    """A vehicle comes to a post, or leaves it. If it `spreads`, the gains follow."""
    needs = cover.needs
    for rank in range(cover.near.shape[2] if post.presence else 0):
        site, drive = _near(cover, OUTWARD, post.site, rank)
        if drive + post.drive >= cover.terms[Term.TOO_FAR]:
            break
        missed = needs[Need.MISSED, site]
        left = _left(cover, site, _reached(cover, drive + post.drive) * post.presence >> SHARE_BITS)
        missed = missed * left >> SHARE_BITS if comes else (missed << SHARE_BITS) // left
        needs[Need.MISSED, site] = missed
        if spreads:
            _spread_gain(cover, site, needs[Need.ALONE, site], _served(cover, site, missed))
            needs[Need.ALONE, site] = _served(cover, site, missed)


@shared
def _set_aside(cover: Cover, post: Post, is_aside: bool) -> tuple[int, int]:
    """Take a vehicle out of ALONE, or put it back. Returns what it serves, and ALONE's rise."""
    needs, serves, rise = cover.needs, 0, 0
    for rank in range(cover.near.shape[2]):
        site, drive = _near(cover, OUTWARD, post.site, rank)
        if drive + post.drive >= cover.terms[Term.TOO_FAR]:
            break
        missed, share = needs[Need.MISSED, site], _reached(cover, drive + post.drive)
        if is_aside and missed:
            missed = (missed << SHARE_BITS) // _left(cover, site, share)
        alone = _served(cover, site, missed)
        serves, rise = serves + alone * share, rise + alone - needs[Need.ALONE, site]
        needs[Need.ALONE, site] = alone
    return serves, rise * WHOLE


@shared
def _gain_at(cover: Cover, site: int) -> int:
    gain = 0
    for rank in range(cover.near.shape[2]):
        other, drive = _near(cover, OUTWARD, site, rank)
        if drive >= cover.terms[Term.TOO_FAR]:
            break
        gain += cover.needs[Need.ALONE, other] * _reached(cover, drive)
    return gain


@inlined
def _worth(cover: Cover, riders: int) -> int:
    """In milliseconds of driving, for riders in 2^-40."""
    return wide((riders >> SHARE_BITS) * cover.terms[Term.WORTH] >> RIDER_BITS)


@shared
def may_be_placed(world: World, vehicle: int, order: int) -> bool:
    """One that is on its way may be turned, unless it follows a user's `order` to go there."""
    heading = world.vehicles[vehicle, Vehicle.HEADING]
    return is_without_work(world, vehicle) if heading == NONE else bool(heading != order)


@shared
def best_site(world: World, cover: Cover, vehicle: int, most_gain: int) -> tuple[int, int]:
    """Where a vehicle without work does the most good, and by how much that outweighs the drive.

    It is NONE if staying, or driving on, is as good. No site's GAIN is above `most_gain`.
    """
    post, best, surplus = post_of(world, cover, vehicle), NONE, 0
    if post.presence < WHOLE:
        return best, surplus
    serves, rise = _set_aside(cover, post, True)
    here, heading = world.stops[vehicle, 0, Stop.NODE], world.vehicles[vehicle, Vehicle.HEADING]
    own_site, offset = wide(cover.site_of[here, Near.SITE]), wide(cover.site_of[here, Near.TIME])
    if heading != NONE:
        offset -= travel_time(world, here, heading)  # type: ignore[arg-type]
    # A vehicle that will get a rider where it is would only get another in that one's place.
    for rank in range(cover.near.shape[2] if serves < WHOLE << RIDER_BITS else 0):
        site, drive = _near(cover, OUTWARD, own_site, rank)
        drive += offset
        # Without this vehicle no site gains more than `rise` more.
        if _worth(cover, most_gain + rise - serves) - drive <= surplus:
            break
        if _worth(cover, cover.needs[Need.GAIN, site] + rise - serves) - drive <= surplus:
            continue
        own = _worth(cover, _gain_at(cover, site) - serves) - drive
        if (
            own > surplus
            and cover.site_node[site] != heading
            and may_drive(world, vehicle, cover.site_node[site], HORIZON_MS)
        ):
            best, surplus = site, own
    _set_aside(cover, post, False)
    return best, surplus


@shared
def move_post(world: World, cover: Cover, vehicle: int, site: int) -> None:
    count_in(cover, post_of(world, cover, vehicle), False, True)
    count_in(cover, Post(site, 0, WHOLE), True, True)
