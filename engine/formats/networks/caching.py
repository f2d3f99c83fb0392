"""Keeps a network that was built from files, under a hash of all that could change it."""

import hashlib
from collections.abc import Callable
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.flattening import NotFlatError, flatten, unflatten
from hopline.network.graph import Network
from hopline.settings.fields import Affects, affecting
from hopline.settings.inputs import InputOptions
from hopline.support.version import __version__

_FEWEST_BYTES = 100_000  # Smaller files are read in no time.
_PACKAGE = Path(__file__).parents[2]
_READING_CODE = (
    "*.py",
    "formats/networks/*.py",
    "formats/text/*.py",
    "network/*.py",
    "settings/*.py",
)
_LIBRARIES = (
    *("numpy", "pandas", "pyarrow", "scipy", "pyproj"),
    *("shapely", "pyogrio", "osmium", "python_calamine"),
)


def reading_settings(options: InputOptions) -> str:
    """Equal for settings under which any file gives the same network."""
    return repr([getattr(options, name) for name in affecting(InputOptions, Affects.NETWORK)])


@cache
def _readers() -> str:
    """Changes with the code that reads and builds, and when a library is installed anew."""
    digest = hashlib.sha256(__version__.encode())
    for pattern in _READING_CODE:
        for source in sorted(_PACKAGE.glob(pattern)):
            digest.update(source.read_bytes())
    for library in _LIBRARIES:
        try:
            spec = find_spec(library)
        except (ImportError, ValueError):  # A program has blocked or replaced the library.
            spec = None
        if spec and spec.origin and Path(spec.origin).is_file():
            digest.update(f"{spec.origin}{Path(spec.origin).stat().st_mtime_ns}".encode())
    return digest.hexdigest()


def _contents(files: list[Path]) -> list[str]:
    """With the names, since notes and messages quote them."""
    found: list[str] = []
    for path in files:
        with path.open("rb") as file:
            found += str(path), hashlib.file_digest(file, "sha256").hexdigest()
    return found


class _NotKeptError(Exception):
    def __init__(self, network: Network) -> None:
        self.network = network


def built_once(
    path: Path, files: list[Path], options: InputOptions, build: Callable[[], Network]
) -> Network:
    """What `build` makes of `path`, for which it reads `files` and nothing else."""
    try:
        is_worth_it = all(map(Path.is_file, files)) and (
            sum(file.stat().st_size for file in files) >= _FEWEST_BYTES
        )
        contents = _contents(files) if is_worth_it else None
    except OSError:  # The reader will explain the failure better.
        contents = None
    if contents is None:
        return build()

    def arrays() -> Arrays:
        network = build()
        try:
            if _contents(files) == contents:  # The files may have been written to meanwhile.
                return flatten(network)
        except (NotFlatError, OSError):
            pass
        raise _NotKeptError(network)

    key = [str(path), *contents, reading_settings(options), _readers()]
    try:
        return unflatten(cached("network", key, arrays))
    except _NotKeptError as error:
        return error.network
