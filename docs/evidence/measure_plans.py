"""Measures the table of planning.md: `python measure_plans.py SOLVER SECONDS FILE...`.

A FILE is a published instance, with `best.csv` in the folder above its own, or a replay's config.
The peers need `pip install pyvrp pyvroom`, and get one thread each.
"""

import sys
from datetime import timedelta
from pathlib import Path
from time import perf_counter

import numpy as np
import pandas as pd

import hopline
from hopline.backends.choice import choose_device
from hopline.dispatch.requests import make_requests
from hopline.formats.dial_a_ride import read_published
from hopline.instance.fleet import starting_fleet
from hopline.kernels.dispatch.layout import NONE
from hopline.kernels.planning.layout import Call, Row
from hopline.planning.problem import Aim, Problem
from hopline.planning.published import problem_of, ticks_per_unit
from hopline.planning.schedules import pose
from hopline.replays.arguments import check_arguments
from hopline.replays.opening import prepare_replay

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from support.route_checker import check

COARSER = 1000  # The peers count in 32 bits.
Found = tuple[int, int, float]  # These are the unserved, the vehicles and the cost.


class ForPeers:
    """A problem of one depot and one type of vehicle, without limited rides or shared stops."""

    def __init__(self, problem: Problem) -> None:
        calls, self.fleet = problem.calls, len(problem.vehicles)
        start, end = calls[problem.start.rows[0, :2, Row.VISIT]]
        self.seats = int(problem.start.rows[0, 0, Row.ROOM])
        # A last place, which takes no time to reach, stands for an open end.
        self.times = np.pad(-(-problem.times[0].astype(np.int64) // COARSER), (0, 1))
        self.start = int(start[Call.PLACE])
        self.end = len(self.times) - 1 if end[Call.PLACE] == NONE else int(end[Call.PLACE])
        self.shift = int(start[Call.EARLIEST] // COARSER), int(end[Call.DEADLINE] // COARSER)
        ends = calls[: 2 * problem.requests]
        earliest = -(-ends[:, Call.EARLIEST].clip(0) // COARSER)
        timing = [earliest, ends[:, Call.DEADLINE] // COARSER, ends[:, Call.DURATION] // COARSER]
        self.ends = np.column_stack([ends[:, Call.PLACE], *timing]).reshape(-1, 2, 4).tolist()
        self.loads = ends[::2, Call.LOAD].tolist()
        self.saves_vehicles = problem.aim is Aim.FEWEST_VEHICLES
        self.much = 20 * int(self.times.max())


def by_pyvrp(day: ForPeers, seconds: float) -> Found:
    import pyvrp

    optional = {} if day.saves_vehicles else {"prize": day.much, "required": False}
    shipments = [
        pyvrp.Shipment(pickup[0], dropoff[0], *pickup[1:], *dropoff[1:], [load], **optional)
        for (pickup, dropoff), load in zip(day.ends, day.loads, strict=True)
    ]
    vans = pyvrp.VehicleType(
        day.fleet, [day.seats], 0, 1, day.much * day.saves_vehicles, *day.shift
    )
    places = [pyvrp.Location(0, 0) for _ in day.times]
    depots = [pyvrp.Depot(day.start), pyvrp.Depot(day.end)]
    data = pyvrp.ProblemData(places, [], depots, [vans], [day.times], [day.times], [], shipments)
    best = pyvrp.solve(data, pyvrp.stop.MaxRuntime(seconds), collect_stats=False).best
    served = best.num_shipments() if best.is_feasible() else 0
    return len(shipments) - served, best.num_routes(), best.distance() * COARSER


def by_vroom(day: ForPeers, seconds: float) -> Found:
    import vroom

    given, costs = vroom.Input(), vroom.VehicleCosts(fixed=day.much * day.saves_vehicles)
    given.set_durations_matrix("car", day.times.astype(np.uint32))
    own = {"capacity": [day.seats], "time_window": vroom.TimeWindow(*day.shift), "costs": costs}
    given.add_vehicle([vroom.Vehicle(one, day.start, day.end, **own) for one in range(day.fleet)])
    for request, (ends, load) in enumerate(zip(day.ends, day.loads, strict=True)):
        steps = (
            vroom.ShipmentStep(2 * request + end, place, 0, stop, [vroom.TimeWindow(opens, closes)])
            for end, (place, opens, closes, stop) in enumerate(ends)
        )
        given.add_shipment(*steps, vroom.Amount([load]))
    found = given.solve(5, nb_threads=1, timeout=timedelta(seconds=seconds))
    vehicles = found.routes["vehicle_id"].nunique()
    return found.summary.unassigned // 2, vehicles, found.summary.duration * COARSER


PEERS = {"pyvrp": by_pyvrp, "vroom": by_vroom}


def on_instance(solver: str, seconds: float, path: Path) -> Found:
    if solver in PEERS:
        published = read_published(path)
        unserved, vehicles, cost = PEERS[solver](ForPeers(problem_of(published)), seconds)
        return unserved, vehicles, cost / ticks_per_unit(published)
    routes = hopline.plan(instance=path, time_limit=seconds)
    if faults := check(path, routes):
        print(f"{path}: {faults[0]}", file=sys.stderr)
    return max(len(routes["unserved"]), bool(faults)), routes["vehicles"], routes["cost"]


def on_city(solver: str, seconds: float, config: Path) -> Found:
    """Its cost is in hours of driving."""
    if solver not in PEERS:
        run = hopline.plan(config, time_limit=seconds)
        assert not hopline.audit(run)
        vehicles = run.requests["vehicle"].nunique()
        return run.summary["rejected"], vehicles, run.summary["drive_s"] / 3600
    settings = check_arguments(config, {"policy": "plan"}).settings
    day = prepare_replay(settings, choose_device(settings), settings.network)
    requests = make_requests(day.promises, day.promises.index.to_numpy(), day.instance)
    fleet, nobody = starting_fleet(day.fleet, day.instance), np.zeros(len(requests), bool)
    problem = pose(day.instance, fleet, requests, nobody, 0, Aim.MOST_SERVED).problem
    unserved, vehicles, cost = PEERS[solver](ForPeers(problem), seconds)
    return unserved, vehicles, cost / 3_600_000


def main(solver: str, seconds: float, paths: list[Path]) -> None:
    rows = []
    for path in paths:
        began, name, is_city = perf_counter(), path.name.split(".")[0], path.suffix == ".toml"
        unserved, vehicles, cost = (on_city if is_city else on_instance)(solver, seconds, path)
        row = {
            "unserved": unserved,
            "vehicles": vehicles,
            "cost": cost,
            "s": perf_counter() - began,
        }
        if not is_city:
            record = pd.read_csv(path.parents[1] / "best.csv", index_col="instance").loc[name]
            row |= {
                "record's vehicles": record["vehicles"],
                "% over": 100 * (cost / record["cost"] - 1),
            }
        rows.append(row)
        print(name, *(f"{key} {value:.6g}," for key, value in row.items()), flush=True)
    table = pd.DataFrame(rows)
    if "% over" in table:
        whole = table[table["unserved"] == 0]
        equal = whole[whole["vehicles"] == whole["record's vehicles"]]
        print(f"{len(whole)} of {len(table)} feasible, with {whole['vehicles'].sum()} vehicles")
        print(f"{whole['% over'].mean():.2f}% over, and at most {whole['% over'].max():.2f}%")
        print(f"{equal['% over'].mean():.2f}% over in the {len(equal)} with equal vehicles")


if __name__ == "__main__":
    main(sys.argv[1], float(sys.argv[2]), [*map(Path, sys.argv[3:])])
