"""Counts of trips from place to place, drawn into seeded requests over a period."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from hopline.formats.text import cells, dates, limits
from hopline.formats.text.dates import DAY_MS, HOUR_MS
from hopline.formats.text.tables import Table
from hopline.formats.text.times import TimeReader, Times, spell
from hopline.formats.trips.window import Moment, moment_of, window_of
from hopline.kernels.arrays import Float64s, Int64s
from hopline.settings.columns import SURE_COUNTS, simplify
from hopline.settings.inputs import InputOptions
from hopline.support import draws
from hopline.support.errors import InputError

_RANGE = r"^(\d\d?):?(\d\d)(?::00)?\s*[-_\u2013]\s*(\d\d?):?(\d\d)(?::00)?$"
_SHORTEST_MS = 60_000
_EXAMPLE = "as in --period 07:00-09:00"

ReadTimes = Callable[[pd.DataFrame], Times]


class NoPeriodError(InputError):
    """The counts have no times, and no setting gives them any."""


def has_counts(table: Table) -> bool:
    """Beside a time or an id, `total` may be a fare and `demand` a party."""
    options = table.options
    if not table.has("count"):
        return False
    if "count" in (options.columns or {}) or options.period or not table.has("request_time"):
        return True
    is_listed = table.has("request_id") and simplify(table.title("request_id")) != "id"
    return simplify(table.title("count")) in SURE_COUNTS and not is_listed


def stated_period(options: InputOptions) -> tuple[Moment | None, float] | None:
    """Its start, unless the setting is a bare length; and its length in milliseconds."""
    if options.period is None:
        return None
    text = options.period.strip()
    separator = r"\s+(?:to|-)\s+|\s*(?:\.\.|\u2013)\s*|(?<=:\d\d)[-/](?=\d)"
    parts = re.split(separator, text)
    parts = text.split("-") if len(parts) == 1 and text.count("-") == 1 else parts
    start, *ends = (moment_of("period", part, options) for part in parts)
    length_ms = 0.0 if start.dated else start.wall_ms
    if len(ends) == 1:
        end = ends[0].on_day(start.wall_ms // DAY_MS * DAY_MS) if start.dated else ends[0]
        length_ms = end.wall_ms - start.wall_ms if end.dated == start.dated else 0
        # A period may run past midnight.
        length_ms += DAY_MS * (length_ms < 0 and not ends[0].dated)
    if length_ms < _SHORTEST_MS or len(ends) > 1 or (not ends and ":" in text):
        raise InputError(
            f"setting 'period' = {text!r}: expected a minute or more, as in 07:00-09:00, "
            "'2024-01-31 07:00 to 09:00' or 15min"
        )
    return start if ends else None, length_ms


def _whole_period(table: Table, rows: int) -> tuple[Times, Float64s]:
    period, window = stated_period(table.options), window_of(table.options)
    if period is None and window.end and (window.start or not window.end.dated):
        first = window.start or Moment(0)
        if first.dated == window.end.dated:
            period = first, window.end.wall_ms - first.wall_ms
    if period is None:
        raise NoPeriodError(
            f"{table.name} counts trips and has no times; say when they are made, {_EXAMPLE}"
        )
    start = period[0] or window.start or Moment(0)
    times = Times(np.full(rows, float(start.wall_ms)), np.full(rows, start.offset_ms), start.dated)
    return times, np.full(rows, float(period[1]))


def _step_ms(table: Table, start_ms: Float64s) -> float:
    """The length of the file's intervals, judged by their starts."""
    steps = np.diff(np.unique(start_ms))
    step = float(steps.min()) if len(steps) else HOUR_MS
    if step < _SHORTEST_MS:
        raise InputError(
            f"{table.name}: {table.title('count')} counts trips, but the times in "
            f"{table.title('request_time')} are only {step / 1000:g} s apart. Set 'units', as in "
            "request_time=h; or 'period' to the length of a row; or 'columns' to count=none"
        )
    # A morning and an evening peak do not last until the next one.
    is_regular = len(steps) > 1 and np.ptp(steps) == 0
    step = step if is_regular else min(step, HOUR_MS)
    table.notes.append(
        f"{table.name}: took each count to last {step / 60_000:,.4g} min from its time; "
        "setting 'period' gives another length"
    )
    return step


