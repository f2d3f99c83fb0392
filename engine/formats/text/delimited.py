"""Delimited text: finds the separator and the header, and splits blocks of lines into cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from hopline.formats.text import files
from hopline.formats.text.workbooks import SEPARATOR, Sheet
from hopline.settings.columns import simplify
from hopline.support.errors import InputError

FAULT = "_fault"  # Only blocks that have a damaged row have this column.
CUT_OFF = "row is cut off"
OVERFULL = "more fields than the header"
_SEPARATORS = ",;\t| "
_SAMPLE_LINES = 200
DEEPEST_HEADER = 60  # Rows of titles and notes may come before the header.
_ROWS_FOR_WIDTH = 29
TOTALS = ("total", "totals", "sum", "grandtotal")

Rows = list[tuple[int, list[str]]]  # Each row has the number of lines before it, and its cells.


@dataclass(frozen=True)
class Layout:
    path: Path
    encoding: str | None
    separator: str
    header: list[str]  # It is empty where the file has none.
    units: list[str]  # A row of units may stand below the header.
    first_line: int  # The data begin on this line, counted from 1.
    width: int  # Most rows have so many fields.
    sample: list[list[str]]
    sheet: Sheet | None = None  # It is set where the lines come from a workbook.


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, with the number of lines before it."""
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    before = 0
    for row in reader:
        cells = [cell.strip() for cell in row]
        if any(cells) and not cells[0].startswith("```"):
            yield before, cells
        before = reader.line_num


def _sample_rows(text: str, separator: str) -> Rows:
    try:
        return list(_rows(text, separator))
    except csv.Error:
        return []


def _is_value(cell: str) -> bool:
    return re.fullmatch(r"[-+]?\d[\d.,:/ -]*", cell) is not None


def _usual_width(rows: Rows) -> int:
    return Counter(len(cells) for _, cells in rows).most_common(1)[0][0] if rows else 0


def _known_names(rows: Rows, position: int, known: Collection[str]) -> int:
    """How many known column names a row has, or 0 if it cannot be a header."""
    cells, below = rows[position][1], rows[position + 1 :][:_ROWS_FOR_WIDTH]
    names = len({simplify(cell) for cell in cells}.intersection(known))
    is_title = 2 * len(cells) <= _usual_width(below)
    is_data_with_a_word = names == 1 and any(map(_is_value, cells))
    return 0 if is_title or is_data_with_a_word else names


def _header_by_names(splits: Mapping[str, Rows], known: Collection[str]) -> tuple[str, int] | None:
    """The separator and the row that give the most known names, if that is convincing."""
    most, found = 0, None
    for separator, rows in splits.items():
        if separator == " " and most:
            break  # A header such as "pickup x,pickup y" splits at its spaces too.
        for position in range(min(len(rows), DEEPEST_HEADER)):
            if (names := _known_names(rows, position, known)) > most:
                most, found = names, (separator, position)
    has_one_column = all(_usual_width(splits[separator]) <= 1 for separator in ",;\t|")
    return found if most > 1 or has_one_column else None


def _header_by_shape(splits: Mapping[str, Rows]) -> tuple[str, int | None]:
    """The first separator that makes columns; its first full row, if of words, is the header."""
    # A comma may be a decimal mark, so the other separators come first.
    separator = next((s for s in "\t;|, " if _usual_width(splits[s]) > 1), ",")
    width = _usual_width(splits[separator])
    for position, (_, cells) in enumerate(splits[separator]):
        mostly_filled = 2 * sum(map(bool, cells)) > width
        if mostly_filled:
            return separator, None if any(map(_is_value, cells)) else position
    return separator, None


def _find_header(text: str, known: Collection[str], is_sheet: bool) -> tuple[str, int | None]:
    """The separator, and the position of the header among its rows, if there is one."""
    splits = {s: _sample_rows(text, s) if s in text or s == "," else [] for s in _SEPARATORS}
    if is_sheet and SEPARATOR in text:
        splits = {s: rows if s == SEPARATOR else [] for s, rows in splits.items()}
    return _header_by_names(splits, known) or _header_by_shape(splits)


