"""Finds the columns of offers or requests, and names those that could matter and go unread."""

from collections.abc import Collection, Mapping, Sequence

from hopline.carpool.columns import spellings
from hopline.formats.text.tables import Table
from hopline.formats.text.unread import note_unread, unread_columns
from hopline.settings.columns import NO_COLUMN, simplify
from hopline.support.errors import InputError

_IN_BOTH_TABLES = ("announce_s", "direct_s", "direct_m")
# These columns are harmless, so that a run's own requests can be read again.
_RESULTS = ("bookeds", "departures", "arrivals")
_WITHOUT_A_ROLE = {
    "date": "a date; times that span days need it in their own cells",
    "count": "a count; each row is one request",
}


def _position(table: Table, role: str, chosen: str | None, is_required: bool) -> int | None:
    header = [simplify(name) for name in table.header]
    if chosen is not None and table.header.count(chosen) == 1:
        return table.header.index(chosen)
    is_named = chosen is not None and simplify(chosen) in header
    if chosen is not None and chosen.lower() == NO_COLUMN and not (is_named or is_required):
        return None
    names = [simplify(chosen)] if chosen and is_named else spellings(role)
    name = next((name for name in names if name in header), None)
    is_repeated = name is not None and header.count(name) > 1
    if (numbered := table.numbered(chosen)) is not None:
        # A number may be meant for the other table, unless this one cannot do without it.
        if role not in _IN_BOTH_TABLES or is_repeated or (name is None and is_required):
            return numbered
        if name is None:
            table.notes.append(f"{table.name}: {role} is not read, as no column has that name")
            return None
    if name is None:
        if is_required or chosen is not None:
            table.lacks(f"column '{chosen or role}'")
        return None
    if is_repeated:
        raise InputError(
            f"{table.name}: two columns are named '{table.header[header.index(name)]}'; "
            f"setting 'columns' takes the number of one: {role}={header.index(name) + 1}"
        )
    return header.index(name)


def find_columns(
    table: Table, required: Sequence[str], others: Sequence[str], chosen: Mapping[str, str]
) -> tuple[list[str], dict[str, str | None]]:
    """Make the table know its roles. Returns them, and the unit that each one's name states."""
    titles, units = {}, {}
    for role in (*required, *others):
        if (position := _position(table, role, chosen.get(role), role in required)) is None:
            continue
        title = table.header[position] if position < len(table.header) else ""
        titles[role] = title if title and table.header.count(title) == 1 else str(position + 1)
        units[role] = spellings(role).get(simplify(title))
    declined = {role: name for role, name in chosen.items() if name.lower() == NO_COLUMN}
    table.options = table.options.model_copy(update={"columns": declined | titles})
    return list(titles), units


def note_unread_columns(table: Table, read: Collection[str], has_dates: bool) -> None:
    if "offer_id" in read:
        roles, kinds = {"time": "time_s or withdraw_s", "length": "distance_m"}, []
    else:
        roles, kinds = {"time": "earliest_s or cancel_s", "length": "direct_m"}, ["count"]
        roles |= {"party": "passengers"}
    roles = {kind: role for kind, role in roles.items() if role not in read}
    declined = [role for role in table.options.columns or () if role not in read]
    harmless = [*_RESULTS, *(name for role in declined for name in spellings(role))]
    note_unread(table, read, roles, harmless)
    for title, kind in unread_columns(table, read, kinds + ["date"] * (not has_dates), harmless):
        table.notes.append(
            f"{table.name}: column '{title}' is not read, but may hold {_WITHOUT_A_ROLE[kind]}"
        )