def _own_periods(table: Table, rows: pd.DataFrame, read: ReadTimes) -> tuple[Times, Float64s]:
    period, column = stated_period(table.options), rows["request_time"]
    if period and period[0]:
        days = read(rows)
        if days.dated and not period[0].dated and not np.any(days.wall_ms % DAY_MS):
            start = Times(days.wall_ms + period[0].wall_ms, days.offset_ms, True)
            return start, np.full(len(rows), float(period[1]))
        raise InputError(
            f"{table.name} has its own times ({table.title('request_time')}), so 'period' is the "
            "length of each row, such as 15min; 'start' and 'end' select among them"
        )
    ranges, end_ms = cells.text(column).str.extract(_RANGE), None
    if ranges[0].notna().all():
        rows = rows.assign(request_time=ranges[0] + ":" + ranges[1])
        end_ms = dates.parse(ranges[2] + ":" + ranges[3], bool)[0]
    start = read(rows)
    table.refuse(column, np.isnan(start.wall_ms), "is not a time")
    is_of_day = True
    if "period_end" in rows:
        reader = TimeReader(table, "period_end")
        reader.unit = reader.unit or table.unit("request_time")
        end = reader.read(rows["period_end"])
        table.refuse(rows["period_end"], np.isnan(end.wall_ms), "is not a time")
        end_ms, is_of_day = end.wall_ms, not end.dated
    if period:
        return start, np.full(len(rows), float(period[1]))
    if end_ms is not None:
        length_ms = end_ms - start.wall_ms
        length_ms = (length_ms - 1) % DAY_MS + 1 if is_of_day else length_ms
        table.refuse(column, length_ms <= 0, "is not before the end of its period")
        return start, length_ms
    return start, np.full(len(rows), 0 if table.options.spread else _step_ms(table, start.wall_ms))


def _whole_counts(count: Float64s, seed: int) -> Int64s:
    """Each count rounded up with the chance of its fraction, so that the sum is kept."""
    offset = draws.uniform(np.zeros(1, np.int64), seed, "rounding")
    extra = np.diff(np.floor(np.cumsum(count % 1) + offset), prepend=0)
    return np.asarray(count // 1 + extra, np.int64)


def _ranks(places: pd.Series) -> Int64s:
    """Numbers sort as numbers, whichever digits they are written in."""
    codes, distinct = pd.factorize(cells.ids(places))
    plain = cells.ids(distinct.to_series().astype("str").str.normalize("NFKC"))
    return np.asarray(pd.factorize(plain, sort=True)[0][codes])


def draw_requests(
    table: Table, roles: Sequence[str], places: Sequence[str], read: ReadTimes
) -> tuple[pd.DataFrame, bool]:
    """A row for each request, in time order, with `wall_ms` and `offset_ms`. True if dated."""
    rows = table.read(roles, limit=limits.ZONE_PAIRS)
    count = np.nan_to_num(table.numbers(rows["count"], optional=True), posinf=-1, neginf=-1)
    table.refuse(rows["count"], count < 0, "is not a number of trips")
    limits.check(int(count.sum()), limits.REQUESTS, "trips", table.name)
    if "request_time" in rows:
        start, length_ms = _own_periods(table, rows, read)
    else:
        start, length_ms = _whole_period(table, len(rows))

    # In an order of their own, so that the draws do not depend on how the file is sorted.
    keys = [_ranks(rows[role]) for role in places]
    order = np.lexsort([count, *keys[::-1], start.wall_ms])
    source = np.repeat(order, _whole_counts(count[order], table.options.seed))
    if len(source) == 0:
        raise InputError(f"{table.name}: its counts add up to {count.sum():.3g}, which is no trip")
    share = draws.uniform(np.arange(len(source)), table.options.seed, "period")
    wall_ms = start.wall_ms[source] + np.floor(share * length_ms[source] / 1000) * 1000
    in_time = np.argsort(wall_ms, kind="stable")
    source = source[in_time]
    first, last = start.wall_ms.min(), (start.wall_ms + length_ms).max()
    table.notes.append(
        f"{table.name}: drew {len(source):,} requests from the counts of {(count > 0).sum():,} "
        f"pairs, between {spell(first, start.dated)} and {spell(last, start.dated)}"
    )
    drawn = rows.drop(columns=["count", "period_end"], errors="ignore").iloc[source]
    return drawn.assign(wall_ms=wall_ms[in_time], offset_ms=start.offset_ms[source]), start.dated
