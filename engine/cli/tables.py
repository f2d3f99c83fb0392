"""Prints a DataFrame in the terminal."""

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from hopline.studies.grids import show

_WIDE = 10_000


def print_table(frame: pd.DataFrame, text_columns: int = 0) -> None:
    """The first `text_columns` align left. No figure is cut short to fit the screen."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    cells = frame.astype(object).map(lambda value: "" if pd.isna(value) else show(value))
    for position, name in enumerate(frame.columns):
        widest = max(map(len, [*cells[name], *name.split()]))
        justify_left = position < text_columns
        table.add_column(Text(name), justify="left" if justify_left else "right", width=widest)
    for row in cells.itertuples(index=False):
        table.add_row(*map(Text, row))
    Console(width=_WIDE).print(table)
