"""Reads offers and requests. A broken offer is an error; an unusable request is skipped."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from hopline.carpool.columns import NAMES, spellings
from hopline.carpool.header import find_columns, note_unread_columns
from hopline.carpool.instance import OFFER_COLUMNS, REQUEST_COLUMNS, Instance, opens
from hopline.carpool.rules import LATEST_TIME_S
from hopline.carpool.settings import CarpoolSettings
from hopline.formats.text import cells, limits
from hopline.formats.text.delimited import FAULT
from hopline.formats.text.tables import open_table
from hopline.formats.text.times import TimeReader, Times, first_midnight, on_clock
from hopline.formats.trips.reasons import Reasons
from hopline.kernels.arrays import Bools, Float64s
from hopline.settings.columns import simplify
from hopline.support.errors import InputError

_DIRECT = ("direct_s", "direct_m")
_TIMES = (*REQUEST_COLUMNS[4:], "announce_s", "time_s", "withdraw_s", "cancel_s")
_INVISIBLE = "[\u00ad\u200b\u200e\u200f\u2060\ufeff]"
_NO_LIMIT = ("inf", "+inf", "infinity")


class _Source:
    """One of the two tables, with its columns found and its times parsed."""

    def __init__(
        self, what: str, required: Sequence[str], others: Sequence[str], settings: CarpoolSettings
    ) -> None:
        roles, chosen = (*required, *others), settings.own("columns")
        known = [name for role in roles for name in spellings(role)]
        options = settings.model_copy(update={"columns": chosen, "units": None})
        self.table = table = open_table(getattr(settings, what), what, options, known)
        found, self.units = find_columns(table, required, others, chosen)
        self.units |= {role: simplify(unit) for role, unit in settings.own("units").items()}
        if what == "offers":
            self.rows = table.read(found)
        else:
            self.rows = self._read_with_faults(found, settings.limit)
        for role in found:
            if self.units[role] and not cells.is_numeric(self.rows[role]):
                self._drop_typed_units(role)
        self.times = {role: self._times(role) for role in _TIMES if role in found}
        note_unread_columns(table, found, any(times.dated for times in self.times.values()))

    def _read_with_faults(self, roles: list[str], limit: int | None) -> pd.DataFrame:
        parts, count = [], 0
        for part in self.table.chunks(self.table.select(roles)):
            parts.append(part)
            count += len(part)
            if limit is not None and count >= limit:
                break
            limits.check(count, limits.ARCS, "rows", self.table.name)
        if not count:
            raise InputError(f"{self.table.name} has no rows")
        return pd.concat(parts).iloc[:limit]

    def _drop_typed_units(self, role: str) -> None:
        if self.rows[role].dtype.kind not in "mM":
            typed = rf"(\d)\s*{self.units[role]}$"
            self.rows[role] = cells.text(self.rows[role]).str.replace(typed, r"\1", regex=True)

    def _times(self, role: str) -> Times:
        reader, column = TimeReader(self.table, role), self.rows[role]
        # A column named in seconds may hold timestamps all the same.
        spelled = not cells.is_numeric(column) and cells.text(column[:200]).str.contains(":").any()
        reader.unit = None if spelled else self.units[role]
        return reader.read(column)

    def seconds(self, role: str, epoch: pd.Timestamp | None) -> Float64s:
        """NaN where a cell is no time."""
        times = self.times[role]
        lacks_dates = not times.dated and np.isfinite(times.wall_ms).any()
        if epoch is not None and lacks_dates:
            raise InputError(
                f"{self.table.name}: {self.table.title(role)} has no dates but other times do; "
                "give all as seconds or all as timestamps"
            )
        seconds = on_clock(times, epoch, self.table.notes) / 1000
        return np.where(np.abs(seconds) <= LATEST_TIME_S, seconds, np.nan)

    def amounts(self, role: str) -> Float64s:
        """Seconds or metres; NaN where a cell is no number, or negative."""
        factor = NAMES[role].units.get(self.units[role] or "", 1.0)
        values = self.table.lenient_numbers(self.rows[role]) * factor
        return np.where(np.isfinite(values) & (values >= 0), values, np.nan)

    def garbled(self, role: str, values: Float64s) -> Bools:
        """Where a cell holds something, but nothing usable."""
        bad = np.isnan(values)
        bad[bad] = ~cells.is_missing(self.rows[role][bad])
        return bad


def _epoch(sources: Sequence[_Source], zone: str | None) -> pd.Timestamp | None:
    dated = [times for source in sources for times in source.times.values() if times.dated]
    if not dated:
        return None
    wall_ms = np.concatenate([times.wall_ms for times in dated])
    every = Times(wall_ms, np.concatenate([times.offset_ms for times in dated]), True)
    names = " and ".join(source.table.name for source in sources)
    return first_midnight(every, np.isfinite(wall_ms), zone, names, sources[0].table.notes)


def _looks(names: pd.Index) -> pd.Index:
    """Without what varies unseen: the kind and number of spaces, and how accents are encoded."""
    plain = names.str.normalize("NFC").str.replace(_INVISIBLE, "", regex=True)
    return plain.map(lambda name: " ".join(name.split()))


def _one_spelling(ids: pd.Index, notes: list[str]) -> pd.Index:
    """Names that look alike are one, as it is first spelled."""
    if ids.dtype.kind in "iu":
        return ids
    codes, names = pd.factorize(ids)
    looks = _looks(names)
    first = pd.Series(names).groupby(looks.to_numpy(), sort=False).transform("first")
    if len(varied := first[first != names]):
        notes.append(
            "names that differ only in spaces or in how accents are encoded are taken as "
            f"one, such as '{varied.iloc[0]}'"
        )
    return pd.Index(first.array[codes])


def _offers(source: _Source, epoch: pd.Timestamp | None) -> pd.DataFrame:
    table, rows = source.table, source.rows
    offers = pd.DataFrame(0, rows.index, ["offer_id", "route", "stop"])
    for role in offers.columns.intersection(rows.columns):
        offers[role] = _one_spelling(table.ids(rows[role], unique=False), table.notes)
    for role in ("announce_s", "seats", "time_s", "distance_m", *_DIRECT, "withdraw_s"):
        if role not in rows:
            continue
        is_time = role in source.times
        values = source.seconds(role, epoch) if is_time else source.amounts(role)
        kind = "a time" if is_time else "a number of at least 0"
        table.refuse(rows[role], source.garbled(role, values), f"is not {kind}")
        offers[role] = values
        if role not in ("time_s", "distance_m"):
            # What holds for a whole offer may stand on any of its rows.
            offers[role] = offers.groupby("offer_id", sort=False)[role].transform("first")
            differs = ~np.isnan(values) & (values != offers[role].to_numpy())
            table.refuse(rows[role], differs, "differs from an earlier row of the same offer")
        if role in OFFER_COLUMNS:
            table.refuse(rows[role], offers[role].isna().to_numpy(), "is missing")
    seats = offers["seats"].to_numpy()
    table.refuse(rows["seats"], (seats % 1 != 0) | (seats > 1e9), "is not a whole number of seats")
    offers["seats"] = seats.astype(np.int64)

    keys = [offers.groupby(by, sort=False).ngroup() for by in (["offer_id", "route"], "offer_id")]
    sequence = [table.numbers(rows["sequence"])] if "sequence" in rows else []
    order = np.lexsort([*sequence, *keys])
    offers, rows = offers.iloc[order], rows.iloc[order]
    starts = opens(offers, "offer_id", "route")
    alone = starts & np.append(starts[1:], True)
    table.refuse(rows["stop"], alone, "is the only stop of its route; a route needs two")
    for role in {"time_s", "distance_m"} & set(offers):
        falls = ~starts & (offers[role].diff() < 0).to_numpy()
        table.refuse(
            rows[role], falls, "is less than at the stop before; list stops in driving order"
        )
    if "withdraw_s" in offers:
        early = (offers["withdraw_s"] < offers["announce_s"]).to_numpy()
        table.refuse(rows["withdraw_s"], early, "is before the offer is announced")
    extras = [name for name in offers if name not in OFFER_COLUMNS]
    return offers[[*OFFER_COLUMNS, *extras]].reset_index(drop=True)


def _ids(source: _Source, role: str) -> pd.Series:
    """Null where a cell is empty."""
    column = source.rows[role].reset_index(drop=True)
    given = column.notna() if cells.is_numeric(column) else cells.text(column) != ""
    ids = source.table.ids(source.rows[role][given.to_numpy()], unique=False)
    found = pd.Series(ids, np.flatnonzero(given))
    return found if given.all() else found.convert_dtypes().reindex(column.index)


def _stop_ids(source: _Source, role: str, stops: pd.Index) -> pd.Series:
    """A request's stop as the offers spell it, where one of them has it."""
    ids, position = _ids(source, role), cells.positions(stops, source.rows[role])
    if stops.dtype.kind not in "iu" and (lost := position < 0).any():
        position[lost] = _looks(stops).get_indexer(
            _looks(pd.Index(cells.text(source.rows[role])[lost]))
        )
    if (position >= 0).all():
        return pd.Series(stops[position])
    if ids.dtype.kind in "iu" and stops.dtype.kind in "iu":
        return ids
    return ids.astype("str").mask(position >= 0, pd.Series(stops[position].astype("str")))


