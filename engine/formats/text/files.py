"""Finds files, unpacks them as they are read, and decodes their text."""

import bz2
import codecs
import glob
import gzip
import lzma
import os
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from hopline.formats.text import limits
from hopline.support.arguments import as_source
from hopline.support.errors import InputError
from hopline.support.progress import task

PACKED_SUFFIXES = (".gz", ".bz2", ".xz", ".zip", ".zst")
REPLACED = "\ufffd"  # It stands for a byte that the encoding does not have.
_ALWAYS_UNPACKED_BYTES = 64 << 20
_WATCHED_BYTES = 32 << 20
# UTF-32's mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def existing_path(source: object, what: str) -> Path:
    """The existing file or folder that the setting `what` names."""
    if source is None or (isinstance(source, str) and not source):
        raise InputError(f"setting '{what}' is missing")
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"setting '{what}': expected a path, not {type(source).__name__}")
    path = as_source(what, source)
    if not path.exists():
        raise InputError(f"{source}: no such file or folder (setting '{what}')")
    return path


def expand(source: object, what: str) -> list[Path]:
    """The files of a path, a glob, a folder or a list of these, each once."""
    if isinstance(source, list | tuple) and source:
        return list(dict.fromkeys(path for part in source for path in expand(part, what)))
    if isinstance(source, str | os.PathLike):
        pattern = str(as_source(what, source))
        if not Path(pattern).exists() and any(sign in pattern for sign in "*?["):
            found = [Path(name) for name in _matches(pattern) if Path(name).is_file()]
            if not found:
                raise InputError(f"{source}: no file matches (setting '{what}')")
            return found
    path = existing_path(source, what)
    if path.is_dir():
        parts = sorted(path.rglob("*.parquet"))
        if not parts:
            raise InputError(f"{path} is a folder; name a file or a glob (setting '{what}')")
        return parts
    return [path]


def _matches(pattern: str) -> list[str]:
    # A folder that exists is meant as it stands, even with brackets in its name.
    folder = next(parent for parent in Path(pattern).parents if parent.exists())
    rest = str(Path(pattern).relative_to(folder))
    names = glob.glob(rest, root_dir=folder, recursive=True)  # noqa: PTH207
    return [str(folder / name) for name in sorted(names)]


def plain_name(path: Path) -> str:
    """The name in lower case, without the suffix of its compression."""
    packed = path.suffix.lower() in PACKED_SUFFIXES
    return (path.stem if packed else path.name).lower()


def is_office_document(path: Path) -> bool:
    """Such a file is a zip archive, but not a packed file."""
    try:
        with zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())
    except zipfile.BadZipFile:
        return path.suffix.lower().startswith((".xls", ".ods"))


def _only_member(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not Path(member.filename).name.startswith(".")
    ]
    if len(members) != 1:
        raise InputError(f"{path} holds {len(members)} files; unpack it and name one")
    return members[0]


@contextmanager
def _unpacked(path: Path) -> Iterator[tuple[Any, Callable[[], int]]]:
    """The content as a binary file, and a function that gives the position on disk."""
    if not path.is_file():
        raise InputError(f"{path} is not a regular file")
    with ExitStack() as stack:
        file = stack.enter_context(path.open("rb"))
        magic = file.peek(8)
        content: Any = file
        if magic.startswith(b"\x1f\x8b"):
            content = gzip.GzipFile(fileobj=file)
        elif magic.startswith(b"BZh") and magic[3:4].isdigit():
            content = bz2.BZ2File(file)
        elif magic.startswith(b"\xfd7zXZ"):
            content = lzma.LZMAFile(file)  # noqa: SIM115
        elif magic.startswith(b"PK\x03\x04") and not is_office_document(path):
            archive = stack.enter_context(zipfile.ZipFile(file))
            content = archive.open(_only_member(archive, path))
        elif magic.startswith(b"\x28\xb5\x2f\xfd"):
            import pyarrow as pa

            content = pa.CompressedInputStream(file, "zstd")
        yield stack.enter_context(content), file.tell


def byte_blocks(path: Path, size: int = 1 << 22) -> Iterator[bytes]:
    """The unpacked content, a block at a time."""
    on_disk, unpacked, reported = path.stat().st_size, 0, 0
    try:
        with ExitStack() as stack:
            content, position = stack.enter_context(_unpacked(path))
            advance = None
            while block := content.read(size):
                unpacked += len(block)
                allowed = max(_ALWAYS_UNPACKED_BYTES, position() * limits.UNPACKED_RATIO)
                limits.check(unpacked, min(allowed, limits.UNPACKED_BYTES), "bytes unpacked", path)
                if advance is None and unpacked > _WATCHED_BYTES:
                    advance = stack.enter_context(task(f"Reading {path.name}", on_disk))
                if advance is not None:
                    advance(position() - reported)
                    reported = position()
                yield block
    except EOFError:
        raise InputError(f"{path}: the compressed file is cut off; download it again") from None
    except (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        cause = "the compressed file is damaged or cut off; download it again"
        if isinstance(error, RuntimeError):
            cause = "it is packed with a password or an unusual method; unpack it first"
        elif isinstance(error, OSError) and error.errno:
            cause = os.strerror(error.errno).lower()
        raise InputError(f"{path} cannot be read: {cause}") from None


def head(path: Path, size: int = 1 << 16) -> bytes:
    return next(byte_blocks(path, size), b"")


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:400:2], start[1:400:2]
    if odd.count(0) * 2 > len(odd) and 0 not in even:
        return "utf-16-le"
    if even.count(0) * 2 > len(even) and 0 not in odd:
        return "utf-16-be"
    return None


def text_blocks(path: Path, encoding: str | None = None, size: int = 1 << 22) -> Iterator[str]:
    """The content as text with \\n line ends. A byte that does not decode becomes `REPLACED`."""
    decoder, held = None, ""
    for block in byte_blocks(path, size):
        if decoder is None:
            name = marked_encoding(block) or encoding or "utf-8"
            decoder = codecs.getincrementaldecoder(name)("replace")
        text = held + decoder.decode(block)
        if "\r" in text:
            # The second half of a line end may be in the next block.
            body = text.rstrip("\r")
            text, held = _unix_lines(body), text[len(body) :][:2]
        else:
            held = ""
        yield text
    if decoder is not None:
        yield _unix_lines(held + decoder.decode(b"", final=True))


def _unix_lines(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def line_blocks(path: Path, encoding: str | None = None, size: int = 1 << 22) -> Iterator[str]:
    """Blocks of whole lines, not split inside quotes. Only the last may lack its line end."""
    rest = ""
    for block in text_blocks(path, encoding, size):
        text = rest + block
        end = text.rfind("\n") + 1
        # An odd quote is an open field or a stray inch mark; only the first kind closes soon.
        has_odd_quote = '"' in text and text.count('"', 0, end) % 2 == 1
        if has_odd_quote and len(rest) < max(size, 1 << 16):
            end = 0
        rest = text[end:]
        limits.check(len(rest) - rest.rfind("\n"), limits.LINE_BYTES, "bytes in a line", path)
        if end:
            yield text[:end]
    if rest:
        yield rest
