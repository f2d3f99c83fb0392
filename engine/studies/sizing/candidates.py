"""The vehicles that a sizing chooses from, as rows that read back as the same vehicles."""

import numpy as np
import pandas as pd

from hopline.dispatch.tables import user_ids
from hopline.formats.text.dates import DAY_MS
from hopline.formats.text.times import wall_of_clock
from hopline.formats.trips.fleet import load_fleet
from hopline.formats.trips.resampling import load_resampled
from hopline.formats.trips.roster_times import SHIFT
from hopline.kernels.arrays import Float64s, Int64s
from hopline.network.graph import Network
from hopline.settings import Settings

_DUTIES = [f"{role}_s" for role in (*SHIFT, "break_earliest", "break_latest", "break_duration")]


def listed_vehicles(settings: Settings, network: Network) -> pd.DataFrame:
    """A row for each shift of the settings' file of vehicles, on the clock of their requests.

    Some rows of the file itself might be read otherwise than the whole, as its units are inferred.
    """
    demand = load_resampled(settings.requests, network, settings, settings)
    fleet = load_fleet(settings.vehicles, network, settings, demand).table
    bounds = [f"{role}_ms" for role in SHIFT]
    times_ms = fleet[bounds].to_numpy(np.float64, na_value=np.nan)
    if "shifts" in fleet:
        fleet = fleet.explode("shifts", ignore_index=True)
        times_ms = np.array(fleet.pop("shifts").tolist(), np.float64)
        times_ms[times_ms[:, -1] == 0, -1] = np.nan
    rows = fleet.drop(columns=bounds).assign(**dict(zip(_DUTIES, times_ms.T / 1000, strict=False)))
    rows["node"] = user_ids(network.node_id, fleet["node"].to_numpy(np.int64))
    if "has_depot" in rows:
        rows["depot"] = rows["node"].convert_dtypes().where(rows.pop("has_depot"))
    return rows.dropna(axis="columns", how="all")


def first_vehicles(rows: pd.DataFrame, count: int) -> pd.DataFrame:
    return rows[pd.factorize(rows["vehicle_id"])[0] < count]


def has_duties(rows: pd.DataFrame) -> bool:
    return any(name in rows for name in _DUTIES)


def without_duties(rows: pd.DataFrame) -> pd.DataFrame:
    """A row for each vehicle, which is always on duty."""
    return rows.drop(columns=_DUTIES, errors="ignore").drop_duplicates("vehicle_id")


def with_shifts(vehicles: pd.DataFrame, whose: Int64s, times: list[list[str]]) -> pd.DataFrame:
    """A row for each shift, with those of one vehicle together."""
    rows = without_duties(vehicles).iloc[whose].assign(**dict(zip(SHIFT, times, strict=True)))
    return rows.iloc[np.argsort(whose, kind="stable")].reset_index(drop=True)


def written_times(
    shifts_s: Int64s, ready_s: Float64s, epoch: pd.Timestamp | None, is_for_one_day: bool
) -> list[list[str]]:
    """The starts and the ends: as times of day, which hold on any day, wherever those are exact."""
    clock_ms = np.asarray(shifts_s * 1000, np.float64)
    wall_ms = wall_of_clock(clock_ms.ravel(), epoch).reshape(clock_ms.shape)
    first, last = wall_of_clock(np.array([ready_s.min(), ready_s.max()]) * 1000, epoch) // DAY_MS
    of_day_ms = wall_ms - first * DAY_MS
    is_steady = np.ptp(wall_ms - clock_ms) == 0 and of_day_ms.min() >= 0
    # On a later day than the first, a shift past midnight would also be laid on the night before.
    may_repeat = first == 0 or of_day_ms.max() <= DAY_MS or not is_for_one_day
    if first == last and is_steady and may_repeat:
        minutes = (of_day_ms.T // 60_000).astype(np.int64).tolist()
        return [[f"{time // 60:02}:{time % 60:02}" for time in times] for times in minutes]
    if epoch is None or not is_for_one_day:
        return [[str(time) for time in times] for times in shifts_s.T.tolist()]
    moments = (epoch + pd.to_timedelta(times, "s") for times in shifts_s.T)
    return [[moment.isoformat(" ", "minutes") for moment in times] for times in moments]
