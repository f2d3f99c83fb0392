"""The audit of the measures that operators report, worked out again in another way."""

from typing import Any

import numpy as np
import pandas as pd

from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.runs.audit.figures import ABSENT, as_released, check_figures, is_number
from hopline.runs.audit.hours import HOUR_S, Hours, counted_at, hours_of, hours_within
from hopline.runs.audit.tables import Findings, Log
from hopline.runs.cells import has_value, named_like, numbers
from hopline.runs.checksums import CHECKSUMS
from hopline.runs.eligibility import earliest_pickups
from hopline.runs.metrics import ABSENCES, early_arrivals, known, ratio, waits
from hopline.runs.run import Run

_WHERE_USED = (
    *("revenue", "revenue_per_rider", "operating_cost", "cost_per_rider"),
    *("profit", "cost_recovery", "by_rider", "by_vehicle_type"),
)
# Any of these keys shows that a run has the measures.
_SIGNS = {"vehicle_hours", "by_hour", CHECKSUMS}
_OF_THE_SERVICE = (
    *("status", "request_s", "own_earliest_pickup_s", "pickup_s", "walk_to_s"),
    *("arrive_by_s", "dropoff_s", "walk_from_s", *ABSENCES.values()),
)


def check_measures(
    found: Findings, run: Run, usable: pd.DataFrame, log: Log, drive: Int64s, direct_mm: Int64s
) -> None:
    """`drive` is the time of the drive to each row of the log, and `direct_mm` is of those served.

    Older runs lack these measures.
    """
    if _SIGNS.isdisjoint(run.summary):
        return
    served = usable[has_value(usable, "status", "served")]
    hours = hours_of(run, usable, served, log, drive)
    metres = np.where(log.first, 0, np.diff(numbers(log.table, "odometer_m"), prepend=0))
    work = _work(run, served, log, metres, hours)
    pooled = np.isin(np.arange(len(served)), _pooled_requests(served, log, metres))
    expected = _figures(run, usable, served, pooled, work, hours, direct_mm / 1e6)
    expected["by_hour"] = _hours(run, usable, hours)
    if len(riders := _riders(usable)) > 1:
        expected["by_rider"] = riders
    if "vehicle_type" in run.vehicles:
        expected["by_vehicle_type"] = _types(run.vehicles["vehicle_type"], work)
    expected = dict.fromkeys(_WHERE_USED, ABSENT) | expected
    check_figures(found, run.summary, as_released(expected, run.summary))
    if "by_zone" in run.summary:
        _check_zones(found, run.summary["by_zone"], usable)


def _work(run: Run, served: pd.DataFrame, log: Log, metres: Float64s, hours: Hours) -> pd.DataFrame:
    """A row for each vehicle. It has a cost only if there is some rate."""
    fleet, prices = run.vehicles, run.settings
    boarded = np.r_[numbers(served, "passengers"), 0][log.request] * log.boards
    work = pd.DataFrame({"vehicle_hours": hours.by_vehicle})
    work["vehicle_km"] = np.bincount(log.vehicle, metres, len(fleet)) / 1000
    work["riders"] = np.bincount(log.vehicle, boarded, len(fleet))
    if prices.has_costs or "cost_per_hour" in fleet or "cost_per_km" in fleet:
        for_time = work["vehicle_hours"] * numbers(
            fleet, "cost_per_hour", prices.cost_per_hour or 0
        )
        for_km = work["vehicle_km"] * numbers(fleet, "cost_per_km", prices.cost_per_km or 0)
        work["operating_cost"] = for_time + for_km
    return work


def _figures(
    run: Run,
    usable: pd.DataFrame,
    served: pd.DataFrame,
    pooled: Bools,
    work: pd.DataFrame,
    time: Hours,
    direct_km: Float64s,
) -> dict[str, Any]:
    total, riders = work.sum(), numbers(served, "passengers").sum()
    km, hours, cost = total["vehicle_km"], total["vehicle_hours"], total.get("operating_cost")
    busy = {state: (end - start).sum() / HOUR_S for state, (start, end) in time.states.items()}
    direct_s, idle = numbers(served, "direct_s"), hours - sum(busy.values())
    forgone_s = numbers(usable, "direct_s")[has_value(usable, "status", "rejected")].sum()
    figures = {
        "served_direct_share": ratio(direct_s.sum(), direct_s.sum() + forgone_s),
        "pooled_share": ratio(pooled.sum(), len(served)),
        "direct_km": direct_km.sum(),
        "saved_km": direct_km.sum() - km,
        "saved_km_share": ratio(direct_km.sum() - km, direct_km.sum()),
        "vehicle_hours": hours,
        "riders_per_vehicle_hour": ratio(riders, hours),
        "idle_share": ratio(idle, hours),
        "fleet_hours": {"idle": idle, **busy},
    }

    prices = run.settings
    rates = np.array([prices.fare_base, prices.fare_per_km, prices.fare_per_minute], float)
    fares = np.nan_to_num(rates) @ [np.ones(len(served)), direct_km, direct_s / 60]
    revenue = fares.sum() - prices.pooling_discount * fares[pooled].sum()
    if prices.has_fare:
        figures.update(revenue=revenue, revenue_per_rider=ratio(revenue, riders))
    if cost is not None:
        figures.update(operating_cost=cost, cost_per_rider=ratio(cost, riders))
    if prices.has_fare and cost is not None:
        figures.update(profit=revenue - cost, cost_recovery=ratio(revenue, cost))
    return figures


