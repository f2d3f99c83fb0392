"""A binary heap, and growing lists that share one array."""

from hopline.kernels.arrays import Int64s
from hopline.kernels.carpool.market import Market, Record, Records
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only

# A heap is rows of (key, value) from row 1; row 0 holds its size.


@cpu_inlined
def heap_size(heap: Int64s) -> int:
    return heap[0, 0]  # type: ignore[no-any-return]


@cpu_inlined
def heap_push(heap: Int64s, key: int, value: int) -> None:
    heap[0, 0] += 1
    hole = heap[0, 0]
    while hole > 1 and heap[hole >> 1, 0] > key:
        heap[hole, 0], heap[hole, 1] = heap[hole >> 1, 0], heap[hole >> 1, 1]
        hole >>= 1
    heap[hole, 0], heap[hole, 1] = key, value


@cpu_inlined
def heap_pop(heap: Int64s) -> tuple[int, int]:
    least = heap[1, 0], heap[1, 1]
    size = heap[0, 0]
    key, value = heap[size, 0], heap[size, 1]
    heap[0, 0] = size - 1
    hole = 1
    while 2 * hole < size:
        child = 2 * hole
        child += heap[child + 1, 0] < heap[child, 0]
        if heap[child, 0] >= key:
            break
        heap[hole, 0], heap[hole, 1] = heap[child, 0], heap[child, 1]
        hole = child
    heap[hole, 0], heap[hole, 1] = key, value
    return least


@cpu_only
def _move_to_larger_block(control: Record, items: Records, header: Record) -> None:
    capacity = max(8, 2 * header.capacity)
    if control.item_count + capacity > len(items):
        control.overflow = True
        return
    for offset in range(header.count):
        items[control.item_count + offset] = items[header.start + offset]
    header.start, header.capacity = control.item_count, capacity
    control.item_count += capacity


@cpu_inlined
def make_room(market: Market, header: Record) -> bool:
    """Whether the list can take one more item."""
    if header.count == header.capacity:
        _move_to_larger_block(market.control[0], market.items, header)
    return not market.control[0].overflow


@cpu_inlined
def first_from(items: Records, header: Record, time: int) -> int:
    """Where the items at or after `time` begin, in a list sorted by time."""
    low: int = header.start
    high = low + header.count
    while low < high:
        middle = (low + high) >> 1
        if items[middle].time < time:
            low = middle + 1
        else:
            high = middle
    return low


@cpu_inlined
def insert_sorted(market: Market, header: Record, time: int, value: int) -> None:
    if not make_room(market, header):
        return
    items = market.items
    hole = header.start + header.count
    while hole > header.start and (items[hole - 1].time, items[hole - 1].value) > (time, value):
        items[hole] = items[hole - 1]
        hole -= 1
    items[hole].time, items[hole].value = time, value
    header.count += 1


@cpu_inlined
def remove_sorted(items: Records, header: Record, value: int) -> None:
    hole = header.start
    while items[hole].value != value:
        hole += 1
    header.count -= 1
    for position in range(hole, header.start + header.count):
        items[position] = items[position + 1]
