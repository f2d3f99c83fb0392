"""Reading the JSON and NumPy files of a model or a checkpoint, which may be damaged."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hopline.support.errors import InputError
from hopline.support.format_versions import check_format_version

Arrays = dict[str, NDArray[Any]]


@contextmanager
def reading(path: Path, remedy: str) -> Iterator[None]:
    """Blame `path` for whatever goes wrong: the zip and array parsers raise errors of any type."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"{path} is missing; {remedy}") from None
    except PermissionError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    except Exception as error:
        raise InputError(f"{path} is damaged ({error}); {remedy}") from None


def read_arrays(path: Path) -> Arrays:
    with path.open("rb") as file:
        if file.read(2) != b"PK":
            raise ValueError("not a NumPy archive")
        file.seek(0)
        with np.load(file, allow_pickle=False) as archive:
            return dict(archive)


def write_arrays(path: Path, arrays: Mapping[str, NDArray[Any]]) -> None:
    with path.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def numbered(prefix: str, arrays: Sequence[NDArray[Any]]) -> Arrays:
    return {f"{prefix}_{number}": array for number, array in enumerate(arrays)}


def in_order(prefix: str, arrays: Arrays) -> list[NDArray[Any]]:
    count = sum(name.startswith(f"{prefix}_") for name in arrays)
    return [arrays[f"{prefix}_{number}"] for number in range(count)]


def parse_versioned(text: str | bytes, path: Path, newest: int) -> dict[str, Any]:
    values: dict[str, Any] = json.loads(text)
    check_format_version(values, newest, path)
    return values
