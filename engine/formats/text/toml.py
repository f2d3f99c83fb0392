"""Reads TOML as editors save it."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from hopline.formats.text import files, limits
from hopline.support.errors import InputError

_WINDOWS_PATH = re.compile(r'=\s*"(?:[A-Za-z]:|[\w.]*)\\[^\\"]')


def read_toml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The file's keys. Any Unicode encoding will do, and any at all in comments."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path}: " + ("is a folder" if path.is_dir() else "no such file"))
    text = ""
    for block in files.text_blocks(path):
        text += block
        limits.check(len(text), limits.CONFIG_BYTES, "bytes of TOML", path)
    lines = [_tidy(line) for line in text.split("\n")]
    try:
        values = tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}{_advice(error, lines)}") from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is too long or nested too deeply") from None
    for key, value in values.items():
        if files.REPLACED in f"{key}{value}":
            raise InputError(f"{path}: '{key}' is in an encoding other than UTF-8; save as UTF-8")
    return values


def _tidy(line: str) -> str:
    """Undo what copying from a web page adds: code fences, and no-break spaces outside text."""
    if line.startswith("```"):
        return ""
    return re.sub(r"^[^\"'#]*", lambda bare: bare[0].replace("\xa0", " "), line)


def _advice(error: tomllib.TOMLDecodeError, lines: list[str]) -> str:
    place = re.search(r"line (\d+)", str(error))
    line = lines[int(place[1]) - 1] if place else lines[-1]
    if _WINDOWS_PATH.search(line):
        return "; write a Windows path in single quotes, or with /"
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "; use straight quotes, not curly ones"
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return "; write true and false in lower case"
    if re.search(r"=\s*\d+,\d+\s*(#|$)", line):
        return "; write numbers with a decimal point"
    if re.search(r"=\s*[^\s\"'\[{]*[A-Za-z/]", line):
        return "; text needs quotes"
    return ""
