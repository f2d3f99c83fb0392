"""What a reader of XML has gathered, as a table whose errors name the file's lines."""

from pathlib import Path

import pandas as pd

from hopline.formats.text.tables import Table
from hopline.settings.columns import NO_COLUMN
from hopline.settings.inputs import InputOptions

# MATSim and SUMO both fix these, so no setting changes them.
_AS_IS = {"units": {"length": "m", "speed": "mps"}, "decimal": "point"}
_LOADS = ("load_", "wheelchairs")  # Of the setting `columns`, only leaving these out applies.


def table_by_line(
    path: Path, rows: list[tuple[object, ...]], names: str, options: InputOptions
) -> Table:
    """A table of rows that each begin with their line."""
    frame = pd.DataFrame(rows, columns=["line", *names.split()]).set_index("line")
    chosen = (options.columns or {}).items()
    left_out = {
        role: name for role, name in chosen if role.startswith(_LOADS) and name == NO_COLUMN
    }
    as_is = options.model_copy(update=_AS_IS | {"columns": left_out or None})
    return Table(str(path), frame, as_is, by_line=True)
