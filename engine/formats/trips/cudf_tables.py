"""Reads and filters trip files with cuDF. Every cuDF call of the project is in this file.

The GPU splits the cells, and drops the rows whose day is surely outside the window. What is left
goes through the host's rules as it would without a GPU, so the two paths give the same result.
"""

import glob
import io
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from hopline.formats.text import delimited, parquet
from hopline.formats.text.dates import DAY_MS
from hopline.formats.text.delimited import Layout
from hopline.formats.trips.trip_files import Part, TripFile
from hopline.formats.trips.window import Window
from hopline.kernels.arrays import Int64s
from hopline.support.errors import HoplineError, first_line, require

BLOCK_BYTES = 1 << 26
FAILED = "cuDF failed"
_POSITION = "_position"
# Only times that are certain to exist; 29 February is left to the host.
_ISO_TIME = (
    "^[12][0-9]{3}-(?:(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)"
    "|(?:0[13578]|1[02])-31)[ T](?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]$"
)
_PLAIN_TYPES = (
    pa.types.is_integer,
    pa.types.is_floating,
    pa.types.is_boolean,
    pa.types.is_string,
    pa.types.is_large_string,
    lambda kind: pa.types.is_timestamp(kind) and kind.tz is None,
)


def can_read(file: TripFile) -> bool:
    content = file.table.content
    if file.drawn is not None:
        return False
    if isinstance(content, Path) and not parquet.is_packed(content):
        if "::" in str(content.absolute()):  # To cuDF, such a path is a chain of addresses.
            return False
        with parquet.opened(content) as opened:
            kinds = [opened.schema_arrow.types[position] for position in file.wanted.values()]
        return all(any(test(kind) for test in _PLAIN_TYPES) for kind in kinds)
    return isinstance(content, Layout)


def parts(file: TripFile, window: Window) -> Iterator[Part]:
    """If cuDF fails, as for lack of memory, the host reads on from that row."""
    cudf = require("cudf", extra="cuda12", purpose="Reading trips on the GPU")
    content, rows_read = file.table.content, 0
    if isinstance(content, Layout):
        on_gpu = _text_parts(cudf, file, content, window)
    else:
        on_gpu = _parquet_parts(cudf, file, content, window)
    try:
        for cells, position, length in on_gpu:
            yield cells, position, length
            rows_read += length
        return
    except HoplineError:
        raise
    except Exception as error:  # The errors of cuDF have no class in common.
        file.table.notes.append(
            f"{FAILED} on {file.table.name} ({first_line(error)}), so pandas read it"
        )
    yield from _host_parts(file, rows_read)


def _host_parts(file: TripFile, skipped: int) -> Iterator[Part]:
    for cells in file.chunks(file.wanted):
        if len(rest := cells.iloc[skipped:]):
            yield rest, np.arange(len(rest)), len(rest)
        skipped = max(skipped - len(cells), 0)


def _day(wall_ms: float) -> np.datetime64:
    """Kept within the years that every unit of timestamp can hold."""
    day = np.datetime64(int(wall_ms), "ms").astype("datetime64[D]")
    return min(max(day, np.datetime64("1700-01-01")), np.datetime64("2200-01-01"))


def _surely_outside(times: Any, window: Window) -> Any:
    """By whole days. Null, like False, means that the host must decide."""
    stamped = times.dtype.kind == "M"
    keys = times if stamped else times.str.slice(0, 10)

    def key(day: np.datetime64) -> object:
        return day.astype(times.dtype) if stamped else str(day)

    tests = []
    if window.start is not None:
        # Less a millisecond, since the host rounds finer times to the nearest.
        tests.append(keys < key(_day(window.start.wall_ms - 1)))
    if window.end is not None:
        tests.append(keys >= key(_day(window.end.wall_ms + DAY_MS)))
    outside = tests[0] | tests[-1]
    return outside if stamped else outside & times.str.contains(_ISO_TIME, regex=True)


def _to_host(frame: Any, times: Any, window: Window, file: TripFile) -> tuple[pa.Table, Int64s]:
    """The rows that may be in the window, and their positions in `frame`."""
    frame[_POSITION] = np.arange(len(frame))
    one_column = times is not None and "request_date" not in file.wanted
    one_column &= file.table.options.select_by == "request"
    if window.bounds and file.clock.dated and one_column:
        frame = frame[~_surely_outside(times, window).fillna(False)]
    table = frame.to_arrow(preserve_index=False)
    return table, np.asarray(table[_POSITION].to_numpy(), np.int64)


def _regular_lines(layout: Layout, text: str, content: bytes) -> Int64s | None:
    """The lines that hold rows, if all are of the usual width: cuDF pads and cuts in silence."""
    if '"' in text or "\0" in text or not delimited.is_plain(layout, text):
        return None
    symbols = np.frombuffer(content, np.uint8)
    ends = np.flatnonzero(symbols == ord("\n"))
    separators = np.searchsorted(np.flatnonzero(symbols == ord(layout.separator)), ends)
    lines = np.flatnonzero(np.diff(ends, prepend=-1) > 1)
    regular = len(lines) and (np.diff(separators, prepend=0)[lines] == layout.width - 1).all()
    return lines if regular else None


def _text_parts(cudf: ModuleType, file: TripFile, layout: Layout, window: Window) -> Iterator[Part]:
    names = [str(position) for position in range(layout.width)]
    used = [str(position) for position in sorted(set(file.wanted.values()))]
    for line, text in delimited.data_blocks(layout, BLOCK_BYTES):
        content = text.encode()
        if (lines := _regular_lines(layout, text, content)) is not None:
            frame = cudf.read_csv(
                io.BytesIO(content),
                sep=layout.separator,
                header=None,
                names=names,
                usecols=used,
                dtype=dict.fromkeys(used, "str"),
                na_filter=False,
                skip_blank_lines=True,
                compression=None,
            )
            if len(frame) == len(lines):
                times = frame[str(file.wanted["request_time"])]
                table, position = _to_host(frame, times, window, file)
                cells = delimited.trimmed(table, file.wanted).set_axis(line + lines[position])
                if not delimited.has_odd_rows(layout, cells, file.wanted):
                    yield cells, position, len(lines)
                    continue
        cells = delimited.split(layout, line, text, file.wanted)
        yield cells, np.arange(len(cells)), len(cells)


def _parquet_parts(cudf: ModuleType, file: TripFile, path: Path, window: Window) -> Iterator[Part]:
    with parquet.opened(path) as opened:
        schema, groups = opened.schema_arrow, opened.num_row_groups
    fields = {role: schema.field(position) for role, position in file.wanted.items()}
    used = sorted({field.name for field in fields.values()})
    clock, row = fields["request_time"], 1
    comparable = not (pa.types.is_integer(clock.type) or pa.types.is_floating(clock.type))
    for group in range(groups):
        # cuDF takes a path as a pattern, and a folder named a=b as a column.
        frame = cudf.read_parquet(
            glob.escape(str(path.absolute())),
            columns=used,
            row_groups=[group],
            use_pandas_metadata=False,
            dataset_kwargs={"partitioning": None},
        )
        length = len(frame)
        table, position = _to_host(frame, frame[clock.name] if comparable else None, window, file)
        cells = {
            role: parquet.to_series(table[field.name].cast(field.type))
            for role, field in fields.items()
        }
        yield pd.DataFrame(cells).set_axis(row + position), position, length
        row += length
