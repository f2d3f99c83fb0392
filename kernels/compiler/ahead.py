"""Compiling before the first call."""

from typing import Any


def compile_for(kernel: Any, *examples: object) -> None:
    """Compile or load an entry point for arguments like these, without calling it."""
    if hasattr(kernel, "compile"):  # It has none where compilation is switched off.
        kernel.compile(tuple(map(kernel.typeof_pyval, examples)))
