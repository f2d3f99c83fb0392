"""A binary min-heap at the start of an array. Its user keeps the size, and ensures room.

Entries are `(key,)` in a flat array, or `(key, value)` in the rows of one with two columns. Only
keys are compared. The compiler knows the length of an entry, and keeps only the code for it.
"""

from hopline.kernels.arrays import Int64s
from hopline.kernels.compiler.decorators import inlined

Entry = tuple[int, ...]


@inlined
def _read(heap: Int64s, slot: int, like: Entry) -> Entry:
    if len(like) == 1:
        return (heap[slot],)
    return heap[slot, 0], heap[slot, 1]


@inlined
def _write(heap: Int64s, slot: int, entry: Entry) -> None:
    if len(entry) == 1:
        heap[slot] = entry[0]
    else:
        heap[slot, 0], heap[slot, 1] = entry


@inlined
def add_entry(heap: Int64s, size: int, entry: Entry) -> int:
    """Returns the new size."""
    hole = size
    while hole > 0:
        parent = _read(heap, (hole - 1) >> 1, entry)
        if parent[0] <= entry[0]:
            break
        _write(heap, hole, parent)
        hole = (hole - 1) >> 1
    _write(heap, hole, entry)
    return size + 1


@inlined
def drop_least(heap: Int64s, size: int, least: Entry) -> int:
    """Remove the first entry, `least`. Returns the new size."""
    size -= 1
    last = _read(heap, size, least)
    hole, child = 0, 1
    while child < size:
        # Slot `size` still holds `last`, so a missing right child needs no test.
        child += _read(heap, child + 1, last)[0] < _read(heap, child, last)[0]
        lesser = _read(heap, child, last)
        if lesser[0] >= last[0]:
            break
        _write(heap, hole, lesser)
        hole, child = child, 2 * child + 1
    _write(heap, hole, last)
    return size


@inlined
def pop_pair(heap: Int64s, size: int) -> tuple[int, int, int]:
    """Take the least `(key, value)`: both, and the new size."""
    key, value = heap[0, 0], heap[0, 1]
    return key, value, drop_least(heap, size, (key, value))
