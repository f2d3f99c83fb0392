"""Notes on columns that were not read, but look as if they could change the answer."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping

from hopline.formats.text import cells
from hopline.formats.text.tables import Table
from hopline.settings.columns import simplify

# By kind, the first that fits: whole words, and stems that count inside a word too.
_SIGNS = {
    "wheelchair": ("wc wav", "wheelchair rollstuhl"),
    "break": ("break breaks lunch meal pause", "breaktime break1 break2"),
    "depot": ("yard", "depot garage"),
    "cost": ("cost costs wage", "costper"),
    "cancellation": ("", "cancel noshow"),
    "speed": ("kph kmh mph mps ffs spd v0 vmax vel tempo", "speed velocit geschwindig vitesse"),
    "direction": ("dir direct ab ba", "oneway twoway direction directed reversed richtung"),
    "road class": (
        "class fclass frc fc fow type category rtype",
        "highway roadclass roadtype linktype facilitytype funcclass",
    ),
    "mode": ("mode modes modal uses access vclass allow disallow", "mainmode travelmode"),
    "party": (
        "pax party persons people occupancy occupants adults children group guests psgr personen",
        "passenger rider traveler traveller partysize groupsize pasajero passager fahrg",
    ),
    "seats": ("cap places size pax passengers persons", "seat capacit sitz kapazit"),
    "date": ("date day dates days month year datum tag fecha jour", "weekday dayof"),
    "time": (
        "t tt ts hour hours hr minute minutes min mins sec secs seconds when period hhmm "
        "dep arr fft fftt t0 heure hora",
        "time duration depart arriv deadline earliest latest shift zeit",
    ),
    "length": ("len km mi miles metres meters ft feet laenge", "length leng dist"),
    "count": (
        "count counts cnt n num number trips flow flows volume demand total weight freq qty",
        "quantity frequency anzahl",
    ),
}
_NOT_MEASURES = {"id", "fare", "amount", "amt", "price", "fee", "pay", "name", "district", "phone"}
_WORD = re.compile(r"[A-Z]+(?![a-z])\d*|[A-Z]?[^\W\dA-Z_]+\d*")
_ARTICLES = {
    "party": "a number of riders",
    "wheelchair": "a number of wheelchairs",
    "seats": "a number of seats",
}
_HINTS = {
    "earliest_pickup": "earliest|ready|desired",
    "latest_dropoff": "latest|deadline|arriv|due",
    "max_wait": "wait",
    "break_start": "start|begin|from",
    "break_end": "end|until",
    "cost_per_km": "km|dist",
    "shift_start": "start|begin|from",
    "shift_end": "end|until",
}
_MOST_NAMED = 4
_SAMPLE = 200


def words(title: str) -> list[str]:
    """`Trip StartTime (min)` has trip, start, time and min."""
    return [word.casefold() for word in _WORD.findall(unicodedata.normalize("NFKC", title))]


def looks_like(title: str, kinds: Collection[str]) -> str | None:
    """Which of these kinds of value a column's name suggests."""
    parts, whole = set(words(title)), simplify(title)
    if parts & _NOT_MEASURES:
        return None
    for kind, (own_words, stems) in _SIGNS.items():
        fits = parts.intersection(own_words.split()) or any(s in whole for s in stems.split())
        if fits and kind in kinds:
            return kind
    return None


def holds_clock_times(table: Table, position: int) -> bool:
    """Whether a column's first cells are times such as 08:00, whatever its name."""
    part = next(table.chunks({"cells": position}), None)
    if part is None or cells.is_numeric(sample := part["cells"].head(_SAMPLE)):
        return False
    given = cells.text(sample[~cells.is_missing(sample)])
    return bool(2 * given.str.contains(r"(?:^|[ T])\d\d?:[0-5]\d").sum() > len(given))


def unread_columns(
    table: Table, read: Iterable[str], kinds: Collection[str], harmless: Collection[str] = ()
) -> Iterator[tuple[str, str]]:
    """The title and kind of each column that has none of the roles `read`, and is of `kinds`."""
    used, harmless = {table.find(role) for role in read}, {*harmless, *table.harmless}
    for position, title in enumerate(table.header):
        is_unread = position not in used and simplify(title) not in harmless
        if is_unread and (kind := looks_like(title, kinds)):
            yield title, kind


def note_unread(
    table: Table, read: Iterable[str], roles: Mapping[str, str], harmless: Collection[str] = ()
) -> None:
    """Add to `table.notes` a note for each kind of column that was left unread.

    `read` are the roles that were read. `roles` has the kinds that matter in this table (those of
    `_SIGNS`), each with the role that would read it, or several as
    "shift_start or shift_end". `harmless` are simplified names
    that the format is known to have.
    """
    titles: dict[str, list[str]] = {}
    for title, kind in unread_columns(table, read, roles, harmless):
        if not table.is_left_out(roles[kind]):
            titles.setdefault(kind, []).append(title)
    for kind, found in titles.items():
        named = ", ".join(f"'{title}'" for title in found[:_MOST_NAMED])
        if len(found) > _MOST_NAMED:
            named += f" and {len(found) - _MOST_NAMED} more"
        subject = f"columns {named} are" if len(found) > 1 else f"column {named} is"
        choices, title = roles[kind].split(" or "), simplify(found[0])
        likely = [role for role in choices if re.search(_HINTS.get(role, "$^"), title)]
        pairs = " or ".join(f"{role}={found[0]}" for role in (likely or choices)[:2])
        table.notes.append(
            f"{table.name}: {subject} not read, but may hold {_ARTICLES.get(kind, f'a {kind}')}; "
            f"setting 'columns' maps it, as in {pairs}"
        )
