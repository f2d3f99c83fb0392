"""Tuning the garbage collector of a process that is Hopline's own."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def collect_less_garbage() -> None:
    """Importing the libraries makes a million objects, none of them garbage, to walk over."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
