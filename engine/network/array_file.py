"""Named arrays in one checksummed file that opens by mapping, without being read."""

import json
import mmap
import os
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hopline.support.atomic import atomic_file
from hopline.support.threads import meanwhile

Arrays = dict[str, NDArray[Any]]

FORMAT_VERSION = 1
_PAGE = 4096  # The header has this size, and every array is aligned to it.
_ALWAYS_CHECKED_BYTES = 32 << 20
_SAMPLED_PAGES = 64


class DamagedFileError(Exception):
    """The file is not as it was written."""


def _bytes_of(array: NDArray[Any]) -> NDArray[np.uint8]:
    return np.ascontiguousarray(array).reshape(-1).view(np.uint8)


def _checksums(content: NDArray[np.uint8], *, whole: bool) -> list[int]:
    """The checksum of a sample of the pages, then that of everything if `whole`."""
    starts = range(0, len(content), max(_PAGE, len(content) // _SAMPLED_PAGES))
    sample = zlib.crc32(b"".join(content[start : start + _PAGE].data for start in starts))
    return [sample, zlib.crc32(content.data)] if whole else [sample]


def _header(arrays: Mapping[str, NDArray[Any]], checksums: list[list[int]], sealed_s: int) -> bytes:
    entries, size = {}, _PAGE
    for (name, array), sums in zip(arrays.items(), checksums, strict=True):
        entries[name] = {"type": array.dtype.str, "shape": array.shape, "at": size, "sums": sums}
        size += array.nbytes + -array.nbytes % _PAGE
    header = {"format_version": FORMAT_VERSION, "size": size, "sealed_s": sealed_s}
    text = json.dumps(header | {"arrays": entries}).encode().ljust(_PAGE - 4)
    return text + zlib.crc32(text).to_bytes(4)


def write_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    contents = [_bytes_of(array) for array in arrays.values()]
    summing = meanwhile(lambda: [_checksums(part, whole=True) for part in contents], None)
    # The file is dated in the past, so that any later write shows in its modification time.
    # Even seconds survive every file system.
    sealed_s = int(time.time()) // 2 * 2 - 10
    with summing as wait_for_sums, atomic_file(path) as draft:
        with draft.open("wb") as file:
            file.seek(_PAGE)
            for content in contents:
                file.write(content.data)
                file.write(bytes(-len(content) % _PAGE))
            file.seek(0)
            file.write(_header(arrays, wait_for_sums(), sealed_s))
        os.utime(draft, (time.time(), sealed_s))


def map_arrays(path: Path) -> Arrays:
    """Map the arrays copy-on-write, which gives them the Numba type of fresh ones.

    A large file is checked in full only if it was touched since it was written, else by sample.
    """
    try:
        return _map_arrays(path)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise DamagedFileError("its header does not describe arrays") from None


def _map_arrays(path: Path) -> Arrays:
    with path.open("rb") as file:
        text, checksum = file.read(_PAGE - 4), file.read(4)
        if zlib.crc32(text).to_bytes(4) != checksum:
            raise DamagedFileError("its header is damaged")
        header, status = json.loads(text), os.fstat(file.fileno())
        if header["format_version"] != FORMAT_VERSION:
            raise DamagedFileError(f"its format {header['format_version']} is not this version's")
        if header["size"] != status.st_size:
            raise DamagedFileError("its size has changed")
        content = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY), np.uint8)
    whole = status.st_size <= _ALWAYS_CHECKED_BYTES or status.st_mtime != header["sealed_s"]
    arrays: Arrays = {}
    for name, entry in header["arrays"].items():
        # NumPy would take bytes for pointers to objects, and lets an offset overflow.
        kind, shape = np.dtype(entry["type"]), entry["shape"]
        is_inside = _PAGE <= entry["at"] <= len(content) and min(shape, default=0) >= 0
        if kind.kind not in "biuf" or not is_inside:
            raise DamagedFileError("its header does not describe arrays")
        arrays[name] = np.ndarray(shape, kind, content.data, entry["at"])
        sums = _checksums(_bytes_of(arrays[name]), whole=whole)
        if sums != entry["sums"][: len(sums)]:
            raise DamagedFileError("its content has changed")
    with suppress(OSError):
        os.utime(path, (time.time(), header["sealed_s"]))
    return arrays
