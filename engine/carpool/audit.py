"""Re-checks a carpool run's promises from its tables, with nothing from the matcher."""

from pathlib import Path

import numpy as np
import pandas as pd

from hopline.carpool.instance import opens
from hopline.carpool.measures import measure
from hopline.carpool.run import CarpoolRun, load_run
from hopline.kernels.arrays import Bools, Int64s
from hopline.runs.audit.tables import Findings, clock, positions
from hopline.settings.base import milliseconds


def audit_run(run: CarpoolRun | str | Path) -> list[str]:
    """The promises that a run, or the run in a folder, broke. An empty list is a clean audit."""
    if not isinstance(run, CarpoolRun):
        run = load_run(run)
    found, rides = Findings(), run.rides
    known = run.requests["status"].isin(["served", "rejected", "skipped"]).to_numpy()
    found.require(known, "the status is unknown", "request", run.requests["request_id"])
    riders = run.requests[run.requests["status"] != "skipped"]
    rider = positions(riders["request_id"], rides["request_id"])
    found.require(rider >= 0, "rides without a request", "request", rides["request_id"])
    start, length = _routes(run.offers, rides)
    first, last = (
        rides[name].to_numpy(float, na_value=np.nan) for name in ("first_stop", "last_stop")
    )
    offered = (first >= 0) & (first < last) & (last < length)
    found.require(offered, "rides legs that were not offered", "request", rides["request_id"])
    if found.broken:
        return found.broken  # the other checks follow these references

    board, alight = start + first.astype(np.int64), start + last.astype(np.int64)
    _check_cars(found, run, board, alight)
    _check_itineraries(found, run, riders, rider, alight)
    _check_drivers(found, run)
    for key, value in measure(run.requests, run.drivers).items():
        claimed = run.summary.get(key)
        right = claimed == value
        if isinstance(value, float) and isinstance(claimed, int | float):
            right = abs(claimed - value) <= 1e-5 + 1e-9 * abs(value)
        if not right:
            found.broken.append(f"the summary has {key} = {claimed}, but the tables give {value}")
    return found.broken


def _routes(offers: pd.DataFrame, table: pd.DataFrame) -> tuple[Int64s, Int64s]:
    """The first row and the number of stops of each row's route; no stops if it is unknown."""
    starts = np.flatnonzero(opens(offers, "offer_id", "route"))
    keys = ["offer_id", "route"]
    names = pd.MultiIndex.from_frame(offers[keys].iloc[starts])
    starts, length = (
        starts[~names.duplicated()],
        np.diff(starts, append=len(offers))[~names.duplicated()],
    )
    route = names.unique().get_indexer(pd.MultiIndex.from_frame(table[keys]))
    return np.append(starts, 0)[route], np.append(length, 0)[route]


def _same(left: pd.Series, right: pd.Series) -> Bools:
    return np.asarray(left.astype("str").to_numpy() == right.astype("str").to_numpy())


def _check_cars(found: Findings, run: CarpoolRun, board: Int64s, alight: Int64s) -> None:
    def require(holds: Bools, fault: str) -> None:
        found.require(holds, fault, "request", rides["request_id"])

    offers, rides = run.offers, run.rides
    time, booked = clock(offers, "time_s"), clock(rides, "booked_s")
    for row, stop, moment in (
        (board, "origin", "departure_s"),
        (alight, "destination", "arrival_s"),
    ):
        require(_same(rides[stop], offers["stop"].iloc[row]), f"a hop's {stop} is not the car's")
        require(clock(rides, moment) == time[row], f"a hop's {moment} is not the car's")
    require(booked >= clock(offers, "announce_s")[board], "booked before the offer was announced")
    require(booked <= time[board], "booked after the car had left")
    require(time[alight - 1] < clock(offers, "withdraw_s", np.inf)[board], "rides a withdrawn leg")
    load = np.cumsum(
        np.bincount(board, minlength=len(offers)) - np.bincount(alight, minlength=len(offers))
    )
    seated = load <= offers["seats"].to_numpy()
    found.require(seated, "carries more riders than it has seats", "offer", offers["offer_id"])


def _check_itineraries(
    found: Findings, run: CarpoolRun, riders: pd.DataFrame, rider: Int64s, alight: Int64s
) -> None:
    def require(holds: Bools, fault: str) -> None:
        found.require(holds, fault, "request", rides["request_id"])

    rides, rules, asked = run.rides, run.settings, riders.iloc[rider]
    first = np.diff(rider, prepend=-1) != 0
    whole = (asked["status"] == "served").to_numpy()
    final = np.roll(first, -1) & whole
    departure, arrival = clock(rides, "departure_s"), clock(rides, "arrival_s")
    ready = np.maximum(clock(asked, "earliest_s"), clock(asked, "announce_s"))
    wait = departure - np.where(first, ready, np.roll(arrival, 1))
    before = rides["destination"].iloc[np.arange(len(rides)) - 1]
    require(clock(rides, "booked_s") >= clock(asked, "announce_s"), "booked before it was made")
    require(~first | _same(rides["origin"], asked["origin"]), "starts away from its origin")
    require(~first | (wait >= 0), "leaves before its earliest departure")
    require(~first | (departure <= clock(asked, "latest_departure_s")), "leaves too late")
    require(first | _same(rides["origin"], before), "changes cars between different stops")
    require(first | (wait >= milliseconds(rules.transfer_time)), "has too little time to change")
    if rules.max_wait is not None:
        require(wait <= milliseconds(rules.max_wait), "waits too long")
    require(
        ~final | _same(rides["destination"], asked["destination"]), "ends short of its destination"
    )
    require(arrival <= clock(asked, "latest_arrival_s"), "arrives too late")
    require(~final | (arrival == clock(asked, "arrival_s")), "arrival_s is wrong")
    require(~(first & whole) | (departure == clock(asked, "departure_s")), "departure_s is wrong")
    last_departure = clock(run.offers, "time_s")[alight - 1]
    require(last_departure < clock(asked, "cancel_s", np.inf), "rides after cancelling")

    hops, served = (
        np.bincount(rider, minlength=len(riders)),
        (riders["status"] == "served").to_numpy(),
    )
    interrupted = riders["reason"].isin(["cancelled", "stranded by a withdrawal"]).to_numpy()
    for holds, fault in (
        (np.bincount(rider[first], minlength=len(riders)) <= 1, "has two itineraries"),
        (~served | (hops > 0), "is served without a ride"),
        (served | interrupted | (hops == 0), "rides, but is not served"),
        (riders["hops"].to_numpy() == hops * served, "hops is not the number of cars ridden"),
        (hops <= (rules.max_hops or np.inf), "rides too many cars"),
    ):
        found.require(holds, fault, "request", riders["request_id"])


def _check_drivers(found: Findings, run: CarpoolRun) -> None:
    offers, drivers, rides = run.offers, run.drivers, run.rides
    listed = positions(drivers["offer_id"], offers["offer_id"]) >= 0
    found.require(listed, "has no driver", "offer", offers["offer_id"])
    if not listed.all():
        return
    driver = drivers.iloc[positions(drivers["offer_id"], rides["offer_id"])]
    kept = _same(driver["route"], rides["route"]) & driver["committed"].to_numpy(bool)
    found.require(kept, "carries a rider off its committed route", "offer", rides["offer_id"])
    start, length = _routes(offers, drivers)
    time = clock(offers, "time_s")
    right = (length > 0) & (time[start + length - 1] - time[start] == clock(drivers, "drive_s"))
    found.require(right, "drive_s is not that of its route", "offer", drivers["offer_id"])
