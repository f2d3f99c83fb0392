"""Re-checks a carpool run's promises from its tables, with nothing from the matcher."""

from pathlib import Path

import numpy as np
import pandas as pd

from hopline.carpool.audit_columns import check_columns, check_gaps
from hopline.carpool.instance import opens, optional
from hopline.carpool.measures import measure
from hopline.carpool.run import CarpoolRun, load_run
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.runs.audit.figures import as_released, check_checksums, check_figures
from hopline.runs.audit.tables import STATUSES, Findings, clock, positions
from hopline.runs.checksums import OF_A_CARPOOL
from hopline.runs.metrics import FORMAT_VERSION, has_value, numbers
from hopline.settings.base import milliseconds

_CANCELLED, _STRANDED, _UNMATCHED = "cancelled", "stranded by a withdrawal", "no itinerary"
_OF_A_WHOLE_OFFER = ("announce_s", "seats", "withdraw_s", "direct_s", "direct_m")


def audit_run(run: CarpoolRun | str | Path) -> list[str]:
    """The promises that a run, or the run in a folder, broke. An empty list is a clean audit."""
    if not isinstance(run, CarpoolRun):
        run = load_run(run)
    found = Findings()
    # Each stage relies on those before it.
    for stage in (check_columns, check_gaps, _check_references, _check_contents):
        stage(found, run)
        if found.broken:
            break
    return found.broken


def _riders(run: CarpoolRun) -> pd.DataFrame:
    return run.requests[~has_value(run.requests, "status", "skipped")]


def _check_references(found: Findings, run: CarpoolRun) -> None:
    rides, ids, drivers = run.rides, _riders(run)["request_id"], run.drivers["offer_id"]
    known = has_value(run.requests, "status", *STATUSES)
    found.require(known, "the status is unknown", "request", run.requests["request_id"])
    found.require(~ids.duplicated().to_numpy(), "is listed twice", "request", ids)
    require = found.about("request", rides["request_id"])
    require(positions(ids, rides["request_id"]) >= 0, "rides without a request")
    first, last = numbers(rides, "first_stop"), numbers(rides, "last_stop")
    offered = (first < last) & (last < _routes(run.offers, rides)[1])
    require(offered, "rides legs that were not offered")
    listed = positions(drivers, run.offers["offer_id"]) >= 0
    found.require(listed, "has no driver", "offer", run.offers["offer_id"])
    found.require(~drivers.duplicated().to_numpy(), "has two drivers", "offer", drivers)
    offered = _routes(run.offers, run.drivers)[1] > 0
    found.require(offered, "drives a route that was not offered", "offer", drivers)


def _check_contents(found: Findings, run: CarpoolRun) -> None:
    riders, start = _riders(run), _routes(run.offers, run.rides)[0]
    rider = positions(riders["request_id"], run.rides["request_id"])
    board, alight = (start + run.rides[at].to_numpy(np.int64) for at in ("first_stop", "last_stop"))
    _check_offers(found, run.offers)
    _check_cars(found, run, board, alight)
    _check_itineraries(found, run, riders, rider, alight)
    _check_outcomes(found, run, riders, rider)
    _check_drivers(found, run)
    stated = {"format_version": FORMAT_VERSION, "kind": "carpool", "search": run.settings.search}
    expected = stated | measure(run.requests, run.drivers)
    check_figures(found, run.summary, as_released(expected, run.summary))
    check_checksums(found, run, OF_A_CARPOOL)


def _routes(offers: pd.DataFrame, table: pd.DataFrame) -> tuple[Int64s, Int64s]:
    """The first row and the number of stops of each row's route; no stops if it is unknown."""
    starts = np.flatnonzero(opens(offers, "offer_id", "route"))
    keys = ["offer_id", "route"]
    names = pd.MultiIndex.from_frame(offers[keys].iloc[starts])
    is_first = ~names.duplicated()
    starts, length = starts[is_first], np.diff(starts, append=len(offers))[is_first]
    route = names.unique().get_indexer(pd.MultiIndex.from_frame(table[keys]))
    return np.append(starts, 0)[route], np.append(length, 0)[route]


def _same(left: pd.Series, right: pd.Series) -> Bools:
    return np.asarray(left.astype("str").to_numpy() == right.astype("str").to_numpy())


def _equal(left: Float64s, right: Float64s) -> Bools:
    """An unknown amount equals another."""
    return np.isclose(left, right, rtol=0, atol=1e-4, equal_nan=True)


def _check_offers(found: Findings, offers: pd.DataFrame) -> None:
    require = found.about("offer", offers["offer_id"])
    new_offer, new_route = opens(offers, "offer_id"), opens(offers, "offer_id", "route")
    repeated = offers.duplicated(["offer_id", "route"]).to_numpy() & new_route
    repeated |= offers["offer_id"].duplicated().to_numpy() & new_offer
    require(~repeated, "its rows do not stand together")
    require(~(new_route & np.roll(new_route, -1)), "has a route of one stop")
    for column in _OF_A_WHOLE_OFFER:
        values = optional(offers, column)
        require(new_offer | _equal(values, np.roll(values, 1)), f"its rows differ in {column}")
    for column in ("time_s", "distance_m"):
        values = optional(offers, column)
        require(new_route | ~(values < np.roll(values, 1)), f"{column} falls along a route")


