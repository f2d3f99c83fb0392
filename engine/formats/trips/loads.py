"""What riders bring and vehicles have room for: `load_NAME`, `space_NAME` and MATSim's lists."""

import re

import numpy as np
import pandas as pd

from hopline.formats.text import cells
from hopline.formats.text.tables import Table
from hopline.formats.text.unread import words
from hopline.kernels.arrays import Float64s
from hopline.settings.columns import KNOWN_NAMES, simplify

LOAD, SPACE = "load_", "space_"
PEOPLE, WHEELCHAIRS = "passengers", "wheelchairs"
_SAME_AS = {
    **dict.fromkeys(("passenger", "persons", "person", "seats", "seat"), PEOPLE),
    "wheelchair": WHEELCHAIRS,
}
# Such a column describes a load, or the loading of the table, and counts nothing.
_NO_THINGS = {"time", "timestamp", "ts", "dt", "date", "datetime", "at", "id", "type", "factor"}
_ITEM = re.compile(r"\s*([^\W\d][\w -]*?)\s*=\s*(\d{1,9})\s*")


def named_roles(table: Table, prefix: str) -> list[str]:
    """The roles with this prefix that the header or the setting `columns` names."""
    chosen = table.options.columns or {}
    roles = [role for role in chosen if role.startswith(prefix)]
    taken = KNOWN_NAMES.union(map(simplify, chosen.values()))
    for title in table.header:
        parts = words(title)
        is_named = len(parts) > 1 and f"{parts[0]}_" == prefix and _NO_THINGS.isdisjoint(parts)
        if is_named and simplify(title) not in taken:
            roles.append(prefix + "_".join(re.findall(r"[^\W_]+", title.strip()[len(parts[0]) :])))
    return [role for role in dict.fromkeys(map(str.lower, roles)) if table.has(role)]


def space_for(load: str) -> str:
    return SPACE + load.removeprefix(LOAD)


def counts(table: Table, column: pd.Series) -> Float64s:
    """Numbers, where yes is one and no is none; NaN for anything else."""
    values = table.lenient_numbers(column)
    if not cells.is_numeric(column) and (unread := np.isnan(values)).any():
        values[unread] = cells.flags(column[unread])
    return values


def _listed(text: str) -> dict[str, int]:
    items = [_ITEM.fullmatch(part) for part in re.split("[,;]", text)]
    named = [(re.sub("[ -]+", "_", item[1].lower()), int(item[2])) for item in items if item]
    found = {_SAME_AS.get(name, name): amount for name, amount in named}
    return found if len(found) == len(items) else {}


def split_lists(column: pd.Series) -> dict[str, Float64s]:
    """The amounts in cells such as `passengers=6,luggage=2`, by name; NaN for other cells.

    `PEOPLE` are those who sit. If any cell is a list, it is among the names.
    """
    if cells.is_numeric(column) or not cells.text(column).str.contains("=", regex=False).any():
        return {}
    codes, distinct = pd.factorize(cells.text(column))
    lists = [_listed(text) for text in distinct.tolist()]
    names = dict.fromkeys([PEOPLE, *(name for listed in lists for name in listed)])
    return {
        name: np.array([listed.get(name, 0) if listed else np.nan for listed in lists], float)[
            codes
        ]
        for name in names
    }
