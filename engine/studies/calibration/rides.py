"""The real rides that a calibration learns from, and why the other rows were dropped.

No test here looks at a fitted time, so the rides that judge a fit are not chosen in its favour.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from hopline.formats.trips.demand import match_to_network
from hopline.formats.trips.durations import metered_distances, ride_durations
from hopline.formats.trips.reasons import Reasons
from hopline.formats.trips.streaming import Trips, read_trips
from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.graph import Network
from hopline.settings.inputs import InputOptions
from hopline.studies.calibration.routes import quickest_routes
from hopline.support import draws
from hopline.support.errors import InputError
from hopline.support.progress import task

DAY_S = 86_400
LONGEST_RIDE_H = 3
FASTEST_KMH = 130
_SLOWEST_RIDE_KMH = 2
_FEWEST_RIDES = 4
# These hold unless `sample` or `limit` says otherwise.
_MOST_ROWS, _MOST_RIDES = 1_000_000, 100_000
_METER_RATIO = 2
_METER_AGREES = 0.7  # If a smaller share of the rides agree, the column is something else.


@dataclass(frozen=True)
class Rides:
    """`table` has request_id, origin, destination, pickup_ms (on a run's clock), local_s (what
    the city's clocks showed, from the first midnight), real_s and route_m.
    """

    table: pd.DataFrame
    name: str
    epoch: pd.Timestamp | None
    rows_read: int
    dropped: dict[str, int]

    @property
    def day(self) -> Int64s:
        return np.asarray(self.table["local_s"] // DAY_S, np.int64)

    def day_name(self, day: int) -> str:
        if self.epoch is None:
            return f"day {day + 1}"
        return str(self.epoch.date() + pd.Timedelta(days=day))


def _read(source: object, options: InputOptions) -> Trips:
    capped = options.sample is None and options.limit is None
    if capped:
        options = options.model_copy(update={"sample": _MOST_ROWS})
    with task("Reading the trips"):
        trips = read_trips(source, options, timed=True)
    if capped and len(trips.stray) < _MOST_ROWS:
        trips.notes[:] = [note for note in trips.notes if not note.startswith("took a sample")]
    return trips


def _local_seconds(pickup_ms: Int64s, epoch: pd.Timestamp | None) -> Float64s:
    if epoch is None or epoch.tz is None:
        return pickup_ms / 1000
    wall = (epoch + pd.to_timedelta(pickup_ms, "ms")).tz_localize(None)
    return np.asarray((wall - epoch.tz_localize(None)).total_seconds())


def _skip_by_speed(rides: pd.DataFrame, network: Network, reasons: Reasons) -> None:
    origin, destination = rides["origin"].to_numpy(), rides["destination"].to_numpy()
    real_s, route_m = rides["real_s"].to_numpy(), rides["route_m"].to_numpy()
    straight_m = np.hypot(*(axis[origin] - axis[destination] for axis in (network.x, network.y)))
    # A ride may have found a shorter way than ours, but none shorter than the straight line.
    too_fast = 3.6 * np.minimum(straight_m, route_m) > FASTEST_KMH * real_s
    reasons.skip(too_fast, f"faster than {FASTEST_KMH} km/h")
    reasons.skip(
        3.6 * route_m < _SLOWEST_RIDE_KMH * real_s, f"slower than {_SLOWEST_RIDE_KMH} km/h"
    )


def _skip_by_meter(rides: pd.DataFrame, reasons: Reasons, notes: list[str]) -> None:
    """A meter far from the route's length shows a jump of the GPS, or an errand on the way."""
    ratio = (rides["metered"] / rides["route_m"]).to_numpy()
    known = np.isfinite(ratio)
    if not known.any():
        return
    ratio = ratio / np.median(ratio[known])  # The meter's unit then does not matter.
    longer, shorter = ratio > _METER_RATIO, ratio < 1 / _METER_RATIO
    varies = rides["metered"].nunique() > 1
    if not varies or np.mean(~(longer | shorter)[known]) < _METER_AGREES:
        notes.append("the trips' distances do not match their routes, so they are not used")
        return
    reasons.skip(longer, "metered distance over twice the route")
    reasons.skip(shorter, "metered distance under half the route")


def _counts(reasons: pd.Series | pd.Categorical) -> dict[str, int]:
    counts = pd.Series(reasons).value_counts()
    return {str(reason): int(count) for reason, count in counts.items() if reason and count}


def _refuse(name: str, dropped: dict[str, int], problem: str) -> InputError:
    causes = ", ".join(f"{reason} ({count:,})" for reason, count in dropped.items())
    return InputError(f"{name}: {problem}" + (f". Dropped: {causes}" if causes else ""))


def read_rides(source: object, network: Network, options: InputOptions, notes: list[str]) -> Rides:
    trips = _read(source, options)
    real_s, metered = ride_durations(trips) / 1000, metered_distances(trips)
    demand = match_to_network(trips, network, options.model_copy(update={"party_size": 1}))
    notes += demand.notes
    if any(file.places == "zones" for file, _ in trips.files):
        notes.append(
            "the trips give zones, so their ends are drawn at random; that adds to the error"
        )
    rides = demand.table[["request_id", "origin", "destination"]].assign(
        pickup_ms=demand.table["request_ms"], real_s=real_s, metered=metered
    )
    dropped = _counts(demand.table["skip_reason"])
    rides = rides[demand.table["skip_reason"] == ""]
    if options.sample is None and options.limit is None and len(rides) > _MOST_RIDES:
        drawn = draws.uniform(rides.index.to_numpy(), options.seed, "calibration")
        dropped["not in the sample"] = len(rides) - _MOST_RIDES
        rides = rides.iloc[np.sort(np.argsort(drawn)[:_MOST_RIDES])]
        notes.append(f"took {_MOST_RIDES:,} of the usable trips; setting 'sample' takes more")

    reasons, real_s = Reasons(len(rides)), rides["real_s"].to_numpy()
    reasons.skip(np.isnan(real_s), "no drop-off time")
    reasons.skip(real_s <= 0, "drop-off not after pickup")
    untimed = np.count_nonzero(reasons.codes)
    reasons.skip(real_s > LONGEST_RIDE_H * 3600, f"longer than {LONGEST_RIDE_H} hours")
    if len(rides):
        ends = (rides[end].to_numpy() for end in ("origin", "destination"))
        rides = rides.assign(route_m=quickest_routes(network, *ends) @ network.length_m)
        _skip_by_speed(rides, network, reasons)
        if 2 * (np.count_nonzero(reasons.codes) - untimed) > len(rides) - untimed:
            problem = (
                f"most trips have impossible speeds on {network.name}; if their times are not in "
                "seconds, set 'units', as in trip_duration=min or request_time=ms"
            )
            raise _refuse(trips.name, dropped | _counts(reasons.column()), problem)
        _skip_by_meter(rides, reasons, notes)
    dropped |= _counts(reasons.column())
    rides = rides[reasons.codes == 0].drop(columns="metered").reset_index(drop=True)
    if len(rides) < _FEWEST_RIDES:
        problem = f"a calibration needs at least {_FEWEST_RIDES} usable trips, and has {len(rides)}"
        raise _refuse(trips.name, dropped, problem)
    rides["local_s"] = _local_seconds(rides["pickup_ms"].to_numpy(), demand.epoch)
    return Rides(rides, trips.name, demand.epoch, len(demand.table), dropped)
