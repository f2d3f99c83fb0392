"""Tuning the garbage collector of a process that is Hopline's own."""

import atexit
import gc

_OBJECTS_BETWEEN_COLLECTIONS = 200_000
# A replay ends before it makes so many, and leaves little to collect.
_OBJECTS_OF_ONE_REPLAY = 2_000_000


def collect_less_garbage(*, for_one_replay: bool = False) -> None:
    """Importing the libraries makes a million objects, none of them garbage, to walk over."""
    gc.set_threshold(_OBJECTS_OF_ONE_REPLAY if for_one_replay else _OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
