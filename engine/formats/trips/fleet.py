"""The vehicles of a run: a number of them at seeded places, or those of a file."""

from collections.abc import Iterable
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from hopline.formats.text import cells, limits, markup
from hopline.formats.text.tables import Table, open_table
from hopline.formats.trips import fleet_columns, loads, places, rosters
from hopline.formats.trips.contents import vehicles_using
from hopline.formats.trips.demand import Demand, wanted_pickups_ms
from hopline.formats.trips.history import History
from hopline.formats.trips.roster_times import ROLES, SHIFT, own_epoch
from hopline.kernels.arrays import Bools, Float64s, Int32s, Int64s
from hopline.network.graph import Network
from hopline.settings.inputs import InputOptions
from hopline.support import draws
from hopline.support.errors import InputError

PLAIN_COLUMNS = ["vehicle_id", "node", "capacity", "shift_start_ms", "shift_end_ms"]


@dataclass(frozen=True)
class Fleet:
    """`table` has a row for each vehicle.

    It has vehicle_id, node, capacity (the seats), and the nullable shift_start_ms and shift_end_ms
    of its first and last shift. Where some vehicle uses them it has vehicle_type ("" for none),
    wheelchair_spaces, space_NAME, cost_per_hour and cost_per_km (NaN for the setting's), and
    has_depot (`node` is the depot). Where any has several shifts, a break or a depot, `shifts` has
    a sorted tuple of `Shift` for each.
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    # The roster is kept while its shifts still wait for the days of the trips.
    roster: "Roster | None" = None


def _table(ids: object, node: object, seats: object, shifts: list[Float64s]) -> pd.DataFrame:
    times = {f"{r}_ms": pd.array(ms, dtype="Int64") for r, ms in zip(SHIFT, shifts, strict=True)}
    table = pd.DataFrame({"vehicle_id": ids, "node": node, "capacity": seats, **times})
    return table.astype({"node": np.int32, "capacity": np.int32})


def _start_nodes(
    network: Network,
    start_at: str,
    demand: Demand | None,
    history: History | None,
    in_area: Bools | None,
) -> Int64s:
    """What a number of vehicles draw their places from: some trips' origins, or else any node."""
    inside = np.ones(network.node_count, bool) if in_area is None else in_area
    if demand is not None and start_at != "nodes":
        trips = demand.table[demand.table["skip_reason"] == ""]
        if start_at == "history" and history and len(trips):
            first, last = int(trips["request_ms"].min()), int(trips["request_ms"].max())
            return history.for_replay(demand.epoch).origins_of_other_days(first, last, inside)
        origins = trips["origin"].to_numpy(np.int64)
        if inside[origins].any():
            return np.asarray(origins[inside[origins]])
    nodes = np.argsort(network.file_rank)
    return nodes[inside[nodes]]


def _random_fleet(count: int, nodes: Int64s, options: InputOptions) -> Fleet:
    if count < 1:
        raise InputError(f"setting 'vehicles' = {count}: expected at least 1")
    limits.check(count, limits.VEHICLES, "vehicles", "setting 'vehicles'")
    ids = np.arange(count)
    node = nodes[(draws.uniform(ids, options.seed, "fleet") * len(nodes)).astype(np.int64)]
    return Fleet(_table(ids, node, options.capacity, [np.full(count, np.nan)] * 2), ())


def open_fleet(source: object, options: InputOptions) -> Table:
    if path := markup.xml_path(source, "vehicles"):
        from hopline.formats.trips.matsim_fleet import read_vehicles

        return read_vehicles(path, options)
    return open_table(source, "vehicles", options)


def _with_depots(table: Table, rows: pd.DataFrame, network: Network | None) -> Bools:
    """The rows that have a depot. A vehicle with a place of its own need not."""
    roles = places.roles_to_read(table, places.DEPOT)
    if not roles or not places.found_roles(table):
        return np.full(len(rows), bool(roles))
    given: Bools = ~np.all([cells.is_missing(rows[role]) for role in roles], axis=0)
    is_chosen = "depot" in (table.options.columns or {})
    may_be_names = roles == ["depot"] and given.any() and not is_chosen
    if network and may_be_names and not places.named_nodes(network, rows["depot"][given])[1].any():
        table.notes.append(
            f"{table.name}: column '{table.title('depot')}' is not read, since it names no "
            "node; depot_lon and depot_lat also place a depot"
        )
        given[:] = False
    return given


def _locate(table: Table, rows: pd.DataFrame, network: Network | None) -> tuple[Int32s, Bools]:
    """Each row's depot or else its own place (-1 if cropped), and whether that is a depot."""
    has_depot, node = _with_depots(table, rows, network), np.zeros(len(rows), np.int32)
    for naming, chosen in ((places.OWN, ~has_depot), (places.DEPOT, has_depot)):
        if network and chosen.any():
            node[chosen] = places.locate(table, rows[chosen], network, "vehicles", naming)
    return node, has_depot


