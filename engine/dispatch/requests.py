"""Requests as the rows that the kernels read."""

import numpy as np

from hopline.instance.constants import Instance
from hopline.instance.vehicle_types import ByColumn, Loads
from hopline.kernels.arrays import Bools, Int32s, Int64s
from hopline.kernels.dispatch.layout import (
    ANY_COST,
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    REQUEST_WIDTH,
    End,
    Request,
    Rule,
)
from hopline.kernels.dispatch.room import FITS_NONE
from hopline.kernels.network.candidates import Candidates
from hopline.network.oracles import travel_times
from hopline.runs.reasons import Reason
from hopline.settings.base import milliseconds


def make_requests(promises: ByColumn, rows: Int64s, instance: Instance) -> Int64s:
    # Filled column by column, and read row by row.
    requests = np.zeros((len(rows), REQUEST_WIDTH), np.int64, order="F")
    direct = np.asarray(promises["direct"])
    requests[:, Request.ROW] = rows
    requests[:, Request.PARTY] = promises["party"]
    loads = instance.types.loads(promises)
    requests[:, Request.LOAD] = loads.packed
    requests[:, Request.HOPELESS] = _why_hopeless(promises, loads, instance)
    requests[:, Request.DURATION] = promises.get("duration", instance.rules[Rule.STOP_TIME])
    requests[:, Request.EARLIEST_DROPOFF] = promises.get("earliest_dropoff", -NEVER)
    requests[:, Request.CALLED_OFF] = promises.get("called_off", NEVER)
    requests[:, Request.NO_SHOW] = promises.get("no_show", False)
    requests[:, Request.READY] = promises["ready"]
    requests[:, Request.SHORTEST_RIDE] = promises["free_direct"]
    requests[:, Request.UNHINDERED] = promises["unhindered"]
    requests[:, Request.LONGEST_RIDE] = promises["longest_ride"]
    requests[:, Request.MOST_COST] = _most_cost(instance, direct)
    requests[:, [Request.ONLY, Request.BOOKED_VEHICLE]] = NONE
    requests[:, [Request.MOST_TRANSFER_COST, Request.MOST_BUSY_COST]] = _prices(instance, promises)
    for end, place, deadline in (
        (AT_PICKUP, "origin", "latest_pickup"),
        (AT_DROPOFF, "destination", "latest_dropoff"),
    ):
        requests[:, end + End.NODE] = requests[:, end + End.FIRST_CHOICE] = promises[place]
        requests[:, end + End.END_CHOICE] = requests[:, end + End.FIRST_CHOICE] + 1
        requests[:, end + End.DEADLINE] = promises[deadline]
        requests[:, end + End.CHECKER] = NONE
    ends = requests[:, [AT_PICKUP + End.NODE, AT_DROPOFF + End.NODE]]
    if lists := instance.candidates:
        can_walk, one_stop = np.asarray(promises["can_walk"]), _have_one_stop(ends, lists)
        walkers = can_walk & ~one_stop
        requests[walkers] = _with_meeting_points(requests[walkers], instance, lists)
        if instance.service.stops is not None:
            nearest = lists.node[lists.first[ends]]
            places = np.where(can_walk[:, None], nearest, ends)
            requests[one_stop & can_walk, Request.TURNED_DOWN] = Reason.SAME_STOP
            stranded = ~np.isin(places, instance.service.stops).all(axis=1)
            requests[stranded, Request.TURNED_DOWN] = Reason.NO_STOP
    if instance.service.in_area is not None:
        outside = ~instance.service.in_area[ends].all(axis=1)
        requests[outside, Request.TURNED_DOWN] = Reason.OUTSIDE_AREA
    return np.ascontiguousarray(requests)


def _why_hopeless(promises: ByColumn, loads: Loads, instance: Instance) -> Int64s:
    """What rules a request out wherever the vehicles are and whatever they carry, or 0."""
    reason = np.zeros(len(loads.packed), np.int64)
    if not instance.roster.is_always_on:
        span, size_of = (promises["ready"], promises["latest_pickup"]), instance.types.size_of
        sizes = range(len(instance.types.spaces))
        on_duty = np.column_stack(
            [instance.roster.any_on_duty(size_of == size, *map(np.asarray, span)) for size in sizes]
        )
        reason[loads.is_special & ~(on_duty & loads.fits).any(axis=1)] = Reason.NO_SPACE
        reason[~on_duty.any(axis=1)] = Reason.OFF_DUTY
    fits_none = loads.packed == FITS_NONE
    reason[fits_none] = np.where(loads.is_special[fits_none], Reason.NO_SPACE, Reason.TOO_LARGE)
    return reason


