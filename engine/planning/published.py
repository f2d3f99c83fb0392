"""A published instance as a problem, and its plan in the file's own terms."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from hopline.formats.dial_a_ride import Published
from hopline.kernels.arrays import Float64s, Int64s
from hopline.kernels.dispatch.layout import NEVER, Flow, Kind, Rule, Type, Vehicle
from hopline.kernels.planning.layout import Call, Row
from hopline.planning.problem import NO_ORACLE, Aim, Plan, Problem, both_ways

_FINEST_DIGITS = 6
_LONGEST_DRIVE = 2**31 - 1
_SIGN_BIT = -(1 << 63)  # There is one kind of load, so it needs no lanes.


def ticks_per_unit(found: Published) -> float:
    digits = math.floor(math.log10(_LONGEST_DRIVE / max(found.distances.max(), 1)))
    return float(10.0 ** min(digits, _FINEST_DIGITS))


def problem_of(found: Published) -> Problem:
    """Times are rounded towards safety, so that a plan holds in the file's unrounded ones."""
    scale, requests = ticks_per_unit(found), len(found.pairs)
    fleet = min(found.vehicles, requests)

    def at_least(times: Float64s) -> Int64s:
        return np.ceil(np.round(times * scale, 3)).astype(np.int64)

    def at_most(times: Float64s) -> Int64s:
        return np.asarray(np.floor(np.round(times * scale, 3).clip(max=NEVER)), np.int64)

    node = np.r_[found.pairs.ravel(), np.zeros(2 * fleet, np.int64)]
    calls = np.zeros((len(node), Call.WIDTH), np.int64)
    riders, depots = calls[: 2 * requests], calls[2 * requests :]
    calls[:, Call.PLACE], calls[:, Call.PARTNER] = node, np.arange(len(node)) - 1
    calls[:, Call.EARLIEST] = at_least(found.earliest[node])
    calls[:, Call.DEADLINE] = at_most(found.latest[node])
    calls[:, Call.LONGEST] = NEVER
    riders[:, Call.DURATION] = at_least(found.service[found.pairs.ravel()])
    riders[:, Call.LOAD] = found.load[found.pairs.ravel()]
    riders[::2, Call.KIND], riders[1::2, Call.KIND] = Kind.PICKUP, Kind.DROPOFF
    riders[1::2, Call.LONGEST] = at_most(found.service[found.pairs[:, 0]] + found.longest_ride)
    depots[1::2, Call.DEADLINE] = at_most(np.array(found.back_by))
    # A route's length is limited as a ride from the depot to the depot is.
    if found.longest_route < found.back_by - found.earliest[0]:
        depots[1::2, Call.LONGEST] = at_most(np.array(found.longest_route))

    rules, vehicles = np.zeros(Rule.WIDTH, np.int64), np.zeros((fleet, Vehicle.WIDTH), np.int64)
    rules[[Rule.LOAD_GUARDS, Rule.LIMIT_RIDES]] = _SIGN_BIT, (calls[:, Call.LONGEST] < NEVER).any()
    vehicles[:, Vehicle.SHIFT_END] = NEVER
    times, ends = at_least(found.distances), np.arange(2 * fleet)
    start = Plan.of_visits(ends // 2, 2 * requests + ends, 0 * ends, np.full(fleet, found.seats))
    return Problem(
        Aim.FEWEST_VEHICLES if found.saves_vehicles else Aim.ALL_SERVED,
        rules,
        np.empty((0, Flow.WIDTH), np.int64),
        np.empty((0, Type.WIDTH), np.int64),
        vehicles,
        NO_ORACLE,
        both_ways(times.astype(np.int32)),
        calls,
        times[found.pairs[:, 0], found.pairs[:, 1]],
        np.zeros(requests, bool),
        start,
    )


def cost_as_text(found: Published) -> Callable[[int], str]:
    scale = ticks_per_unit(found)
    return lambda cost: f"a cost of {cost / scale:,.2f}"


def routes_of(found: Published, plan: Plan) -> dict[str, Any]:
    """What `routes.json` holds."""
    used = [rows[:length] for rows, length in zip(*plan, strict=True) if length > 2]
    routes = [rows[1:-1, Row.PLACE].tolist() for rows in used]
    legs = (found.distances[rows[:-1, Row.PLACE], rows[1:, Row.PLACE]].sum() for rows in used)
    served = {node for route in routes for node in route}
    return {
        "cost": float(sum(legs)),
        "vehicles": len(routes),
        "unserved": [pickup for pickup in found.pairs[:, 0].tolist() if pickup not in served],
        "routes": routes,
        "times": [(rows[1:-1, Row.START] / ticks_per_unit(found)).tolist() for rows in used],
    }
