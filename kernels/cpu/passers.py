"""Second vehicles that would take the rider over between two of their stops."""

from hopline.kernels.arrays import FAR
from hopline.kernels.compiler.address_table import prefetch
from hopline.kernels.compiler.atomics import read
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.compiler.simd import SIMD_WIDTH, Simd, lane_of, least, load, take_lane, where
from hopline.kernels.cpu.bounds import UNLIMITED, clip_limit
from hopline.kernels.cpu.lanes import Target, bounds_in, bounds_to_destination, target_of
from hopline.kernels.cpu.memory import (
    Bucket,
    Control,
    Field,
    Leaf,
    Offer,
    Page,
    Passage,
    Tally,
    View,
)
from hopline.kernels.cpu.passages import everywhere, first_bucket
from hopline.kernels.cpu.point_bounds import take_over_bound
from hopline.kernels.cpu.queue import key_of, push
from hopline.kernels.dispatch.estimates import lapse, least_own_delay
from hopline.kernels.dispatch.gaps import fits, gap_after
from hopline.kernels.dispatch.layout import (
    AT_DROPOFF,
    NEVER,
    NONE,
    Rule,
    Stop,
    Vehicle,
    wide,
)
from hopline.kernels.dispatch.legs import deadline_at
from hopline.kernels.dispatch.room import can_carry
from hopline.kernels.dispatch.stepping import Visit

_STOPS_FETCHED, _OFFERS_AHEAD = 6, 4


@cpu_inlined
def _make_offer(view: View, vehicle: int, values: tuple[int, ...]) -> None:
    """`values` are the columns before VEHICLE."""
    offers, offer, count = view.offers, view.offer_of[vehicle], view.tally[Tally.OFFERS]
    if offer < count and offers[offer, Offer.VEHICLE] == vehicle:
        for field, value in enumerate(values):
            offers[offer, field] = min(offers[offer, field], value)
        return
    view.offer_of[vehicle], view.tally[Tally.OFFERS] = count, count + 1
    offers[count, Offer.VEHICLE] = vehicle
    for field, value in enumerate(values):
        offers[count, field] = value
    prefetch(view.vehicles, (vehicle, Vehicle.STOPS))


@cpu_inlined
def _best_at(view: View, leaf: int, points: int, field: int) -> int:
    return int(least(where(points, load(view.leaves, (leaf, field)), FAR)))


@cpu_inlined
def _may_drop_off(view: View, page: int, destination: Target, arrival: Simd, budget: Simd) -> int:
    """On the way to the vehicle's last stop, or else after it. Times are from the era."""
    ends, age = view.passage_ends, view.control[Control.EPOCH, 0] - view.control[Control.ERA, 0]
    there, back = bounds_in(view, ends, page, 0, destination)
    before = arrival + view.rules[Rule.OWN_DWELL] + back - load(ends, (page, 0, Field.LATEST))
    after = load(ends, (page, 0, Field.LEAVE)) + there - (destination.visit.deadline + age)
    if not view.end_costs.shape[0]:
        after = max(after, there - budget)
    lanes: int = min(before, after) <= 0
    return lanes


@cpu_only
def _scan_bucket(
    view: View, bucket: int, leaf: int, points: int, destination: Target, budget: int
) -> None:
    """Make offers of the passages that can meet a first leg at these points."""
    passages, age = view.passages, view.control[Control.EPOCH, 0] - view.control[Control.ERA, 0]
    cost, rest = _best_at(view, leaf, points, Leaf.COST), _best_at(view, leaf, points, Leaf.REST)
    bare = _best_at(view, leaf, points, Leaf.BARE_COST) if view.rules[Rule.RIDER_WEIGHT] else cost
    ready = min(
        _best_at(view, leaf, points, Leaf.HAND_OFF) + view.rules[Rule.LEAST_CHANGE] + age, FAR
    )
    ride = view.rules[Rule.OWN_DWELL] + lapse(view, rest)
    latest = clip_limit(destination.visit.deadline + age - ride)
    page = read(view.buckets, (bucket, Bucket.PAGE))
    while page != NONE:
        following = view.pages[page, Page.NEXT]
        for field in range(Passage.NEXT if following != NONE else 0):
            prefetch(passages, (following, field, 0))
        for field in range(Field.DRIVE if following != NONE else 0):
            prefetch(view.passage_ends, (following, 0, field, 0))
        start = max(load(passages, (page, Passage.ARRIVAL)), ready)
        lanes = start <= min(load(passages, (page, Passage.LATEST)), latest)
        left = budget - cost - load(passages, (page, Passage.DETOUR))
        lanes &= left >= 0
        if lanes:
            lanes &= _may_drop_off(view, page, destination, min(start, FAR) + ride, left)
        while lanes:
            lane, lanes = take_lane(lanes)
            detour = passages[page, Passage.DETOUR, lane]
            stops_left = wide(passages[page, Passage.STOPS_LEFT, lane])
            values = (
                cost + detour,
                bare + detour,
                cost + passages[page, Passage.TO_POINT, lane] + rest,
                lane_of(start, lane) + ride,
                stops_left,
                -stops_left,
            )
            _make_offer(view, passages[page, Passage.VEHICLE, lane], values)
        page = following