def _first_lines(path: Path, encoding: str | None, sheet: Sheet | None) -> str:
    """The sample to guess from. What is plainly no table is refused."""
    blocks = sheet.blocks[:1] if sheet else islice(files.line_blocks(path, encoding, 1 << 16), 2)
    start = "".join(blocks)
    if not start.strip():
        raise InputError(f"{path} is empty")
    if start.startswith("version https://git-lfs"):
        raise InputError(f"{path} is a Git LFS pointer, not the data; run 'git lfs pull'")
    is_xml_or_json, is_binary = start.lstrip()[0] in "<{", start[:2000].count("\0") > 8
    if is_xml_or_json or is_binary:
        raise InputError(f"{path} is not a table; expected CSV, Parquet or a workbook")
    return "\n".join(start.split("\n")[:_SAMPLE_LINES])


def sniff(
    path: Path, known: Collection[str], encoding: str | None, sheet: Sheet | None = None
) -> Layout:
    text = _first_lines(path, encoding, sheet)
    separator, position = _find_header(text, known, sheet is not None)
    rows = _sample_rows(text, separator)
    if not rows:
        raise InputError(f"{path} holds no rows; expected CSV or Parquet")
    header: list[str] = []
    units: list[str] = []
    if position is None:
        width = _usual_width(rows)
        rows = rows[next(i for i, (_, cells) in enumerate(rows) if len(cells) == width) :]
        first_line = rows[0][0] + 1
    else:
        line, header = rows[position]
        rows = rows[position + 1 :]
        if len(rows) > 1 and _is_units_row(rows[0][1], rows[1][1]):
            (line, units), *rows = rows
        first_line = line + 2 + "".join(header).count("\n")
    sample = [cells for _, cells in rows if not _is_comment(cells, len(header))]
    width = max(_usual_width(rows), len(header))
    if _has_row_names(header, sample):
        header = ["", *header]
    elif header and separator == ",":
        _check_bare_decimal_commas(path, header, sample)
    return Layout(path, encoding, separator, header, units, first_line, width, sample, sheet)


def _has_row_names(header: list[str], sample: list[list[str]]) -> bool:
    """R's write.table numbers the rows in a first column that the header leaves out."""
    if not header or simplify(header[0]).endswith("id"):
        return False
    one_more_field = all(len(row) == len(header) + 1 and row[-1] for row in sample)
    numbered = all(row[0] == str(number) for number, row in enumerate(sample, 1))
    return len(sample) > 1 and one_more_field and numbered


def _is_units_row(row: list[str], following: list[str]) -> bool:
    return not re.search(r"\d", "".join(row)) and any(map(_is_value, following))


def _is_comment(cells: list[str], width: int) -> bool:
    # An id may look like #17.
    could_be_an_id = len(cells) >= width and cells[0][1:2] not in ("", " ")
    return cells[0].startswith("#") and not could_be_an_id


def _check_bare_decimal_commas(path: Path, header: list[str], sample: list[list[str]]) -> None:
    overfull = sum(any(map(str.isdigit, cells[len(header) :])) for cells in sample)
    has_points = any(re.fullmatch(r"-?\d*\.\d+", cell) for cells in sample for cell in cells)
    if 2 * overfull > len(sample) and not has_points:
        raise InputError(
            f"{path}: rows have more fields than the header's {len(header)}. Name every column; "
            "or, if the commas are decimal marks, separate the fields by semicolons"
        )


def data_blocks(layout: Layout, size: int = 1 << 22) -> Iterator[tuple[int, str]]:
    """Blocks of whole lines below the header, each with the number of its first line."""
    line = 1
    sheet = layout.sheet
    for text in sheet.blocks if sheet else files.line_blocks(layout.path, layout.encoding, size):
        while line < layout.first_line and text:
            text, line = text.partition("\n")[2], line + 1
        if text:
            yield line, text
            line += text.count("\n")


def all_rows(layout: Layout) -> Iterator[tuple[int, list[str]]]:
    """Each row that holds anything, from the file's first line on, with the number of its line."""
    for line, text in data_blocks(replace(layout, first_line=1)):
        for before, cells in _block_rows(layout, line, text):
            yield line + before, cells


def _block_rows(layout: Layout, line: int, text: str) -> Rows:
    try:
        return list(_rows(text.replace("\ufeff", ""), layout.separator))
    except csv.Error:
        cause = f"a cell has over {csv.field_size_limit():,} characters; is a quote open?"
        raise InputError(f"{layout.path}, after line {line}: {cause}") from None


def split(layout: Layout, line: int, text: str, wanted: Mapping[str, int]) -> pd.DataFrame:
    """The wanted columns of a block as trimmed text, indexed by line; an empty cell is ""."""
    cells = _split_regular(layout, line, text, wanted)
    return _split_irregular(layout, line, text, wanted) if cells is None else cells


