"""Preparing a thing once for many replays."""

from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from threading import Lock
from typing import Any, TypeVar

Memory = dict[Hashable, Any]
_Thing = TypeVar("_Thing")
_memory: ContextVar[Memory | None] = ContextVar("memory", default=None)


@contextmanager
def remembering(memory: Memory) -> Iterator[None]:
    token = _memory.set(memory)
    try:
        yield
    finally:
        _memory.reset(token)


def remembered(key: Hashable, make: Callable[[], _Thing]) -> _Thing:
    """Outside `remembering` it is made each time."""
    if (memory := _memory.get()) is None:
        return make()
    with memory.setdefault((Lock, key), Lock()):
        if key not in memory:
            memory[key] = make()
    thing: _Thing = memory[key]
    return thing