def _requests(source: _Source, epoch: pd.Timestamp | None, stops: pd.Index) -> pd.DataFrame:
    table, rows = source.table, source.rows
    reasons = Reasons(len(rows))
    for fault in set(rows[FAULT].dropna()) - {""} if FAULT in rows else ():
        reasons.skip((rows[FAULT] == fault).to_numpy(), fault)
    named = "request_id" in rows
    requests = pd.DataFrame(
        {"request_id": _ids(source, "request_id") if named else range(len(rows))}
    )
    for role in (*REQUEST_COLUMNS[1:], *_DIRECT, "cancel_s"):
        if role in ("origin", "destination"):
            requests[role] = _stop_ids(source, role, stops)
        elif role in rows:
            values = source.seconds(role, epoch) if role in _TIMES else source.amounts(role)
            if role.startswith("latest") and (lost := np.isnan(values)).any():
                lost[lost] = cells.text(rows[role][lost]).str.lower().isin(_NO_LIMIT)
                values[lost] = np.inf
            reasons.skip(source.garbled(role, values), f"unusable {role}")
            requests[role] = values
    for role in REQUEST_COLUMNS:
        reasons.skip(requests[role].isna().to_numpy(), f"missing {role}")
    if reasons.codes.all():
        first = f"{table.place(rows.index[0])} is the first: {reasons.column()[0]}"
        raise InputError(f"{table.name}: no row can be used; {first}")

    def skip(rows: pd.Series, reason: str) -> None:
        reasons.skip(rows.to_numpy(bool, na_value=False), reason)

    skip(requests.duplicated(), "repeats an earlier row")
    ends = requests[["origin", "destination"]].astype("str")
    skip(ends["origin"] == ends["destination"], "origin and destination are one stop")
    skip(
        requests["latest_departure_s"] < requests["earliest_s"], "latest departure before earliest"
    )
    skip(requests["latest_arrival_s"] < requests["earliest_s"], "latest arrival before earliest")
    if "cancel_s" in requests:
        skip(requests["cancel_s"] < requests["announce_s"], "cancelled before announced")
    if named:
        usable = reasons.codes == 0
        twice = requests["request_id"][usable].duplicated().to_numpy()
        table.refuse(rows["request_id"][usable], twice, "appears twice")
    if "passengers" in rows and (parties := np.count_nonzero(source.amounts("passengers") > 1)):
        table.notes.append(f"a carpool request takes one seat; {parties:,} name more passengers")
    return requests.assign(skip_reason=reasons.column().astype("str"))


def read_instance(settings: CarpoolSettings) -> Instance:
    of_offers = ("route", "sequence", "distance_m", *_DIRECT, "withdraw_s")
    of_requests = ("request_id", "passengers", *_DIRECT, "cancel_s")
    sources = (
        _Source("offers", [name for name in OFFER_COLUMNS if name != "route"], of_offers, settings),
        _Source("requests", REQUEST_COLUMNS[1:], of_requests, settings),
    )
    epoch = _epoch(sources, settings.timezone)
    offers = _offers(sources[0], epoch)
    stops = pd.Index(offers["stop"].unique())
    requests = _requests(sources[1], epoch, stops)
    notes = [note for source in sources for note in source.table.notes]
    if epoch is not None:
        notes.append(f"times are seconds since {epoch}")
    known = requests[["origin", "destination"]].astype("str").isin(set(stops.astype("str")))
    if not known.any(axis=None):
        notes.append("no request names a stop of any offer; do the two tables use the same ids?")
    return Instance(offers, requests, tuple(dict.fromkeys(notes)))
