"""A table from text, Parquet, a workbook or a DataFrame, read by the roles of its columns.

    table = open_table(source, "vehicles", options)
    rows = table.read(["vehicle_id"], optional=["capacity"])
    ids, seats = table.ids(rows["vehicle_id"]), table.whole_numbers(rows["capacity"])

A role is one of `columns.ROLES`, or any other column name. Rows are indexed by their line (in
text) or their number from 1, so that every error can name its place.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NoReturn

import numpy as np
import pandas as pd
import pyarrow as pa

from hopline.formats.text import cells, delimited, files, limits, parquet, workbooks
from hopline.formats.text.delimited import FAULT, Layout
from hopline.kernels.arrays import Bools, Float64s, Int64s
from hopline.settings import columns
from hopline.settings.inputs import InputOptions
from hopline.support.errors import InputError

_DEGREES = ("lon", "lat", "longitude", "latitude")


class Table:
    def __init__(
        self,
        name: str,
        content: pd.DataFrame | Path | Layout,
        options: InputOptions,
        *,
        by_line: bool = False,
    ) -> None:
        """`by_line` says that a DataFrame holds a text file's cells, indexed by their lines."""
        self.by_line = by_line or isinstance(content, Layout)
        self.name = name
        self.content = content
        self.options = options
        self.notes: list[str] = []
        self.harmless: set[str] = set()  # The columns with these simplified names need no reading.
        self.mark: str | None = "."
        if isinstance(content, Layout):
            self.header = content.header
            self.mark = cells.decimal_mark(cell for row in content.sample for cell in row)
        elif isinstance(content, Path):
            self.header = parquet.column_names(content)
        else:
            self.header = [str(column) for column in content.columns]

    def find(self, role: str) -> int | None:
        """The position of the column that has this role."""
        names = [columns.simplify(name) for name in self.header]
        mapped = self.options.columns or {}
        chosen = mapped.get(role)
        if chosen is not None:
            if chosen in self.header:
                return self.header.index(chosen)
            if columns.simplify(chosen) in names:
                return names.index(columns.simplify(chosen))
            if chosen.lower() == columns.NO_COLUMN:
                return None
            if role not in columns.SHARED_ROLES or not self.header:
                if (position := self.numbered(chosen)) is not None:
                    return position
                if role not in columns.SHARED_ROLES:
                    self.lacks(f"column '{chosen}', which setting 'columns' names for {role}")
        taken = {columns.simplify(name) for name in mapped.values()}
        for name in sorted(columns.ranks(role).keys() & names, key=columns.ranks(role).__getitem__):
            if name in taken and name != columns.simplify(role):
                continue  # The column has another role.
            if names.count(name) > 1:
                if (position := self.numbered(chosen)) is not None:
                    return position
                raise InputError(
                    f"{self.name}: two columns are named '{self.header[names.index(name)]}'; "
                    f"setting 'columns' takes the number of one: {role}={names.index(name) + 1}"
                )
            return names.index(name)
        # The number may be meant for another of the run's tables.
        is_placed = chosen and any(columns.ranks(r).keys() & names for r in columns.SHARED_ROLES)
        return None if is_placed else self.numbered(chosen)

    def numbered(self, chosen: str | None) -> int | None:
        width = self.content.width if isinstance(self.content, Layout) else len(self.header)
        is_number = chosen is not None and chosen.isdecimal() and 1 <= int(chosen) <= width
        return int(chosen) - 1 if chosen and is_number else None

    def has(self, *roles: str) -> bool:
        return all(self.find(role) is not None for role in roles)

    def is_left_out(self, role: str) -> bool:
        """Whether the setting `columns` says not to read this role."""
        return (self.options.columns or {}).get(role, "").lower() == columns.NO_COLUMN

    def title(self, role: str) -> str:
        """The file's own name for a role's column."""
        position = self.find(role)
        return role if position is None or position >= len(self.header) else self.header[position]

    def lacks(self, what: str, example: str = "") -> NoReturn:
        found = ", ".join(self.header[:40])[:600]
        advice = "Setting 'columns' maps other names"
        if len(set(self.header)) < len(self.header):
            advice += ", or takes a column's number, from 1"
        advice += example and f", as in {example}"
        if files.REPLACED in found:
            advice += ", and 'encoding' names the file's encoding"
        if not self.header:
            found, advice = "no header row", "Add one, or number the columns in setting 'columns'"
        raise InputError(f"{self.name}: no {what}; found {found}. {advice}")

    def select(self, required: Sequence[str], optional: Sequence[str] = ()) -> dict[str, int]:
        """The position of each role that the table has."""
        found = {role: self.find(role) for role in (*required, *optional)}
        for role in required:
            if found[role] is None:
                self.lacks(f"column '{role}'")
        return {role: position for role, position in found.items() if position is not None}

    def unit(self, role: str) -> str | None:
        """The unit that the settings, the column's name or a row of units state."""
        if chosen := (self.options.units or {}).get(role):
            return columns.simplify(chosen)
        if named := columns.spellings(role).get(columns.simplify(self.title(role))):
            return named
        position = self.find(role)
        if isinstance(self.content, Layout) and position in range(len(self.content.units)):
            below = columns.simplify(self.content.units[position or 0])
            return below if below in columns.UNITS.get(role, ()) else None
        return None

    def chunks(self, wanted: Mapping[str, int]) -> Iterator[pd.DataFrame]:
        """The wanted columns, a part at a time. Damaged rows say so in a column `FAULT`."""
        if isinstance(self.content, Layout):
            for line, text in delimited.data_blocks(self.content):
                yield delimited.split(self.content, line, text, wanted)
        elif isinstance(self.content, Path):
            yield from parquet.chunks(self.content, wanted)
        else:
            frame = self.content.iloc[:, list(wanted.values())]
            rows = frame.index if self.by_line else range(1, len(frame) + 1)
            yield frame.set_axis(list(wanted), axis=1).set_axis(rows)

    def read(
        self, required: Sequence[str], optional: Sequence[str] = (), *, limit: int = limits.ARCS
    ) -> pd.DataFrame:
        """The whole of these columns. A cut-off last row is left out, with a note."""
        wanted = self.select(required, optional)
        if isinstance(self.content, Path):
            limits.check(parquet.row_count(self.content), limit, "rows", self.name)
        parts, rows, size = [], 0, 0
        for part in self.chunks(wanted):
            if FAULT in part:
                fault = part.pop(FAULT)
                self.refuse(part.iloc[:, 0], fault == delimited.OVERFULL, delimited.OVERFULL, False)
                self.notes.append(f"{self.place(fault.index[-1])}: left out, since it is cut off")
                part = part[fault == ""]
            rows, size = rows + len(part), size + int(part.memory_usage().sum())
            limits.check(rows, limit, "rows", self.name)
            limits.check(size, limits.TABLE_BYTES, "bytes of table", self.name)
            parts.append(part)
        if not rows:
            raise InputError(f"{self.name} has no rows")
        return pd.concat(parts)

    def place(self, row: int) -> str:
        if isinstance(self.content, Layout) and self.content.sheet:
            return f"{self.name}, sheet '{self.content.sheet.name}', row {row}"
        return f"{self.name}, {'line' if self.by_line else 'row'} {row}"

    def refuse(self, column: pd.Series, bad: Bools, cause: str, quote: bool = True) -> None:
        """Raise for the first cell that is `bad`, if there is one."""
        if not np.any(bad):
            return
        first, others = int(np.argmax(bad)), int(np.sum(bad)) - 1
        if quote:
            value = cells.text(column.iloc[first : first + 1]).iloc[0][:60]
            title = self.title(str(column.name))
            cause = f"{title} {value!r} {cause}" if value else f"{title} is empty"
        more = f" ({others:,} more like it)" if others else ""
        raise InputError(f"{self.place(column.index[first])}: {cause}{more}")

    def lenient_numbers(self, column: pd.Series) -> Float64s:
        """NaN where a cell is no number."""
        role = str(column.name)
        mark = {"point": ".", "comma": ",", None: self.mark}[self.options.decimal]
        if role.rpartition("_")[2] in _DEGREES and not cells.is_numeric(column):
            # Degrees have no thousands, so either mark is a decimal one.
            return cells.numbers(cells.text(column).str.replace(",", ".", regex=False))
        without_semicolons = isinstance(self.content, Layout) and self.content.separator != ";"
        if mark is None and without_semicolons and not cells.is_numeric(column):
            # Only the locales that separate fields by semicolons write a thousand as 1.000.
            mark = None if column.str.contains(",", regex=False).any() else "."
        forced = self.options.decimal is not None
        unit = self.unit(role) or next(iter(columns.UNITS.get(role, ())), "")
        try:
            return cells.tamed(cells.numbers(column, mark, forced=forced, unit=unit))
        except cells.AmbiguousCellError as error:
            raise InputError(f"{self.place(error.row)}: {self.title(role)} {error}") from None

    def numbers(self, column: pd.Series, *, optional: bool = False) -> Float64s:
        """Finite numbers. An `optional` cell may be missing (NaN) or infinite, but not a word."""
        values = self.lenient_numbers(column)
        bad = np.isnan(values) if optional else ~np.isfinite(values)
        if optional and bad.any():
            bad &= ~cells.is_missing(column)
        self.refuse(column, bad, "is not a number")
        return values

    def whole_numbers(self, column: pd.Series, low: int = 0, high: int = 1 << 30) -> Int64s:
        values = self.numbers(column)
        bad = (values % 1 != 0) | (values < low) | (values > high)
        self.refuse(column, bad, f"is not a whole number from {low:,} to {high:,}")
        return values.astype(np.int64)

    def ids(self, column: pd.Series, *, unique: bool = True) -> pd.Index:
        """Ids in the type they came in, none missing."""
        typed_text = not self.by_line and cells.is_text(column)
        found = pd.Index(cells.text(column).array) if typed_text else cells.ids(column)
        if found.dtype.kind not in "iu":
            self.refuse(column, np.asarray(found == ""), "is empty")
            self.check_decoded(column)
        if unique:
            self.refuse(column, found.duplicated(), "appears twice")
        return found

    def check_decoded(self, column: pd.Series) -> None:
        garbled = cells.text(column).str.contains(files.REPLACED, regex=False)
        cause = "is not UTF-8; set 'encoding' (such as cp1252), or save the file as UTF-8"
        self.refuse(column, garbled.to_numpy(bool), cause)


def open_table(
    source: object, what: str, options: InputOptions | None = None, names: Collection[str] = ()
) -> Table:
    """Open the path or DataFrame of the setting `what`.

    `names` are the columns expected besides the usual roles; they help to find the header.
    """
    options = options or InputOptions.checked({})
    if isinstance(source, pa.Table):
        source = source.to_pandas()
    if isinstance(source, pd.DataFrame):
        named = [n for n in source.index.names if n is not None and n not in source.columns]
        return Table(f"the {what} table", source.reset_index(named) if named else source, options)
    path = files.existing_path(source, what)
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file (setting '{what}')")
    if files.head(path, 4) == b"PAR1":
        return Table(str(path), path, options)
    chosen = [name for name in (options.columns or {}).values() if not name.isdigit()]
    known = columns.KNOWN_NAMES.union(map(columns.simplify, (*names, *chosen)))
    sheet = (
        workbooks.read_sheet(path, what, options, known) if workbooks.is_workbook(path) else None
    )
    table = Table(str(path), delimited.sniff(path, known, options.encoding, sheet), options)
    if sheet and sheet.others:
        table.notes.append(
            f"{path}: read sheet '{sheet.name}', not {', '.join(sheet.others)}; "
            "setting 'sheet' names another"
        )
    return table
