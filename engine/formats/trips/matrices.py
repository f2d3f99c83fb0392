"""Matrices of trips from zone to zone, as a grid or in TNTP's format. Each becomes a long table."""

import re
from collections.abc import Iterator
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.formats.text import cells, delimited, files, limits
from hopline.formats.text.delimited import DEEPEST_HEADER, Layout
from hopline.formats.text.tables import Table
from hopline.settings.columns import simplify
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_ORIGIN = re.compile(r'(?im)^[\s"\ufeff]*origin[\s",;:]*(\d+)')
_PAIR = re.compile(r"(\d+)\s*:\s*([-+]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)(?![^\s;,\"])")
_METADATA = re.compile(r'[\s"\ufeff]*<([^>]+)>[\s",;]*([\d.]*(?:[eE][-+]?\d+)?)')
_FILLER = ' \t;,"\ufeff'
_WIDER_THAN_A_LIST = 4
_ROWS_AT_ONCE = 100
_TOTALS = (*delimited.TOTALS, "all", "rowtotal", "rowsum", "columntotal", "colsum")

Row = tuple[int, list[str]]  # A row has its line number and its cells.


def _long_table(name: str, parts: list[pd.DataFrame], like: InputOptions) -> Table:
    return Table(name, pd.concat(parts), like, by_line=True)


def is_tntp(path: Path) -> bool:
    start = files.head(path)
    text = start.decode(files.marked_encoding(start) or "utf-8", "replace").replace("\r", "\n")
    found = _ORIGIN.search(text)
    if found is None:
        return False
    has_metadata = re.search(r"(?i)<(NUMBER OF ZONES|TOTAL OD FLOW)>", text) is not None
    return has_metadata or _PAIR.match(text[found.end() :].lstrip(_FILLER + "\n")) is not None


def read_tntp(path: Path, options: InputOptions) -> Table:
    parts, stated = [], dict[str, str]()
    origin, first, pairs = "", 1, 0
    for block in files.line_blocks(path, options.encoding):
        rows = []
        for line, text in enumerate(block.split("\n"), first):
            if found := _METADATA.match(text):
                stated[simplify(found[1])] = found[2]
                continue
            if found := _ORIGIN.match(text):
                origin, text = found[1], text[found.end() :]
            text = text.partition("~")[0]
            if not origin or text.lstrip(_FILLER).startswith(("#", "```")):
                continue
            if rest := _PAIR.sub("", text).strip(_FILLER):
                raise InputError(
                    f"{path}, line {line}: expected 'zone : trips;', and found {rest[:40]!r}"
                )
            rows += [(line, origin, *pair) for pair in _PAIR.findall(text)]
        first, pairs = first + block.count("\n"), pairs + len(rows)
        limits.check(pairs, limits.ZONE_PAIRS, "pairs of zones", path)
        frame = pd.DataFrame(rows, columns=["line", "origin", "destination", "count"])
        parts.append(frame.set_index("line").astype("str"))
    table = _long_table(str(path), parts, options)
    total = float(np.nansum(table.lenient_numbers(table.read(["count"])["count"])))
    announced, zones = cells.numbers(
        pd.Series([stated.get(name, "") for name in ("totalodflow", "numberofzones")])
    )
    if abs(total - announced) > max(1.0, announced / 1000):
        finding = f"{path} announces {announced:,.0f} trips and has {total:,.0f}"
        if total < announced and float(origin) < zones:
            raise InputError(f"{finding}, and ends at zone {origin} of {zones:.0f}; is it cut off?")
        table.notes.append(finding)
    return table


def _rows(table: Table) -> Iterator[Row]:
    """Every row that holds anything, with the header and whatever stands above it."""
    if isinstance(table.content, Layout):
        yield from delimited.all_rows(table.content)
        return
    content = table.content
    yield 0, table.header
    # A DataFrame's index names its rows, unless it only numbers them from 0.
    labels = content.index if isinstance(content, pd.DataFrame) else pd.RangeIndex(0)
    only_numbers = isinstance(labels, pd.RangeIndex) and labels.start == 0
    if only_numbers and table.header[:1] != ["0"]:
        labels = pd.RangeIndex(0)
    for part in table.chunks({str(at): at for at in range(len(table.header))}):
        for at, (row, *texts) in enumerate(part.apply(cells.text).itertuples()):
            yield row, [*map(str, labels[at : at + 1]), *texts]


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((at for at, cell in enumerate(row, 1) if cell), default=0)]


