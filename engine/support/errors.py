"""The exceptions that users see. The command line prints their message and exits with 2."""

from importlib import import_module
from types import ModuleType


class HoplineError(Exception):
    """Something that the user can put right."""


class InputError(HoplineError, ValueError):
    """A file, table or setting cannot be used. The message names it, the place and the cause."""


class OutputError(HoplineError, OSError):
    """A result could not be written, as on a full disk. What was there before is whole."""

    def __str__(self) -> str:
        return f"cannot write {self.filename}: {self.strerror}"


class BackendError(HoplineError):
    """The hardware or library that was asked for is not usable here."""


class GpuLostError(BackendError):
    """A fault or a time-out has ended CUDA for this process."""


def first_line(error: BaseException) -> str:
    """Of another library's message, which may run to pages."""
    return next(iter(str(error).strip().splitlines()), type(error).__name__)


def require(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise BackendError(
            f"{purpose} needs {module}, which does not import ({error}). "
            f"Install Hopline with its '{extra}' extra: pip install '.[{extra}]'"
        ) from error
