"""Reading and writing the files of results."""

import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pandas as pd

from hopline.support.atomic import atomic_file
from hopline.support.errors import InputError
from hopline.support.format_versions import check_format_version

# The last four characters are the full-width signs.
_FORMULA = "(?:[\t\r\n]| *[-=+@\uff1d\uff0b\uff0d\uff20])"
_NEGATIVE_NUMBER = r"-\d+(\.\d+)?"


class MissingColumnError(InputError):
    """To an audit this is a finding."""


def read_json(path: Path, newest_version: int) -> dict[str, Any]:
    """A stored JSON object, unless it is damaged or of a newer format."""
    try:
        content: dict[str, Any] = json.loads(path.read_bytes())
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read: {error}") from None
    check_format_version(content, newest_version, path)
    return content


def read_parquet(path: Path, columns: Collection[str] = ()) -> pd.DataFrame:
    """A stored table, which must have `columns`."""
    if not path.is_file():
        raise InputError(f"{path} is missing")
    try:
        table = pd.read_parquet(path)
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged: {error}") from None
    if missing := [column for column in columns if column not in table]:
        raise MissingColumnError(f"{path} has no column '{missing[0]}'")
    return table


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write Parquet or CSV, compressed or not, as the name says."""
    with atomic_file(path) as draft:
        if path.suffix.lower() in (".parquet", ".pq"):
            table.to_parquet(draft, index=False)
        else:
            table.to_csv(draft, index=False, lineterminator="\n")


def write_spreadsheet(table: pd.DataFrame, path: Path, *, for_excel: bool = False) -> None:
    """CSV for people to open, in which no text runs as a formula.

    Excel needs a byte-order mark to read UTF-8, but other programs take it for part of a name.
    """
    table = table.copy(deep=False)
    for name, column in table.items():
        kind = column.cat.categories.dtype if column.dtype == "category" else column.dtype
        if pd.api.types.is_string_dtype(kind):
            text = column.astype("str")
            is_number = text.str.fullmatch(_NEGATIVE_NUMBER, na=False) & (not for_excel)
            # A spreadsheet runs such a cell, unless an apostrophe marks it as text.
            table[name] = text.mask(text.str.match(_FORMULA, na=False) & ~is_number, "'" + text)
    # With CRLF, a lone CR or LF in a cell is quoted, and so begins no new row.
    encoding = "utf-8-sig" if for_excel else "utf-8"
    table.to_csv(path, index=False, encoding=encoding, lineterminator="\r\n")
