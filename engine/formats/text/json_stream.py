"""Streams a JSON object whose bulk lies in arrays, an item at a time.

The standard library decodes each item. Unlike the streaming parsers, it takes the `NaN` that
Python writes for a missing value.
"""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from hopline.formats.text import files, limits
from hopline.support.errors import InputError

_BLOCK_BYTES = 1 << 20
_NOT_SPACE = re.compile(r"\S")
# A number or a word within so many characters of the end may go on in the next block.
_CLOSE_TO_THE_END = 32


def is_object(path: Path) -> bool:
    start = next(files.text_blocks(path, size=1 << 12), "")
    return re.match(r'\s*\{\s*"', start) is not None


class _Reader:
    def __init__(self, path: Path, encoding: str | None) -> None:
        self._path = path
        self._blocks = files.text_blocks(path, encoding, _BLOCK_BYTES)
        self._decoder = json.JSONDecoder(strict=False)
        self._text, self._at, self._first_line = "", 0, 1

    def _read_more(self) -> bool:
        """Double what is held, so that a large item is not decoded once for each block."""
        parts = [self._text[self._at :]]
        limits.check(len(parts[0]), limits.JSON_ITEM_BYTES, "bytes in one item", self._path)
        for block in self._blocks:
            parts.append(block)
            if sum(map(len, parts)) > 2 * len(parts[0]):
                break
        if len(parts) == 1:
            return False
        self._first_line += self._text.count("\n", 0, self._at)
        self._text, self._at = "".join(parts), 0
        return True

    def refuse(self, at: int | None = None) -> NoReturn:
        line = self._first_line + self._text.count("\n", 0, self._at if at is None else at)
        raise InputError(f"{self._path}, line {line}: the JSON is damaged or cut off")

    def peek(self) -> str:
        """The next character that is no space; "" at the end."""
        while (found := _NOT_SPACE.search(self._text, self._at)) is None:
            if not self._read_more():
                return ""
        self._at = found.start()
        return found[0]

    def take(self, sign: str) -> bool:
        is_next = self.peek() == sign
        self._at += is_next
        return is_next

    def expect(self, sign: str) -> None:
        if not self.take(sign):
            self.refuse()

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                found, end = self._decoder.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                is_short = error.pos > len(self._text) - _CLOSE_TO_THE_END
                if not ((is_short or error.msg.startswith("Unterminated")) and self._read_more()):
                    self.refuse(error.pos)
            except (RecursionError, ValueError):
                # The nesting is too deep, or a number is too long.
                self.refuse()
            else:
                if end < len(self._text) - _CLOSE_TO_THE_END or not self._read_more():
                    self._at = end
                    return found

    def until(self, closing: str) -> Iterator[None]:
        """Stop before each of the things that commas part."""
        while not self.take(closing):
            yield
            if self.peek() != closing:
                self.expect(",")


def members(path: Path, encoding: str | None = None) -> Iterator[tuple[str, Any]]:
    """Each key of the outermost object with its value, or with each item if that is an array."""
    reader = _Reader(path, encoding)
    reader.expect("{")
    for _ in reader.until("}"):
        key = str(reader.value())
        reader.expect(":")
        if reader.take("["):
            yield from ((key, reader.value()) for _ in reader.until("]"))
        else:
            yield key, reader.value()
    if reader.peek() == "{":
        raise InputError(f"{path} holds several JSON documents, as one a line; expected one")
    if reader.peek():
        reader.refuse()