def _heads(header: list[str], below: list[Row], margin: int) -> list[str] | None:
    """The destinations, if this row is a matrix's header: the rows below it have the same names."""
    names = _trimmed(header)[margin:]
    origins = pd.Series([row[margin] for _, row in below if len(row) > margin], dtype="str")
    origins = origins[~origins.map(simplify).isin(_TOTALS)]
    # R leaves out the corner, and so do blanks between the cells.
    lacks_corner = max(len(_trimmed(row)) - margin for _, row in below) > len(names)
    corner, names = ("", names) if lacks_corner else ("".join(names[:1]), names[1:])
    if len(names) < 2 or origins.empty or not all(names) or len(set(names)) < len(names):
        return None
    if corner.isdecimal() and len(names) < _WIDER_THAN_A_LIST:
        return None
    named = cells.positions(cells.ids(pd.Series(names, dtype="str")).unique(), origins)
    if lacks_corner and 0 not in named:  # The rows have a cell too many.
        return None
    return names if origins.is_unique and 2 * np.sum(named >= 0) > len(origins) else None


def _find_header(start: list[Row]) -> tuple[int, int, list[str]] | None:
    """Its place among the first rows, the empty columns to its left, and the destinations."""
    for at, (_, header) in enumerate(start[:DEEPEST_HEADER]):
        if sum(map(bool, header)) < 2:
            continue
        below = [row for row in start[at + 1 :] if not row[1][0].startswith("#")]
        if not below:
            break
        margin = min(next((n for n, cell in enumerate(row) if cell), 0) for _, row in below)
        if names := _heads(header, below, margin):
            return at, margin, names
        if sum(map(bool, header)) >= len(_trimmed(below[0][1])) - margin > 2:
            break  # No title is as wide as the rows.
    return None


def _cells_of(table: Table, rows: list[Row], names: list[str]) -> pd.DataFrame:
    for line, row in rows:
        is_short = len(row) <= len(names)
        if is_short or any(row[len(names) + 1 :]):
            cause = f"expected a zone and {len(names):,} counts, and found {len(row) - 1:,}"
            raise InputError(f"{table.place(line)}: {cause}" + "; is it cut off?" * is_short)
    kept = [at for at, name in enumerate(names, 1) if simplify(name) not in _TOTALS]
    frame = pd.DataFrame(
        {
            "origin": np.repeat([row[0] for _, row in rows], len(kept)),
            "destination": [names[at - 1] for at in kept] * len(rows),
            "count": [row[at] for _, row in rows for at in kept],
        },
        np.repeat([line for line, _ in rows], len(kept)),
        dtype="str",
    )
    return frame[~frame["count"].isin(("", "0", "0.0", "0.00"))]


def as_matrix(table: Table) -> Table | None:
    """The cells of a table with a row for each origin and a column for each destination."""
    rows = _rows(table)
    start = list(islice(rows, 2 * DEEPEST_HEADER))
    if (found := _find_header(start)) is None:
        return None
    at, margin, names = found
    body = (
        (line, row[margin:])
        for line, row in chain(start[at + 1 :], rows)
        if row != start[at][1] and not row[0].startswith("#") and any(row[margin:])
        if simplify(row[margin]) not in _TOTALS
    )
    parts, pairs = [], 0
    while some := list(islice(body, _ROWS_AT_ONCE)):
        parts.append(_cells_of(table, some, names))
        pairs += len(parts[-1])
        limits.check(pairs, limits.ZONE_PAIRS, "pairs of zones", table.name)
    long = _long_table(table.name, parts, table.options)
    long.mark, long.notes = table.mark, table.notes
    return long