def _pooled_requests(served: pd.DataFrame, log: Log, metres: Float64s) -> Int64s:
    """Those with a leg on which some drive carried more riders than their own party."""
    rows = np.flatnonzero(log.boards | log.alights)
    rows = rows[np.lexsort((rows, log.request[rows]))]
    board, alight = rows[log.boards[rows]], rows[log.alights[rows]]
    if not len(board) or len(board) != len(alight):  # Other checks report a missing stop.
        return board[:0]
    carried = np.r_[np.where(metres > 0, np.roll(numbers(log.table, "load"), 1), 0), 0]
    legs = np.column_stack([board, alight])[np.argsort(board)]
    most = np.maximum.reduceat(carried, legs.ravel() + 1)[::2]
    request = log.request[legs[:, 0]]
    return np.asarray(request[most > numbers(served, "passengers")[request]])


def _service(requests: pd.DataFrame) -> dict[str, Any]:
    def count(*statuses: str) -> int:
        return int(has_value(requests, "status", *statuses).sum())

    waited, early = known(waits(requests)), known(early_arrivals(requests))
    row = {
        "requests": count("served", "rejected"),
        "served": count("served"),
        "served_share": ratio(count("served"), count("served", "rejected")),
        "mean_wait_s": ratio(waited.sum(), len(waited)),
        **{status: count(status) for status, column in ABSENCES.items() if column in requests},
    }
    if "arrive_by_s" in requests:
        row.update(served_appointments=len(early), mean_early_s=ratio(early.sum(), len(early)))
    return row


def _hours(run: Run, usable: pd.DataFrame, time: Hours) -> list[dict[str, Any]]:
    hour = counted_at(run, usable) // HOUR_S * HOUR_S
    starts = np.union1d(hour, time.stop_times // HOUR_S * HOUR_S)
    starts = starts[np.isfinite(starts)]
    usable = usable.filter(_OF_THE_SERVICE)
    asked = usable.groupby(hour).indices
    spent = pd.DataFrame({state: hours_within(at, starts) for state, at in time.states.items()})
    spent["idle"] = hours_within(time.duty, starts) - spent.sum(axis=1)
    return [
        {"start_s": start, **_service(usable.iloc[asked.get(start, [])]), "fleet_hours": hours}
        for start, hours in zip(starts, spent.to_dict("records"), strict=True)
    ]


def _riders(usable: pd.DataFrame) -> list[dict[str, Any]]:
    timing = np.where(earliest_pickups(usable) > numbers(usable, "request_s"), 1, 2)
    timing[np.isfinite(numbers(usable, "arrive_by_s"))] = 0
    loads = sum((numbers(usable, name) for name in named_like(usable, "load_")), 0.0 * timing)
    kinds = {"wheelchair": numbers(usable, "wheelchairs", 0) != 0, "other load": loads != 0}
    for index, kind in enumerate(("appointment", "booked ahead", "immediate")):
        kinds[kind] = timing == index
    usable = usable.filter(_OF_THE_SERVICE)
    return [{"rider": kind, **_service(usable[rows])} for kind, rows in kinds.items() if rows.any()]


def _types(names: pd.Series, work: pd.DataFrame) -> list[dict[str, Any]]:
    rows = []
    for name in names.unique():
        own = work[(names == name).to_numpy()]
        row = {"vehicle_type": name or None, "vehicles": len(own), **own.sum()}
        row["riders_per_vehicle_hour"] = ratio(row["riders"], row["vehicle_hours"])
        if "operating_cost" in row:
            row["cost_per_rider"] = ratio(row["operating_cost"], row["riders"])
        rows.append(row)
    return rows


def _check_zones(found: Findings, rows: Any, usable: pd.DataFrame) -> None:
    """A run keeps no polygons, so its zones can only be held to the totals."""
    whole = _service(usable)
    if not (isinstance(rows, list) and all(_is_zone(row, whole) for row in rows)):
        found.broken.append("the summary's by_zone is not a table of requests by zone")
        return
    together = {key: sum(row[key] or 0 for row in rows) for key in whole}
    together["served_share"] = ratio(together["served"], together["requests"])
    for mean, count in _averaged(together).items():
        parts = ((row[mean] or 0) * _averaged(row)[mean] for row in rows)
        together[mean] = ratio(sum(parts), count)
    shares = [row | {"served_share": ratio(row["served"], row["requests"])} for row in rows]
    check_figures(found, {"by_zone": together}, {"by_zone": whole})
    check_figures(found, {"by_zone": rows}, {"by_zone": shares})


def _averaged(row: dict[str, Any]) -> dict[str, float]:
    """For each of a row's means, the number of riders that it is over."""
    due = row.get("served_appointments", 0)
    counts = {"mean_wait_s": row["served"] - due, "mean_early_s": due}
    return {mean: count for mean, count in counts.items() if mean in row}


def _is_zone(row: Any, whole: dict[str, Any]) -> bool:
    if not (isinstance(row, dict) and set(row) - {"name"} == {"zone", *whole}):
        return False
    may_be_none = ("served_share", "mean_wait_s", "mean_early_s")
    if not all(is_number(row[key]) or (key in may_be_none and row[key] is None) for key in whole):
        return False
    return all((row[mean] is None) == (count == 0) for mean, count in _averaged(row).items())