def _with_shifts(fleet: pd.DataFrame, plan: pd.DataFrame) -> pd.DataFrame:
    first, last = (plan.drop_duplicates("vehicle", keep=keep) for keep in ("first", "last"))
    bounds = [first["start"].to_numpy(), last["end"].to_numpy()]
    plain = _table(fleet["vehicle_id"], fleet["node"], fleet["capacity"], bounds)
    more = fleet.drop(columns=plain.columns, errors="ignore")
    if len(plan) > len(fleet) or plan["length"].any() or fleet["has_depot"].any():
        more["shifts"] = pd.Series(rosters.by_vehicle(plan), dtype=object)
    return pd.concat([plain, more], axis=1)


def _without_unused(fleet: pd.DataFrame, carried: Iterable[str] | None) -> pd.DataFrame:
    """A space that no vehicle has is kept if its load is `carried`."""
    spaces = [name for name in fleet.columns if name.startswith(loads.SPACE)]
    needed = spaces if carried is None else map(loads.space_for, carried)
    for name in fleet.columns.difference([*PLAIN_COLUMNS, "shifts", *needed]):
        if not vehicles_using(fleet[name]):
            fleet = fleet.drop(columns=name)
    return fleet


@dataclass(frozen=True, eq=False)
class Roster:
    """A file of vehicles that has been read, before it is known on which days they work."""

    table: Table
    rows: pd.DataFrame
    vehicle: Int64s  # Each row names its vehicle.
    described: pd.DataFrame  # Each row's columns of `Fleet.table`, but for those of its shifts.

    def on_days(
        self, epoch: pd.Timestamp | None, pickups_ms: Float64s, carried: Iterable[str] | None = None
    ) -> Fleet:
        """Unless the loads that are `carried` are known, it keeps every kind of space."""
        table, has_depot = copy(self.table), self.described["has_depot"].to_numpy()
        table.notes = [*table.notes]
        plan = rosters.lay_shifts(table, self.rows, self.vehicle, has_depot, epoch, pickups_ms)
        first_rows = np.unique(self.vehicle, return_index=True)[1]
        fleet = _with_shifts(self.described.iloc[first_rows].reset_index(drop=True), plan)
        fleet = _without_unused(fleet[fleet["node"] >= 0].reset_index(drop=True), carried)
        return Fleet(fleet, tuple(dict.fromkeys(table.notes)))

    def without_trips(self) -> Fleet:
        """Its shifts are those of one day, or of its own dates."""
        fleet = self.on_days(own_epoch(self.table, self.rows), np.empty(0))
        return replace(fleet, roster=self if self.rows.columns.isin(ROLES).any() else None)


def read_roster(table: Table, network: Network | None) -> Roster:
    """Without a network, every node is 0."""
    rows, options = fleet_columns.read_rows(table), table.options
    vehicle, ids = fleet_columns.number_vehicles(table, rows)
    rows = fleet_columns.filled(rows, vehicle)
    described = fleet_columns.describe(table, rows)
    if "capacity" not in rows:
        table.notes.append(f"{table.name} has no capacities; took {options.capacity} seats")
    elif options.capacity != InputOptions.model_fields["capacity"].default:
        table.notes.append(f"setting 'capacity' had no effect: {table.name} gives the seats")
    node, has_depot = _locate(table, rows, network)
    described = described.assign(node=node, has_depot=has_depot)
    fleet_columns.refuse_disagreement(table, rows, vehicle, described)
    return Roster(table, rows, vehicle, described.assign(vehicle_id=ids.take(vehicle)))


def check_spaces(demand: Demand, fleet: pd.DataFrame) -> None:
    """Refuse a load of which the fleet knows nothing, since one of the two is misspelt."""
    for load, place in demand.first_loads.items():
        if (space := loads.space_for(load)) not in fleet:
            known = ", ".join(name for name in fleet.columns if name.startswith(loads.SPACE))
            raise InputError(
                f"{place}: {load} needs vehicles with {space}; they have "
                f"{known or 'no such column'}. Setting 'columns' with {load}=none leaves it out"
            )


def load_fleet(
    source: object,
    network: Network,
    options: InputOptions,
    demand: Demand | None = None,
    start_at: str = "nodes",
    in_area: Bools | None = None,
    history: History | None = None,
) -> Fleet:
    """A number gives seeded start nodes, the same for the first vehicles of a larger fleet."""
    if isinstance(source, int | np.integer):
        nodes = _start_nodes(network, start_at, demand, history, in_area)
        fleet = _random_fleet(int(source), nodes, options)
    elif demand is None:
        fleet = read_roster(open_fleet(source, options), network).without_trips()
    else:
        roster = read_roster(open_fleet(source, options), network)
        fleet = roster.on_days(demand.epoch, wanted_pickups_ms(demand.table), demand.first_loads)
    if demand is None:
        return fleet
    check_spaces(demand, fleet.table)
    if "wheelchairs" in demand.table and "wheelchair_spaces" not in fleet.table:
        note = (
            f"{np.count_nonzero(demand.table['wheelchairs']):,} requests have wheelchairs, but no "
            "vehicle has wheelchair_spaces; setting 'columns' with wheelchairs=none seats them"
        )
        return Fleet(fleet.table, (*fleet.notes, note))
    return fleet