@cpu_inlined
def _first_gap(view: View, offer: int) -> int:
    stops = view.vehicles[view.offers[offer, Offer.VEHICLE], Vehicle.STOPS]
    return int(max(stops + view.offers[offer, Offer.NEGATED_MOST_LEFT], 0))


@cpu_inlined
def _with_dropoff(view: View, slot: int, offer: int, deadline: int, budget: int) -> int:
    """The least cost of a whole transfer that begins with an offer."""
    offers, dwell = view.offers, view.rules[Rule.OWN_DWELL]
    vehicle, so_far = offers[offer, Offer.VEHICLE], offers[offer, Offer.COST]
    count, first = view.vehicles[vehicle, Vehicle.STOPS], _first_gap(view, offer)
    last = count - offers[offer, Offer.LEAST_LEFT]
    arrival = offers[offer, Offer.ARRIVAL] + view.control[Control.ERA, 0]
    visit = Visit(0, arrival, deadline)
    cheapest, into, aboard = NEVER, 0, False
    for stop in range(first, count + 1):
        gap = gap_after(view, vehicle, stop)
        if gap.leave + into > deadline or not (aboard or stop <= last):
            break
        next_into, onward = bounds_to_destination(view, slot, gap.after)
        is_seated = can_carry(view, slot, vehicle, stop)
        if is_seated and aboard and fits(view, gap, visit, into, onward, budget - so_far):
            cheapest = min(cheapest, so_far + max(gap.base + into + onward, 0))
        if is_seated and stop <= last and arrival + dwell + lapse(view, onward) <= gap.latest:
            cheapest = min(cheapest, max(offers[offer, Offer.STRAIGHT] + onward, so_far))
        into, aboard = next_into, is_seated and (aboard or stop <= last)
    if view.rules[Rule.RIDER_WEIGHT] and cheapest <= budget:
        bare = cheapest - so_far + offers[offer, Offer.BARE_COST]
        cheapest = max(cheapest, bare + least_own_delay(view, slot, arrival))
    return int(cheapest)


@cpu_only
def _queue_offers(view: View, slot: int, deadline: int, budget: int) -> None:
    offers, count = view.offers, view.tally[Tally.OFFERS]
    for offer in range(-_OFFERS_AHEAD, count):
        ahead = offer + _OFFERS_AHEAD
        for stop in range(_STOPS_FETCHED if ahead < count else 0):
            row = _first_gap(view, ahead) + stop
            prefetch(view.stops, (offers[ahead, Offer.VEHICLE], row, Stop.NODE))
            prefetch(view.stops, (offers[ahead, Offer.VEHICLE], row, Stop.ROOM))
        if offer >= 0:
            cost = _with_dropoff(view, slot, offer, deadline, budget)
            if cost <= budget:
                push(view, key_of(max(cost, 0), offers[offer, Offer.VEHICLE]), NONE)


@cpu_only
def _scan_everywhere(view: View, slot: int, budget: int) -> None:
    page = read(view.buckets, (everywhere(view), Bucket.PAGE))
    while page != NONE:
        lanes = load(view.passages, (page, Passage.ARRIVAL)) <= UNLIMITED
        while lanes:
            lane, lanes = take_lane(lanes)
            vehicle = view.passages[page, Passage.VEHICLE, lane]
            cost = take_over_bound(view, slot, vehicle, budget)
            if cost <= budget:
                push(view, key_of(cost, vehicle), NONE)
        page = view.pages[page, Page.NEXT]


@cpu_only
def queue_passers(view: View, slot: int, budget: int) -> None:
    """Queue them by what a transfer costs at least, some more than once. `budget` is clipped."""
    destination, view.tally[Tally.OFFERS] = target_of(view, slot, AT_DROPOFF), 0
    for entry in range(view.tally[Tally.LIVE_GROUPS]):
        group = view.live_groups[entry]
        leaves = load(view.leaf_costs, group) <= min(budget, FAR)
        while leaves:
            lane, leaves = take_lane(leaves)
            leaf = group * SIMD_WIDTH + lane
            points = load(view.leaves, (leaf, Leaf.COST)) <= min(budget, FAR)
            while points:
                bucket, members = first_bucket(view, leaf, points)
                _scan_bucket(view, bucket, leaf, members, destination, budget)
                points &= ~members
    _queue_offers(view, slot, deadline_at(view, slot, AT_DROPOFF), budget)
    _scan_everywhere(view, slot, budget)