def _most_cost(instance: Instance, direct: Int64s) -> Int64s:
    settings, most = instance.settings, np.full(len(direct), ANY_COST)
    # Only a cost that is all driving is limited by the cap on driving.
    if settings.max_added_drive is not None and not instance.rules[Rule.ESTIMATED]:
        penalty = instance.rules[Rule.TRANSFER_PENALTY] if instance.rules[Rule.POINTS] else 0
        walk_cost = round(milliseconds(settings.max_walk) * settings.walk_weight) + 1
        most[:] = (
            instance.rules[Rule.MOST_DRIVING] + penalty + 2 * walk_cost * bool(instance.candidates)
        )
    if settings.rejection_penalty is not None:
        most = np.minimum(most, _times(settings.rejection_penalty, direct))
    return most


def _times(multiple: float | None, duration: Int64s) -> Int64s:
    if multiple is None:
        return np.full(len(duration), ANY_COST)
    return duration * round(multiple * 1000) // 1000


def _prices(instance: Instance, promises: ByColumn) -> Int64s:
    """The most that a transfer may cost, and a match in a busy vehicle."""
    settings, ready = instance.settings, np.asarray(promises["ready"])
    drive = np.asarray(promises["drive"])
    stop = np.asarray(promises.get("duration", instance.rules[Rule.STOP_TIME]))
    longest_wait = np.maximum(np.asarray(promises["latest_pickup"]) - ready, 0)
    transfer = _times(settings.transfer_price, drive + 2 * stop)
    return np.column_stack([transfer, _times(settings.hold_above, drive + longest_wait)])


def _have_one_stop(ends: Int64s, lists: Candidates) -> Bools:
    """Trips whose two ends have the same single stop, which leaves nothing to drive."""
    single = (lists.first[ends + 1] - lists.first[ends] == 1).all(axis=1)
    stops = lists.node[lists.first[ends]]
    return np.asarray(single & (stops[:, 0] == stops[:, 1]))


def _with_meeting_points(requests: Int64s, instance: Instance, lists: Candidates) -> Int64s:
    doors = instance.network.node_count
    for end in (AT_PICKUP, AT_DROPOFF):
        node = requests[:, end + End.NODE]
        first, last, checker = lists.first[node], lists.first[node + 1] - 1, lists.checker[node]
        requests[:, end + End.FIRST_CHOICE] = doors + first
        requests[:, end + End.END_CHOICE] = doors + last + 1
        if instance.settings.walk_pruning != "none":
            checker_node = np.where(checker < 0, NONE, lists.node[first + checker])
            requests[:, end + End.CHECKER] = checker_node
        for offset in range(int((last - first).max(initial=-1)) + 1):
            reach = _separation(instance, node, lists.node[np.minimum(first + offset, last)])
            requests[:, end + End.RADIUS] = np.maximum(requests[:, end + End.RADIUS], reach)
    origin, destination = requests[:, AT_PICKUP + End.NODE], requests[:, AT_DROPOFF + End.NODE]
    between = requests[:, Request.SHORTEST_RIDE]
    if instance.settings.bound == "euclidean":
        between = _separation(instance, origin, destination) - 1 - instance.rules[Rule.MARGIN]
    radii = requests[:, AT_PICKUP + End.RADIUS] + requests[:, AT_DROPOFF + End.RADIUS]
    requests[:, Request.SHORTEST_RIDE] = np.maximum(between - radii, 0)
    return requests


def _separation(instance: Instance, a: Int64s, b: Int64s | Int32s) -> Int64s:
    """How much a lower bound can differ between two nodes."""
    if instance.settings.bound == "euclidean":
        place = instance.arrays["place"]
        return np.asarray(np.ceil(np.hypot(*(place[a] - place[b]).T.astype(float))), np.int64)
    return np.maximum(travel_times(instance.oracle, a, b), travel_times(instance.oracle, b, a))
