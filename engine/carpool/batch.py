"""Plays an instance's events through the matcher, and turns what it booked into tables."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from hopline.carpool.instance import Instance, opens, optional
from hopline.carpool.matcher import Matcher, to_milliseconds
from hopline.carpool.rules import BatchRules
from hopline.kernels.arrays import Float64s, Int64s
from hopline.kernels.carpool import market as records
from hopline.kernels.carpool.market import NONE, Event, Offer, Request, Ride
from hopline.support.progress import task

_EVENTS_PER_CALL = 2048  # Between calls, an interrupt and the progress bar get their turn.


class Outcome(NamedTuple):
    requests: pd.DataFrame
    rides: pd.DataFrame
    drivers: pd.DataFrame
    dispatch_s: float
    cpu_s: float
    work: dict[str, int]


def _events(times: dict[int, Float64s]) -> Int64s:
    """The events in order, from each kind's time per offer or request; NaN for none."""
    parts = []
    for kind, seconds in sorted(times.items()):
        subjects = np.flatnonzero(~np.isnan(seconds))
        part = np.zeros((len(subjects), Event.WIDTH), np.int64)
        part[:, Event.TIME], part[:, Event.KIND] = to_milliseconds(seconds[subjects]), kind
        part[:, Event.SUBJECT] = subjects
        parts.append(part)
    events = np.concatenate(parts)
    return events[np.argsort(events[:, Event.TIME], kind="stable")]


def _by_announcement(table: pd.DataFrame) -> pd.DataFrame:
    return table.iloc[np.argsort(to_milliseconds(table["announce_s"]), kind="stable")]


def _load(
    matcher: Matcher, offers: pd.DataFrame, requests: pd.DataFrame, patience_s: float | None
) -> Int64s:
    named = [offers["stop"], requests["origin"], requests["destination"]]
    if not all(column.dtype.kind == "i" for column in named):
        named = [column.astype("str") for column in named]
    numbers = pd.factorize(pd.concat(named))[0]
    stop, origin, destination = np.split(numbers, [len(offers), len(offers) + len(requests)])
    opens_offer = opens(offers, "offer_id")
    matcher.add_offers(
        stop,
        to_milliseconds(offers["time_s"]),
        opens(offers, "offer_id", "route"),
        opens_offer,
        offers["seats"].to_numpy(),
    )
    limits = requests[["earliest_s", "latest_departure_s", "latest_arrival_s"]]
    matcher.add_requests(origin, destination, to_milliseconds(limits))
    ready_s = np.maximum(optional(requests, "earliest_s"), optional(requests, "announce_s"))
    return _events(
        {
            records.OFFER: optional(offers, "announce_s")[opens_offer],
            records.REQUEST: optional(requests, "announce_s"),
            records.WITHDRAWAL: optional(offers, "withdraw_s")[opens_offer],
            records.CANCELLATION: optional(requests, "cancel_s"),
            records.GIVING_UP: ready_s + (np.nan if patience_s is None else patience_s),
        }
    )


def _rides(matcher: Matcher, offers: pd.DataFrame, leg_row: Int64s) -> pd.DataFrame:
    """A row per hop, indexed by the matcher's number of its request."""
    rides = matcher.rides[matcher.rides[:, Ride.FIRST] <= matcher.rides[:, Ride.LAST]]
    rides = rides[np.argsort(rides[:, Ride.REQUEST], kind="stable")]
    board, alight = leg_row[rides[:, Ride.FIRST]], leg_row[rides[:, Ride.LAST]] + 1
    # A rider who is matched again under way may simply stay in their car.
    new_hop = np.ones(len(rides), bool)
    new_hop[1:] = (board[1:] != alight[:-1]) | (np.diff(rides[:, Ride.REQUEST]) != 0)
    rides, board, alight = rides[new_hop], board[new_hop], alight[np.roll(new_hop, -1)]
    starts = opens(offers, "offer_id", "route")
    route_start = np.flatnonzero(starts)[np.cumsum(starts) - 1][board]
    table = pd.DataFrame(
        {
            "offer_id": offers["offer_id"].array[board],
            "route": offers["route"].array[board],
            "origin": offers["stop"].array[board],
            "departure_s": optional(offers, "time_s")[board],
            "destination": offers["stop"].array[alight],
            "arrival_s": optional(offers, "time_s")[alight],
            "first_stop": board - route_start,
            "last_stop": alight - route_start,
            "booked_s": rides[:, Ride.BOOKED] / 1000,
        },
        index=rides[:, Ride.REQUEST],
    )
    table.insert(0, "hop", table.groupby(level=0).cumcount() + 1)
    return table


