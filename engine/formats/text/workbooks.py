"""Excel and OpenDocument workbooks. A sheet becomes lines of text, and is then read as a CSV is."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from hopline.formats.text import files, limits
from hopline.settings.columns import simplify
from hopline.settings.inputs import SHEET_TABLES, InputOptions
from hopline.support.errors import InputError

SEPARATOR = "\t"
SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ROWS_A_BLOCK = 20_000
_DAY_ZERO = datetime(1899, 12, 31)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br="([A-Z]{1,3})(\d+)"[^>]*(?<!/)>')
_DIMENSION = re.compile(rb'dimension ref="[A-Z]+\d+:([A-Z]{1,3})(\d+)"')
_SAVE_AS_CSV = "save the table as CSV"


@dataclass(frozen=True)
class Sheet:
    name: str
    blocks: list[str]  # A block holds whole lines, one for each row.
    others: list[str]  # These sheets were left unread, where nothing said which to take.


def is_workbook(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        magic = file.read(4)
    is_zip = magic == b"PK\x03\x04"
    named = path.suffix.lower() in SUFFIXES
    return magic == _OLD_EXCEL or (is_zip and (named or files.is_office_document(path)))


def _area(letters: bytes, row: int) -> int:
    return row * sum(26**at * (letter - 64) for at, letter in enumerate(reversed(letters)))


def _cells_spanned(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> int:
    with archive.open(member) as content:
        block, column, row = content.read(1 << 22), b"A", 0
        stated = _DIMENSION.search(block[:4096])
        if stated and (cells := _area(stated[1], int(stated[2]))) <= limits.SHEET_CELLS:
            return cells
        # The stated range counts cells that are only formatted.
        while block:
            if found := _FILLED_CELL.findall(block):
                used = {column, *(letters for letters, _ in found)}
                column, row = max(used, key=lambda c: (len(c), c)), int(found[-1][1])
            block = (more := content.read(1 << 22)) and block[-200:] + more
    return _area(column, row)


def _check_size(path: Path) -> None:
    """The library holds a sheet whole, from its first cell to its last."""
    limits.check(path.stat().st_size, limits.WORKBOOK_BYTES, "bytes", path, _SAVE_AS_CSV)
    if not zipfile.is_zipfile(path):
        return
    with zipfile.ZipFile(path) as archive:
        unpacked = sum(member.file_size for member in archive.infolist())
        limits.check(unpacked, limits.WORKBOOK_BYTES, "bytes unpacked", path, _SAVE_AS_CSV)
        for member in archive.infolist():
            if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member.filename):
                cells = _cells_spanned(archive, member)
                limits.check(cells, limits.SHEET_CELLS, "cells in a sheet", path, _SAVE_AS_CSV)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import python_calamine as calamine

    try:
        _check_size(path)
        # By its content: the library would go by a path's suffix.
        with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as book:
            yield book
    except calamine.PasswordError:
        raise InputError(f"{path} is protected by a password; save a copy without one") from None
    except (calamine.CalamineError, zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(
            f"{path} is damaged, cut off, protected by a password, or no workbook; "
            "open it and save it again"
        ) from None


def _clock_text(span: timedelta) -> str:
    """A fraction of a day is seldom exact, so a time within 5 ms of a second is that second."""
    ms = round(span.total_seconds() * 1000)
    seconds, rest = divmod(abs(ms) + 5, 1000)
    if rest > 10:
        seconds, rest = divmod(abs(ms), 1000)
    else:
        rest = 0
    text = f"{'-' * (ms < 0)}{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{text}.{rest:03}" if rest else text


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return cell.replace("\n", " ").replace("\r", " ")
    if isinstance(cell, float):
        text = str(int(cell)) if cell.is_integer() and abs(cell) < 1e18 else repr(cell)
        # As text, 1.234 could be a thousand and more.
        return text + "0" if text[-4:-3] == "." else text
    if isinstance(cell, time):
        cell = datetime.combine(_DAY_ZERO, cell)
    # A cell that is formatted as a time gives 25:10 as such a date.
    if isinstance(cell, datetime) and cell.year <= 1900:
        cell -= _DAY_ZERO
    if isinstance(cell, datetime) and cell.microsecond:
        near = cell + timedelta(milliseconds=5)
        cell = near.replace(microsecond=0) if near.microsecond <= 10_000 else cell
    return _clock_text(cell) if isinstance(cell, timedelta) else str(cell)


def _blocks(sheet: Any) -> Iterator[str]:
    rows = sheet.iter_rows()
    while some := [list(map(_text, row)) for row in islice(rows, _ROWS_A_BLOCK)]:
        if sheet.width == 1:  # This may be a CSV file that was opened without being split.
            yield "".join(f"{row[0]}\n" for row in some)
        else:
            text = io.StringIO()
            csv.writer(text, delimiter=SEPARATOR, lineterminator="\n").writerows(some)
            yield text.getvalue()


def _visible(book: Any) -> list[str]:
    import python_calamine as calamine

    usual = (calamine.SheetTypeEnum.WorkSheet, calamine.SheetVisibleEnum.Visible)
    return [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == usual]


def _asked_for(path: Path, names: list[str], what: str, options: InputOptions) -> str | None:
    """The sheet that the setting names, or else the one that is named after the table."""
    by_name = {simplify(name): name for name in names}
    chosen = options.sheet
    if isinstance(chosen, dict):
        chosen = chosen.get(what)
    own = next((by_name[n] for n in SHEET_TABLES.get(what, "").split() if n in by_name), None)
    if chosen is None:
        return own
    if chosen in names:
        return chosen
    if found := by_name.get(simplify(chosen)):
        return found
    # A bare name may be meant for another of the run's workbooks.
    if isinstance(options.sheet, str) and (own or len(names) == 1):
        return own or names[0]
    raise InputError(f"{path} has no sheet '{chosen}'; set 'sheet' to one of: {', '.join(names)}")


def tables_in(path: Path) -> list[str]:
    """Those of `SHEET_TABLES` that the workbook has a sheet for."""
    with _opened(path) as book:
        names = {simplify(name) for name in book.sheet_names}
    return [what for what, usual in SHEET_TABLES.items() if names.intersection(usual.split())]


def _has_header(sheet: Any, known: Collection[str]) -> bool:
    rows = islice(sheet.iter_rows(), 60)
    return any(len({simplify(cell) for cell in row}.intersection(known)) > 1 for row in rows)


def _has_numbers(sheet: Any) -> bool:
    rows = islice(sheet.iter_rows(), 60)
    return sum(sum(isinstance(cell, int | float) for cell in row) > 1 for row in rows) > 1


def _only_table(path: Path, book: Any, what: str, known: Collection[str]) -> tuple[str, list[str]]:
    """The one sheet that is filled, or has a header, or else numbers; and the other filled ones."""
    filled, tables, grids = [], [], []
    for name in _visible(book):
        if (sheet := book.get_sheet_by_name(name)).start is not None:
            filled.append(name)
            tables += [name] * _has_header(sheet, known)
            grids += [name] * _has_numbers(sheet)
    if not filled:
        raise InputError(f"{path} is empty")
    # A sheet that is named after another table is not this one.
    of_others = {n for key, usual in SHEET_TABLES.items() if key != what for n in usual.split()}
    tables = [name for name in tables or grids if simplify(name) not in of_others or what == "file"]
    if len(filled) > 1 and len(tables) != 1:
        example = (tables or filled)[0]
        raise InputError(
            f"{path} has the sheets {', '.join(filled)}; set 'sheet' to one, as in "
            + (f"{example} or {what}={example}" if what in SHEET_TABLES else example)
        )
    name = (tables or filled)[0]
    return name, [other for other in filled if other != name]


def read_sheet(path: Path, what: str, options: InputOptions, known: Collection[str]) -> Sheet:
    """The sheet that holds the table of the setting `what`, whose columns may be `known`."""
    with _opened(path) as book:
        name, others = _asked_for(path, book.sheet_names, what, options), list[str]()
        if name is None and len(book.sheet_names) == 1:
            name = book.sheet_names[0]
        if name is None:
            name, others = _only_table(path, book, what, known)
        sheet = book.get_sheet_by_name(name)
        if sheet.start is None:
            raise InputError(f"{path}: sheet '{name}' is empty; setting 'sheet' names another")
        return Sheet(name, list(_blocks(sheet)), others)
