"""Parquet, a batch at a time."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from hopline.formats.text import files, limits
from hopline.support.errors import InputError
from hopline.support.progress import task

_BATCH_ROWS = 1 << 17


def is_packed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) != b"PAR1"


def _unpack(path: Path) -> pa.BufferReader:
    """Parquet is read from its end, so a gzipped one is unpacked whole."""
    content = bytearray()
    for block in files.byte_blocks(path):
        content += block
        limits.check(len(content), limits.TABLE_BYTES, "bytes unpacked", path, "unpack it first")
    return pa.BufferReader(content)


@contextmanager
def opened(path: Path) -> Iterator[pq.ParquetFile]:
    try:
        source = _unpack(path) if is_packed(path) else path
        with pq.ParquetFile(source, buffer_size=1 << 20, pre_buffer=False) as file:
            yield file
    except (pa.ArrowException, OSError):
        cause = "the Parquet file is damaged or cut off; download or write it again"
        raise InputError(f"{path}: {cause}") from None


def column_names(path: Path) -> list[str]:
    with opened(path) as file:
        return list(file.schema_arrow.names)


def row_count(path: Path) -> int:
    with opened(path) as file:
        return int(file.metadata.num_rows)


def to_series(column: pa.Array) -> pd.Series:
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.string())
    if pa.types.is_integer(column.type) and column.null_count:
        # As floats, ids beyond 2^53 would change.
        nullable = pd.UInt64Dtype() if column.type == pa.uint64() else pd.Int64Dtype()
        return column.to_pandas(types_mapper=lambda _: nullable)
    return column.to_pandas()


def chunks(path: Path, wanted: Mapping[str, int]) -> Iterator[pd.DataFrame]:
    """The wanted columns, indexed by row number from 1."""
    with opened(path) as file, task(f"Reading {path.name}", file.metadata.num_rows) as advance:
        names = {role: file.schema_arrow.names[position] for role, position in wanted.items()}
        row = 1
        # Asked for all groups at once, Arrow keeps each one's buffers until the end.
        for group in range(file.num_row_groups):
            used = sorted(set(names.values()))
            for batch in file.iter_batches(_BATCH_ROWS, [group], used, use_threads=False):
                frame = pd.DataFrame({role: to_series(batch[name]) for role, name in names.items()})
                yield frame.set_axis(pd.RangeIndex(row, row + len(frame)))
                row += len(frame)
                advance(len(frame))
