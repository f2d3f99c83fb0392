"""Where a result may be written, and what it may replace.

Only what Hopline wrote is ever replaced. That is told by content, since a user's files have the
same names: `requests.csv`, `config.toml`, `summary.json`.
"""

import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hopline.support.atomic import SCRATCH_PREFIX, atomic_folder, check_writable, is_inside, settled
from hopline.support.errors import InputError

# What file systems, desktops and Git put into a folder that its owner calls empty.
_CLUTTER = ("lost+found", ".DS_Store", "Thumbs.db", "desktop.ini", ".gitkeep", ".gitignore")
_LARGEST_JSON_BYTES = 64 << 20


def stored_json(path: Path, *keys: str) -> dict[str, Any]:
    """The object in `path` if it has a format_version and `keys`; else an empty one."""
    with suppress(OSError, ValueError, RecursionError):
        if path.is_file() and path.stat().st_size <= _LARGEST_JSON_BYTES:
            content = json.loads(path.read_bytes())
            if isinstance(content, dict) and content.keys() >= {"format_version", *keys}:
                return content
    return {}


def head(path: Path, size: int = 1000) -> bytes:
    """A file's first bytes; none if it cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return file.read(size)
    return b""


def is_empty(folder: Path) -> bool:
    names = (path.name for path in folder.iterdir())
    return all(name in _CLUTTER or name.startswith(SCRATCH_PREFIX) for name in names)


def spare_inputs(replaced: Iterable[Path], inputs: Collection[Path]) -> None:
    """Refuse to replace a file that is one of `inputs`, by whatever name."""
    read = {os.path.realpath(path) for path in inputs}
    for path in replaced:
        if os.path.realpath(path) in read:
            raise InputError(f"{path} is an input, and the result would replace it; name another")


@dataclass(frozen=True)
class Result:
    """A kind of folder that Hopline writes."""

    name: str  # It reads as in "it is not a run".
    marker: str  # This file says that the folder is whole.
    always_written: tuple[str, ...]
    # The files of such a result in a folder, with all that was derived from it. None if it is not.
    recognise: Callable[[Path], Collection[str] | None]
    # Those among them that are copies of its inputs. One that is read again stays.
    copies: str | None = None

    def check(self, folder: Path, overwrite: bool, inputs: Collection[Path] = ()) -> None:
        """Refuse now, before the work, what `writing` would refuse after it."""
        try:
            if folder.is_dir():
                with settled(folder):
                    stale = self._make_way(folder, self.always_written, overwrite, inputs)
                    for inner in {(folder / name).parent for name in stale} - {folder}:
                        check_writable(inner)
            elif folder.exists():
                raise InputError(f"{folder} is a file; name a folder")
        except OSError as error:
            raise InputError(f"cannot write {folder}: {error.strerror}") from None
        check_writable(folder)

    @contextmanager
    def writing(
        self, folder: Path, overwrite: bool, inputs: Collection[Path] = ()
    ) -> Iterator[Path]:
        """Yield a draft whose files take the place of the old result's. The user's own stay."""
        self.check(folder, overwrite, inputs)
        with atomic_folder(
            folder, self.marker, lambda names: self._make_way(folder, names, overwrite, inputs)
        ) as draft:
            yield draft

    def _make_way(
        self, folder: Path, arriving: Collection[str], overwrite: bool, inputs: Collection[Path]
    ) -> list[str]:
        """The files that go when those named `arriving` come."""
        if is_empty(folder):
            return []
        if (own := self.recognise(folder)) is None:
            raise InputError(
                f"{folder} holds other files, and is not {self.name} that Hopline wrote; "
                "name a new or empty folder"
            )
        read = {os.path.realpath(path) for path in inputs}
        stale = [name for name in own if (folder / name).is_file() and is_inside(folder, name)]
        if self.copies:
            copies = [name for name in stale if name.startswith(f"{self.copies}/")]
            reused = {name for name in copies if os.path.realpath(folder / name) in read}
            stale = [name for name in stale if name in arriving or name not in reused]
        spare_inputs((folder / name for name in stale), inputs)
        for name in arriving:
            if name not in stale and (mine := _in_the_way(folder, name)):
                raise InputError(
                    f"{mine} is not as Hopline wrote it, and the result would replace it; "
                    "move it away, or name another folder"
                )
        if not overwrite:
            raise InputError(f"{folder} holds finished results; pass --overwrite to replace them")
        return stale


def _is_plain(folder: Path) -> bool:
    return folder.is_dir() and not folder.is_symlink()


def _in_the_way(folder: Path, name: str) -> Path | None:
    if os.path.lexists(folder / name):
        return folder / name
    parents = (folder / parent for parent in Path(name).parents if parent.parts)
    return next((path for path in parents if os.path.lexists(path) and not _is_plain(path)), None)


def check_file(
    path: Path,
    what: str,
    is_ours: Callable[[Path], object],
    overwrite: bool,
    inputs: Collection[Path] = (),
) -> None:
    """Refuse a file for a result, unless it is new, empty, or `what` Hopline wrote before."""
    try:
        if path.exists():
            spare_inputs([path], inputs)
            if not path.is_file() or (path.stat().st_size and not is_ours(path)):
                raise InputError(f"{path} is not {what} that Hopline wrote; name another file")
            if not overwrite:
                raise InputError(f"{path} exists; pass --overwrite to replace it")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    check_writable(Path(os.path.realpath(path)).parent)
