"""A thread's priority queue, of keys that hold a cost above an item."""

from hopline.kernels.compiler.address_table import prefetch
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.cpu.memory import Tally, View
from hopline.kernels.dispatch.layout import Buffer, Stop, Vehicle
from hopline.kernels.dispatch.primitives import report_overflow

ITEM_BITS = 31
_STOPS_FETCHED = 6
_MOST_COST = (1 << 31) - 1


@cpu_inlined
def key_of(cost: int, item: int) -> int:
    return min(cost, _MOST_COST) << ITEM_BITS | item


@cpu_inlined
def split_key(key: int) -> tuple[int, int]:
    return key >> ITEM_BITS, key & ((1 << ITEM_BITS) - 1)


@cpu_only
def push(view: View, key: int, payload: int) -> None:
    queue, at = view.queue, view.tally[Tally.QUEUED]
    if at == queue.shape[0]:
        report_overflow(view, Buffer.QUEUE)
        return
    view.tally[Tally.QUEUED] = at + 1
    while at > 0 and queue[(at - 1) >> 1, 0] > key:
        parent = (at - 1) >> 1
        queue[at, 0], queue[at, 1] = queue[parent, 0], queue[parent, 1]
        at = parent
    queue[at, 0], queue[at, 1] = key, payload


@cpu_inlined
def has_within(view: View, budget: int) -> bool:
    return bool(view.tally[Tally.QUEUED] > 0 and view.queue[0, 0] >> ITEM_BITS <= budget)


@cpu_only
def pop(view: View) -> tuple[int, int]:
    """The item and the payload of the least key."""
    queue, size = view.queue, view.tally[Tally.QUEUED] - 1
    view.tally[Tally.QUEUED] = size
    item, payload, last = split_key(queue[0, 0])[1], queue[0, 1], queue[size, 0]
    at, child = 0, 1
    while child < size:
        child += queue[child + 1, 0] < queue[child, 0]
        if last <= queue[child, 0]:
            break
        queue[at, 0], queue[at, 1] = queue[child, 0], queue[child, 1]
        at, child = child, 2 * child + 1
    queue[at, 0], queue[at, 1] = last, queue[size, 1]
    return item, payload


@cpu_inlined
def fetch_schedule(view: View, vehicle: int) -> None:
    prefetch(view.vehicles, (vehicle, Vehicle.STOPS))
    for stop in range(_STOPS_FETCHED):
        prefetch(view.stops, (vehicle, stop, Stop.LEAVE))


@cpu_inlined
def pop_vehicle(view: View) -> int:
    """For a queue of vehicles. The next one's schedule is fetched while this one is looked at."""
    vehicle = pop(view)[0]
    if view.tally[Tally.QUEUED]:
        fetch_schedule(view, split_key(view.queue[0, 0])[1])
    return vehicle
