"""Streams XML. No entity is expanded, and no DTD or schema is fetched."""

import codecs
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, NoReturn
from xml.parsers import expat

from hopline.formats.text import files, limits
from hopline.support.errors import InputError

_DEEPEST = 100


class Tag(NamedTuple):
    """An element's start, or its end, which brings the text directly before it."""

    name: str  # Any namespace prefix is removed.
    attributes: dict[str, str]
    line: int
    text: str | None  # A start has None.


def _start_of(path: Path) -> str:
    start = files.head(path)
    return start.decode(files.marked_encoding(start) or "latin-1", "replace").lstrip()


def xml_path(source: object, setting: str) -> Path | None:
    """The file that a setting names, if it is XML."""
    if not isinstance(source, str | os.PathLike):
        return None
    path = files.existing_path(source, setting)
    return path if path.is_file() and root_name(path) is not None else None


def root_name(path: Path) -> str | None:
    """The name of the outermost element; None if the file is not XML."""
    start = _start_of(path)
    if not start.startswith("<"):
        return None
    found = re.search(r"<([A-Za-z_][\w.:-]*)", re.sub(r"(?s)<!--.*?(-->|$)", "", start))
    if "<!ENTITY" in start[: start.find(found[0]) if found else None]:
        _refuse_entities(path)
    return found[1].rpartition(":")[2] if found else ""


def _refuse_entities(path: Path) -> NoReturn:
    raise InputError(f"{path} declares XML entities, which are never expanded; remove them")


def _declared_encoding(path: Path) -> str | None:
    found = re.match(r"<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", _start_of(path))
    try:
        name = codecs.lookup(found[1]).name if found else None
        # A file that was saved again keeps its old declaration, but could not be read by it.
        return name if name and b"<a".decode(name, "replace") == "<a" else None
    except (LookupError, UnicodeError):
        raise InputError(f"{path} declares an unknown encoding") from None


def tags(path: Path, encoding: str | None = None) -> Iterator[Tag]:
    parser = expat.ParserCreate("utf-8")
    parser.buffer_text = True
    found: list[Tag] = []
    open_tags: list[Tag] = []
    text: list[str] = []

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = Tag(name.rpartition(":")[2], attributes, parser.CurrentLineNumber, None)
        found.append(tag)
        open_tags.append(tag)
        text.clear()
        if len(open_tags) > _DEEPEST:
            raise InputError(f"{path}, line {tag.line}: elements are nested too deeply")

    def end(_name: str) -> None:
        name, attributes, line, _ = open_tags.pop()
        found.append(Tag(name, attributes, line, "".join(text)))
        text.clear()

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = text.append
    parser.EntityDeclHandler = lambda *_: _refuse_entities(path)
    parser.SkippedEntityHandler = lambda *_: _refuse_entities(path)
    untagged = 0
    try:
        blocks = files.text_blocks(path, encoding or _declared_encoding(path), 1 << 20)
        for number, block in enumerate(blocks):
            parser.Parse(block if number else block.lstrip(), False)
            untagged = 0 if found else untagged + len(block)
            limits.check(untagged, 4 * limits.LINE_BYTES, "bytes in one element", path)
            yield from found
            found.clear()
        parser.Parse("", True)
        yield from found
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: the XML is damaged or cut off "
            f"({expat.ErrorString(error.code)})"
        ) from None


def attribute(path: Path, tag: Tag, name: str) -> str:
    if name not in tag.attributes:
        raise InputError(f"{path}, line {tag.line}: <{tag.name}> has no '{name}'")
    return tag.attributes[name]
