"""The settings, and what the inputs add to them, as the whole numbers that the kernels read."""

from itertools import accumulate, pairwise

import numpy as np

from hopline.instance.constants import Instance
from hopline.kernels.arrays import END_OF_TRAFFIC, PACE_BITS, Int64s
from hopline.kernels.dispatch.layout import NEVER, Flow, Rule, Type
from hopline.kernels.dispatch.traffic import CLOCK_BITS
from hopline.network.stop_only import shortcut_ms
from hopline.network.traffic import Traffic
from hopline.settings.base import milliseconds

OF_THE_NETWORK = [Rule.POINTS, Rule.MARGIN, Rule.X_SHIFT, Rule.Y_SHIFT]
_CLOCK_ROUNDING_MS = 2
_END_COSTS_ROUNDING_MS = 8
# A stop at a stop-only node can be a short cut, which an estimate does not foresee. Each of a
# transfer's four stops may be one, and so may those that its two bounds on the ride leave out.
_SHORTCUTS_IN_A_MATCH = 6


def make_rules(instance: Instance) -> Int64s:
    """Of the instance's present rules, it keeps those that came from preparing the network."""
    settings, traffic, needs = instance.settings, instance.traffic, instance.needs
    rules, cap = np.zeros(Rule.WIDTH, np.int64), settings.max_added_drive
    rules[OF_THE_NETWORK], shortcut = instance.rules[OF_THE_NETWORK], shortcut_ms(instance.network)
    rules[Rule.STOP_TIME] = stop_time = milliseconds(settings.stop_time)
    rules[Rule.TRANSFER_TIME] = transfer_time = milliseconds(settings.transfer_time)
    rules[Rule.TRANSFER_PENALTY] = milliseconds(settings.transfer_penalty)
    rules[Rule.MOST_DRIVING] = NEVER if cap is None else milliseconds(cap)
    rules[Rule.TOP_K] = settings.top_k if settings.transfers == "top-k" else 0
    rules[Rule.LIMIT_RIDES] = settings.promise == "ride" or needs.has_appointments
    rules[Rule.FIRST_SERVE] = settings.policy == "first-serve"
    rules[Rule.SHARED_STOPS] = stop_time if settings.shared_stops else 0
    rules[Rule.COST_TIME] = settings.cost == "time"
    rules[Rule.HANDOVER_SLACK] = slack = milliseconds(settings.handover_slack)
    rules[Rule.RIDER_WEIGHT] = round(settings.rider_weight * 1000)
    rules[Rule.LOAD_GUARDS] = instance.types.guards
    rules[Rule.WEIGHS_VEHICLES] = len(np.unique(instance.types.table[:, Type.RATE])) > 1
    rules[Rule.HAS_DUTIES] = bool(instance.roster.duties)
    rules[Rule.HAS_NO_SHOWS] = needs.has_no_shows
    rules[Rule.NO_SHOW_WAIT] = milliseconds(settings.no_show_wait)

    slowest = 1 << PACE_BITS
    if traffic:
        slowest = int(traffic.pace.min())
        rules[Rule.TRAFFIC], rules[Rule.REPEAT_FROM] = True, traffic.repeat_from + 1
        rules[Rule.TIME_MARGIN] = _CLOCK_ROUNDING_MS
    dwell = Rule.SHARED_DWELL if settings.shared_stops else Rule.OWN_DWELL
    has_own_stops = needs.shortest_own_stop is not None
    shortest_stop = min(needs.shortest_own_stop or 0, stop_time) if has_own_stops else stop_time
    rules[dwell] = shortest_stop * slowest >> PACE_BITS
    rules[Rule.LEAST_CHANGE] = (transfer_time + slack) * slowest >> PACE_BITS
    rules[Rule.HAS_SHORTCUTS] = shortcut > 0
    rules[[Rule.TIME_MARGIN, Rule.COST_MARGIN]] += _SHORTCUTS_IN_A_MATCH * shortcut
    if settings.values_ends:
        rules[Rule.COST_MARGIN] += _SHORTCUTS_IN_A_MATCH * shortcut + _END_COSTS_ROUNDING_MS
    beyond_plain = [Rule.SHARED_STOPS, Rule.COST_TIME, Rule.RIDER_WEIGHT, Rule.HANDOVER_SLACK]
    beyond_plain += [Rule.TIME_MARGIN, Rule.COST_MARGIN, Rule.WEIGHS_VEHICLES, Rule.HAS_DUTIES]
    weighs_places = settings.reassign or settings.hold_above is not None
    has_own_times = has_own_stops or needs.has_appointments
    rules[Rule.ESTIMATED] = rules[beyond_plain].any() or weighs_places or has_own_times
    return rules


def flow_table(traffic: Traffic | None) -> Int64s:
    """A row before the first lets that factor hold before time 0, where latest starts may lie."""
    if traffic is None:
        return np.empty((0, Flow.WIDTH), np.int64)
    start = [-END_OF_TRAFFIC, *traffic.start_ms.tolist()]
    pace = traffic.pace[np.r_[0, : len(traffic.pace)]].tolist()
    # Python's integers sum these exactly, so each clock is rounded once.
    covered = (
        (end - begin) * each for (begin, end), each in zip(pairwise(start), pace, strict=True)
    )
    clock = accumulate(covered, initial=-END_OF_TRAFFIC * pace[0])
    table = np.empty((len(start), Flow.WIDTH), np.int64)
    table[:, Flow.START], table[:, Flow.PACE] = start, [*pace, 0]
    table[:, Flow.CLOCK] = [fine >> (PACE_BITS - CLOCK_BITS) for fine in clock]
    return table
