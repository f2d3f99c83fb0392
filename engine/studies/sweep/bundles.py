"""An input as the files it consists of, named by their content, so that it can travel."""

import hashlib
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from hopline.formats.networks import loading
from hopline.formats.text import files
from hopline.settings.fields import Source
from hopline.support.errors import InputError

_PIECE_BYTES = 16 << 20


@dataclass(frozen=True)
class Bundle:
    digest: str
    path: str  # The setting names this on the sweep's own machine.
    entry: str  # It names this inside a copy.
    members: tuple[tuple[str, str], ...]  # Each file has a name in a copy, and a path.
    stamp: tuple[tuple[int, int], ...]

    def check_unchanged(self) -> None:
        with suppress(OSError):
            if self.stamp == stamp_of([Path(path) for _, path in self.members]):
                return
        raise InputError(f"{self.path} changed during the sweep; run the sweep again")

    def pieces(self) -> Iterator[tuple[str, bytes]]:
        """Names and contents, in pieces that are small enough for one message."""
        self.check_unchanged()
        for name, path in self.members:
            with Path(path).open("rb") as file:
                yield name, file.read(_PIECE_BYTES)
                while piece := file.read(_PIECE_BYTES):
                    yield name, piece
        self.check_unchanged()


def stamp_of(paths: list[Path]) -> tuple[tuple[int, int], ...]:
    return tuple((status.st_size, status.st_mtime_ns) for status in map(Path.stat, paths))


def _members(path: Path, setting: str, source: Source) -> tuple[str, dict[str, Path]]:
    """The entry and the files that a reader opens for `path`, and none of their neighbours."""
    if source is Source.NETWORK and (found := loading.recognise(path)):
        kind, path = found
        parts = {part.name: part for part in loading.parts(kind, path)}
        if odd := [part for part in parts.values() if not part.is_file()]:
            raise InputError(f"{odd[0]} is not a regular file")
        return "" if path.is_dir() else path.name, parts
    if source is Source.NETWORK and path.is_dir():
        raise InputError(f"{path} is not a road network (setting '{setting}')")
    if path.is_dir():
        is_table = source not in (Source.FILES, Source.AREA)
        inside = files.expand(path, setting) if is_table else sorted(path.iterdir())
        return "", {part.relative_to(path).as_posix(): part for part in inside if part.is_file()}
    if not path.is_file():
        raise InputError(f"{path} is not a regular file")
    if path.suffix.lower() in (".shp", ".dbf", ".shx", ".prj"):
        beside = sorted(part for part in path.parent.iterdir() if part.stem == path.stem)
        return path.name, {part.name: part for part in beside if part.is_file()}
    return path.name, {path.name: path}


def digest_of(entry: str, members: Iterable[tuple[str, Path]]) -> str:
    digest = hashlib.sha256(entry.encode())
    for name, path in members:
        with path.open("rb") as file:
            digest.update(os.fsencode(name) + hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:32]


def pack(named: str, setting: str, source: Source) -> Bundle:
    entry, members = _members(files.existing_path(named, setting), setting, source)
    stamp = stamp_of(list(members.values()))
    try:
        digest = digest_of(entry, members.items())
    except OSError as error:
        raise InputError(f"{error.filename or named} cannot be read: {error.strerror}") from None
    listed = tuple((name, str(path)) for name, path in members.items())
    return Bundle(digest, named, entry, listed, stamp)