def _check_cars(found: Findings, run: CarpoolRun, board: Int64s, alight: Int64s) -> None:
    offers, rides = run.offers, run.rides
    require = found.about("request", rides["request_id"])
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
    seated = load <= numbers(offers, "seats")
    found.require(seated, "carries more riders than it has seats", "offer", offers["offer_id"])


def _check_itineraries(
    found: Findings, run: CarpoolRun, riders: pd.DataFrame, rider: Int64s, alight: Int64s
) -> None:
    rides, rules, asked = run.rides, run.settings, riders.iloc[rider]
    require = found.about("request", rides["request_id"])
    first, whole = np.diff(rider, prepend=-1) != 0, has_value(asked, "status", "served")
    hop = pd.Series(rider).groupby(rider).cumcount().to_numpy() + 1
    require(first == (hop == 1), "has two itineraries")
    require(numbers(rides, "hop") == hop, "its hops are not numbered in order")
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


def _check_outcomes(found: Findings, run: CarpoolRun, riders: pd.DataFrame, rider: Int64s) -> None:
    requests = run.requests
    require = found.about("request", requests["request_id"])
    rejects = has_value(requests, "reason", _CANCELLED, _STRANDED, _UNMATCHED)
    fits = rejects == has_value(requests, "status", "rejected")
    require(fits & ~has_value(requests, "reason", ""), "the reason does not fit the status")
    hops = np.bincount(rider, minlength=len(riders))
    served, counted = has_value(riders, "status", "served"), np.zeros(len(requests))
    counted[has_value(requests, "status", "served")] = hops[served]
    require(numbers(requests, "hops") == counted, "hops is not the number of cars ridden")

    require = found.about("request", riders["request_id"])
    cancelled, stranded = (has_value(riders, "reason", why) for why in (_CANCELLED, _STRANDED))
    require(~served | (hops > 0), "is served without a ride")
    require(served | cancelled | stranded | (hops == 0), "rides, but is not served")
    require(~stranded | (hops > 0), "is stranded without a ride")
    require(~cancelled | ~np.isnan(optional(riders, "cancel_s")), "is cancelled without a time")
    require(hops <= (run.settings.max_hops or np.inf), "rides too many cars")
    booked = np.full(len(riders), -np.inf)
    np.maximum.at(booked, rider, clock(run.rides, "booked_s"))
    require(~served | (booked == clock(riders, "booked_s")), "booked_s is not that of its rides")
    earliest = clock(riders, "earliest_s")
    patience_s = run.settings.give_up_after
    # A driver's withdrawal books riders anew, perhaps after they would have given up.
    if patience_s is not None and not run.drivers["withdrawn"].any():
        gives_up = np.maximum(earliest, clock(riders, "announce_s")) + milliseconds(patience_s)
        require(booked <= gives_up, "is booked after giving up")
    latest = np.minimum(clock(riders, "latest_departure_s"), clock(riders, "latest_arrival_s"))
    require(earliest <= latest, "has no time to travel, but was not skipped")


def _check_drivers(found: Findings, run: CarpoolRun) -> None:
    offers, drivers, rides = run.offers, run.drivers, run.rides
    committed = drivers["committed"].to_numpy(bool)
    driver = positions(drivers["offer_id"], rides["offer_id"])
    kept = _same(drivers["route"].iloc[driver], rides["route"]) & committed[driver]
    found.require(kept, "carries a rider off its committed route", "offer", rides["offer_id"])
    require, (start, length) = found.about("offer", drivers["offer_id"]), _routes(offers, drivers)
    withdrawn = ~np.isnan(optional(offers, "withdraw_s"))
    require(drivers["withdrawn"].to_numpy(bool) == withdrawn[start], "withdrawn is wrong")
    if not withdrawn.any() and np.isnan(optional(run.requests, "cancel_s")).all():
        carries = np.bincount(driver, minlength=len(drivers)) > 0
        require(carries | ~committed, "is committed, but carries nobody")

    first = np.flatnonzero(opens(offers, "offer_id", "route"))
    last = first + np.diff(first, append=len(offers)) - 1
    time, distance = clock(offers, "time_s"), optional(offers, "distance_m")
    owner = positions(drivers["offer_id"], offers["offer_id"].iloc[first])
    quickest = pd.Series(time[last] - time[first]).groupby(owner).idxmin().to_numpy(np.int64)
    require(committed | (start == first[quickest]), "is unmatched, but off its quickest route")
    for unit, along in (("s", time / 1000), ("m", distance)):
        driven = _equal(
            optional(drivers, f"drive_{unit}"), along[start + length - 1] - along[start]
        )
        require(driven, f"drive_{unit} is not that of its route")
        given = optional(offers, f"direct_{unit}")[start]
        alone = np.where(np.isnan(given), (along[last] - along[first])[quickest], given)
        require(_equal(optional(drivers, f"direct_{unit}"), alone), f"direct_{unit} is not its own")