def is_plain(layout: Layout, text: str) -> bool:
    """Whether a block is free of the comments, totals and open ends that need a closer look."""
    if layout.separator == " " or not text.endswith("\n"):
        return False
    last = text[-4096:].rstrip().rpartition("\n")[2]
    # Looking for one character is much quicker than for two, so that comes first.
    has_comment = text.startswith("#") or ("#" in text and "\n#" in text)
    has_spaced_quote = '"' in text and f'{layout.separator} "' in text
    has_fence_or_mark = "`" in text or text.startswith("\ufeff")
    ends_with_totals = simplify(last.partition(layout.separator)[0]) in TOTALS
    return not any((has_comment, has_spaced_quote, has_fence_or_mark, ends_with_totals))


def _split_regular(
    layout: Layout, line: int, text: str, wanted: Mapping[str, int]
) -> pd.DataFrame | None:
    """Arrow's parser, for a block in which every line is empty or one row of the usual width."""
    if not is_plain(layout, text):
        return None
    names = [str(position) for position in range(layout.width)]
    used = [str(position) for position in sorted(set(wanted.values()))]
    content = text.encode()
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(content),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 30),
            arrow_csv.ParseOptions(delimiter=layout.separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                include_columns=used,
                column_types=dict.fromkeys(used, pa.large_string()),
                check_utf8=False,
            ),
        )
    except pa.ArrowInvalid:
        return None
    ends = np.flatnonzero(np.frombuffer(content, np.uint8) == ord("\n"))
    if table.num_rows != len(ends):
        return None
    cells = trimmed(table, wanted)
    cells.index = pd.RangeIndex(line, line + len(cells))
    filled = np.diff(ends, prepend=-1) > 1
    cells = cells if filled.all() else cells[filled]
    return None if has_odd_rows(layout, cells, wanted) else cells


def trimmed(table: pa.Table, wanted: Mapping[str, int]) -> pd.DataFrame:
    """The wanted cells of a table of text whose columns are named by their positions."""
    texts = {role: table[str(position)].fill_null("") for role, position in wanted.items()}
    return pa.table({role: pc.utf8_trim_whitespace(t) for role, t in texts.items()}).to_pandas()


def has_odd_rows(layout: Layout, cells: pd.DataFrame, wanted: Mapping[str, int]) -> bool:
    """Whether some row may be bare separators, or the header over again."""
    role, position = next(iter(wanted.items()))
    name = layout.header[position] if position < len(layout.header) else ""
    if name and (cells[role] == name).any():
        return True
    empty = cells[role] == ""
    return bool(empty.any() and (cells[empty] == "").all(axis=1).any())


def _named_width(layout: Layout) -> int:
    """The fields that a row should have, without the nameless ones of a trailing separator."""
    named = [position for position, name in enumerate(layout.header, 1) if name]
    return named[-1] if named else layout.width


def _ends_early(layout: Layout, text: str, last: list[str]) -> bool:
    if text[text.rfind("\n") + 1 :].count('"') % 2:
        return True
    # Short rows are the file's habit if others are short too.
    named = _named_width(layout)
    return len(last) < named and all(len(row) >= named for row in layout.sample[:-1])


def _split_irregular(
    layout: Layout, line: int, text: str, wanted: Mapping[str, int]
) -> pd.DataFrame:
    named = _named_width(layout)
    found = _block_rows(layout, line, text)
    if found and simplify(found[-1][1][0]) in TOTALS:
        found.pop()
    lines, rows, faults = [], [], []
    for before, cells in found:
        if _is_comment(cells, named) or cells[:named] == layout.header[:named]:
            continue
        if any("\n" in cell and cell.count(layout.separator) >= named - 1 for cell in cells):
            raise InputError(f"{layout.path}, line {line + before}: a quote is never closed")
        fault = ""
        is_unended = before == found[-1][0] and not text.endswith("\n")
        if is_unended and _ends_early(layout, text, cells):
            fault = CUT_OFF
        elif len(cells) != layout.width and any(cells[named:]):
            fault = OVERFULL
        cells += [""] * (layout.width - len(cells))
        lines.append(line + before)
        rows.append([cells[position] for position in wanted.values()])
        faults.append(fault)
    frame = pd.DataFrame(rows, pd.Index(lines, dtype=np.int64), list(wanted), dtype="str")
    if any(faults):
        frame[FAULT] = pd.array(faults, dtype="str")
    return frame