def _drivers(matcher: Matcher, offers: pd.DataFrame, leg_row: Int64s) -> pd.DataFrame:
    """A row per offer. A driver whom nobody matched takes the quickest route that they offered."""
    first = np.flatnonzero(opens(offers, "offer_id", "route"))
    last = np.append(first[1:], len(offers)) - 1
    offer = np.cumsum(opens(offers, "offer_id"))[first] - 1
    time_ms, distance = to_milliseconds(offers["time_s"]), optional(offers, "distance_m")
    drive_s, drive_m = (time_ms[last] - time_ms[first]) / 1000, distance[last] - distance[first]
    quickest = pd.Series(drive_s).groupby(offer).idxmin().to_numpy()
    state = matcher.market.offers[: matcher.offer_count]
    committed = state[:, Offer.ROUTE] != NONE
    driven = np.where(committed, np.searchsorted(first, leg_row[state[:, Offer.ROUTE]]), quickest)
    direct_s, direct_m = (
        optional(offers, name)[first[driven]] for name in ("direct_s", "direct_m")
    )
    table = pd.DataFrame(
        {
            "offer_id": offers["offer_id"].array[first[driven]],
            "route": offers["route"].array[first[driven]],
            "committed": committed,
            "withdrawn": state[:, Offer.WITHDRAWN].astype(bool),
            "drive_s": drive_s[driven],
            "drive_m": drive_m[driven],
            "direct_s": np.where(np.isnan(direct_s), drive_s[quickest], direct_s),
            "direct_m": np.where(np.isnan(direct_m), drive_m[quickest], direct_m),
        },
        index=offers.index[first[driven]],
    )
    return table.sort_index().reset_index(drop=True)


def _requests(given: pd.DataFrame, state: pd.Series, rides: pd.DataFrame) -> pd.DataFrame:
    """`state` and `rides` are indexed by the rows of `given`."""
    state = state.reindex(given.index, fill_value=records.UNANNOUNCED)
    served, skipped = state == records.BOOKED, state == records.UNANNOUNCED
    reasons = {
        "cancelled": state == records.CANCELLED,
        "stranded by a withdrawal": ~served & given.index.isin(rides.index),
        "no itinerary": ~served & ~skipped,
    }
    reason = pd.Series(np.select(list(reasons.values()), list(reasons), ""))
    reason = reason.mask(skipped, given.get("skip_reason", ""))
    by_request = rides[served[rides.index].to_numpy()].groupby(level=0)
    table = given.drop(columns="skip_reason", errors="ignore")
    table.insert(1, "status", np.select([served, skipped], ["served", "skipped"], "rejected"))
    table.insert(2, "reason", reason.mask(served))
    return table.assign(
        booked_s=by_request["booked_s"].max(),
        departure_s=by_request["departure_s"].first(),
        arrival_s=by_request["arrival_s"].last(),
        hops=by_request.size().reindex(given.index, fill_value=0),
    )


def _tables(
    matcher: Matcher, given: pd.DataFrame, offers: pd.DataFrame, requests: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
    leg_row = np.flatnonzero(~opens(offers, "offer_id", "route")) - 1
    rides = _rides(matcher, offers, leg_row)
    rides = rides.set_axis(requests.index[rides.index]).sort_index(kind="stable")
    state = pd.Series(matcher.market.requests[: len(requests), Request.STATUS], requests.index)
    table = _requests(given, state, rides)
    rides.insert(0, "request_id", given["request_id"].array[rides.index])
    return table, rides.reset_index(drop=True), _drivers(matcher, offers, leg_row)


def play(instance: Instance, rules: BatchRules, searches: Sequence[str]) -> dict[str, Outcome]:
    """The searches take turns on the same events, so that a busy machine slows them alike."""
    given = instance.requests
    usable = given[given["skip_reason"] == ""] if "skip_reason" in given else given
    offers, requests = _by_announcement(instance.offers), _by_announcement(usable)
    matchers = {name: Matcher(rules.model_copy(update={"search": name})) for name in searches}
    for matcher in matchers.values():
        events = _load(matcher, offers, requests, rules.give_up_after)
        matcher.handle(events[:0])  # The kernels are compiled or loaded before the clock starts.
    wall_s, cpu_s = dict.fromkeys(matchers, 0.0), dict.fromkeys(matchers, 0.0)
    with task("Matching", len(events)) as advance:
        for first in range(0, len(events), _EVENTS_PER_CALL):
            for name, matcher in matchers.items():
                wall, cpu = time.perf_counter(), time.thread_time()
                matcher.handle(events[first : first + _EVENTS_PER_CALL])
                cpu_s[name] += time.thread_time() - cpu
                wall_s[name] += time.perf_counter() - wall
            advance(_EVENTS_PER_CALL)
    return {
        name: Outcome(*_tables(one, given, offers, requests), wall_s[name], cpu_s[name], one.work)
        for name, one in matchers.items()
    }
