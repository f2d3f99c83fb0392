"""Files and folders that appear whole or not at all."""

import json
import os
import shutil
import sys
import tempfile
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from hopline.support.errors import InputError, OutputError

SCRATCH_PREFIX = ".hopline-"
"""Begins the name of all that is kept inside a result's folder while it is being made."""
_WORK = f"{SCRATCH_PREFIX}draft"
_NEW, _OLD, _PLAN = "new", "old", "plan.json"
_NAME_CHARACTERS = 60  # With a prefix, and at four bytes each, so many still make a legal name.
_PROBE_BYTES = 4096


def _draft_of(path: Path) -> Path:
    return path.with_name(f".draft-{uuid.uuid4().hex[:6]}-{path.name[-_NAME_CHARACTERS:]}")


def drafts_of(path: Path) -> list[Path]:
    """Drafts of `path` that are being written, or that a killed process left."""
    ending = f"-{path.name[-_NAME_CHARACTERS:]}"
    return [draft for draft in path.parent.glob(".draft-*") if draft.name.endswith(ending)]


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _inherit(old: Path, new: Path) -> None:
    """Give `new` the permissions and, where this user may, the owner of the file it replaces."""
    with suppress(OSError):
        status = old.stat()
        if sys.platform != "win32":
            for owner in (-1, status.st_uid):
                with suppress(OSError):
                    os.chown(new, owner, status.st_gid)
        shutil.copymode(old, new)


@contextmanager
def _naming_failures(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # The error names a file in a draft, which the user never sees.
        if isinstance(error, OutputError):
            raise OutputError(error.errno, error.strerror, str(path)) from error.__cause__
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise OutputError(error.errno, cause, str(path)) from error


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a draft path that replaces `path`, or what it links to, if the block succeeds."""
    with _naming_failures(path):
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = _draft_of(target.with_name(path.name))  # Writers choose a format by the suffix.
        try:
            yield draft
            _flush(draft)
            _inherit(target, draft)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


def files_in(folder: Path) -> list[str]:
    """The names of all files under `folder`, from there."""
    return sorted(p.relative_to(folder).as_posix() for p in folder.rglob("*") if p.is_file())


def is_inside(folder: Path, name: str) -> bool:
    """Whether the way to `name` stays in `folder`, with no `..` and through no link."""
    inner = Path(name).parent
    real = Path(os.path.realpath(folder / inner))
    return not inner.anchor and real == Path(os.path.realpath(folder), inner)


@contextmanager
def atomic_folder(
    folder: Path, marker: str, make_way: Callable[[list[str]], Collection[str]] = lambda _: ()
) -> Iterator[Path]:
    """Yield an empty draft whose files go into `folder` if the block succeeds.

    `make_way` gets their names, and returns those of the files to remove, or raises. Other files
    stay. An existing folder is never renamed: it may be a mount point, or where a shell stands.
    Its `marker` leaves first and arrives last, so no reader takes a mixture for a result.
    """
    with _naming_failures(folder), ExitStack() as stack:
        folder = Path(os.path.realpath(folder))
        is_new = not folder.exists()
        if not is_new:
            stack.enter_context(settled(folder))
        work = _draft_of(folder) if is_new else folder / _WORK
        draft = work / _NEW
        try:
            work.mkdir(parents=True)
            draft.mkdir()
            yield draft
            names = files_in(draft)
            for name in names:
                _flush(draft / name)
            if is_new:
                draft.rename(folder)
            else:
                _swap(folder, names, make_way(names), marker)
        finally:
            if is_new:
                shutil.rmtree(work, ignore_errors=True)
            else:
                _undo(folder)


def _move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    source.rename(target)


def _swap(folder: Path, arriving: list[str], stale: Collection[str], marker: str) -> None:
    """Only renames, so a full disk has shown by now. Until its plan is removed it can be undone."""
    work = folder / _WORK
    arriving = sorted(arriving, key=lambda name: name == marker)
    present = (name for name in {*arriving, *stale} if os.path.lexists(folder / name))
    leaving = sorted(present, key=lambda name: (name != marker, name))
    for name in arriving:
        _inherit(folder / name, work / _NEW / name)
    with atomic_file(work / _PLAN) as plan:
        plan.write_text(json.dumps(arriving), encoding="utf-8")
    for name in leaving:
        _move(folder / name, work / _OLD / name)
    for name in arriving:
        _move(work / _NEW / name, folder / name)
    (work / _PLAN).unlink()
    _remove_emptied(folder, leaving)


def _remove_emptied(folder: Path, names: Collection[str]) -> None:
    inner = {parent for name in names for parent in Path(name).parents if parent.parts}
    for parent in sorted(inner, reverse=True):
        with suppress(OSError):
            (folder / parent).rmdir()


def _planned(folder: Path) -> list[str]:
    """The files that an unfinished swap was to bring. The folder may come from anyone."""
    plan = folder / _WORK / _PLAN
    if not plan.exists():
        return []
    with suppress(ValueError, TypeError):
        names: list[str] = list(json.loads(plan.read_bytes()))
        drafted = [f"{_WORK}/{_NEW}/{name}" for name in names]
        old = [f"{_WORK}/{_OLD}/file", *files_in(plan.with_name(_OLD))]
        if all(is_inside(folder, name) for name in (*names, *drafted, *old)):
            return names
    raise InputError(f"{plan.parent} is damaged; take what you need from it, and remove it")


def _undo(folder: Path) -> None:
    """Take back a swap that did not finish, and clear its draft away."""
    work = folder / _WORK
    if arriving := _planned(folder):
        arrived = [name for name in arriving if not (work / _NEW / name).exists()]
        for name in reversed(arrived):
            with suppress(FileNotFoundError):
                _move(folder / name, work / _NEW / name)
        _remove_emptied(folder, arrived)
        for name in sorted(files_in(work / _OLD), key=lambda name: name == arriving[-1]):
            _move(work / _OLD / name, folder / name)
        (work / _PLAN).unlink()
    shutil.rmtree(work, ignore_errors=True)


@contextmanager
def settled(folder: Path) -> Iterator[None]:
    """Hold `folder` still, with its old result back if a process was killed while replacing it."""
    with _turn_to_write(folder):
        _undo(folder)
        yield


@contextmanager
def _turn_to_write(folder: Path) -> Iterator[None]:
    """Wait for others that write into `folder`, where its file system can lock a folder."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                fcntl.flock(handle, fcntl.LOCK_EX)
        yield


def check_writable(folder: Path) -> None:
    """Write a little in `folder`, or where it is to be made, and leave no trace."""
    existing = folder = Path(os.path.realpath(folder))
    try:
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        with tempfile.TemporaryFile(dir=existing, prefix=SCRATCH_PREFIX) as probe:
            probe.write(bytes(_PROBE_BYTES))
    except OSError as error:
        problem = f"{existing} is not a writable folder ({error.strerror})"
        raise InputError(
            problem if existing == folder else f"cannot write {folder}: {problem}"
        ) from None


def unfinished_file(folder: Path, suffix: str) -> Path:
    """Where work towards the result `folder` is kept: beside it, or else in it.

    Beside a mount point is another file system, which in a container goes when it stops.
    """
    folder = folder.resolve()
    beside, inside = folder.parent / f".{folder.name}.{suffix}", folder / (SCRATCH_PREFIX + suffix)
    if found := [path for path in (inside, beside) if os.path.lexists(path)]:
        return found[0]
    is_apart = os.path.ismount(folder) or not os.access(folder.parent, os.W_OK)
    return inside if folder.is_dir() and is_apart else beside
