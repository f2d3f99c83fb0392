"""What has been prepared from a network, kept on disk under a hash of what it came from.

The cache only ever saves time: whatever goes wrong with it, the caller gets its arrays.
"""

import hashlib
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from hopline.network.array_file import (
    FORMAT_VERSION,
    Arrays,
    DamagedFileError,
    map_arrays,
    write_arrays,
)
from hopline.support.atomic import drafts_of
from hopline.support.errors import InputError
from hopline.support.progress import note, task
from hopline.support.remembering import remembered

_SUFFIX = ".arrays"
_DEFAULT_LIMIT_GB = 20.0


def cache_folder() -> Path:
    if chosen := os.environ.get("HOPLINE_CACHE"):
        return Path(chosen).expanduser()
    if base := os.environ.get("LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"):
        return Path(base) / "hopline"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "hopline"


def cached(kind: str, key: Sequence[object], build: Callable[[], Arrays]) -> Arrays:
    """The arrays that `build` returns, from disk if it has run before with this `kind` and `key`.

    `key` holds arrays and plain values: all that the result depends on, and a revision number
    to raise when the method changes.
    """
    name = f"{kind}-{_digest(key)}{_SUFFIX}"
    return dict(remembered(name, lambda: _from_disk(kind, name, build)))


def _from_disk(kind: str, name: str, build: Callable[[], Arrays]) -> Arrays:
    limit_bytes = _limit_bytes()
    try:
        path = cache_folder() / name
    except RuntimeError:  # The user has no home folder.
        return build()
    with suppress(OSError, DamagedFileError):
        return map_arrays(path)
    with _turn_to_build(path, kind):
        try:
            return map_arrays(path)
        except DamagedFileError as error:
            note(f"Rebuilding {path}: {error}.")
        except OSError:
            pass
        arrays = build()
        try:
            _make_room(path, limit_bytes - sum(array.nbytes for array in arrays.values()))
            write_arrays(path, arrays)
        except OSError as error:
            note(
                f"Cannot write to the cache {path.parent} ({error.strerror or error}), so the next "
                f"run prepares the {kind} again. HOPLINE_CACHE names another folder."
            )
        return arrays


def _digest(key: Sequence[object]) -> str:
    digest = hashlib.sha256(str(FORMAT_VERSION).encode())
    for part in key:
        if isinstance(part, np.ndarray):
            digest.update(f"{part.dtype}{part.shape}".encode())
            digest.update(part.tobytes())
        else:
            digest.update(f"{part.item() if isinstance(part, np.generic) else part!r};".encode())
    return digest.hexdigest()[:32]


def _limit_bytes() -> float:
    text = os.environ.get("HOPLINE_CACHE_GB") or _DEFAULT_LIMIT_GB
    with suppress(ValueError):
        if float(text) >= 0:
            return float(text) * 1e9
    raise InputError(f"HOPLINE_CACHE_GB = {text!r}: expected a number of GB, 0 or more")


@contextmanager
def _turn_to_build(path: Path, kind: str) -> Iterator[None]:
    """Wait for another process that builds the same entry. Writes are atomic without this too."""
    from filelock import FileLock, Timeout

    with ExitStack() as held:
        with suppress(OSError, NotImplementedError):
            path.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(path.with_suffix(".lock"))
            try:
                held.enter_context(lock.acquire(timeout=0))
            except Timeout:
                with task(f"Waiting for another process to prepare the {kind}"):
                    held.enter_context(lock.acquire())
            for abandoned in drafts_of(path):
                abandoned.unlink()
        yield


def _make_room(path: Path, room_bytes: float) -> None:
    """Remove the entries that were used longest ago until the others fit in `room_bytes`."""
    entries = []
    for entry in path.parent.glob(f"[!.]*-{'[0-9a-f]' * 32}{_SUFFIX}"):
        with suppress(OSError):
            entries.append((entry.stat().st_atime, entry.stat().st_size, entry))
    for _, size, entry in sorted(entries, reverse=True):
        room_bytes -= size
        if room_bytes < 0:
            with suppress(OSError):
                entry.unlink()
