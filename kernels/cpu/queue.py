"""A thread's priority queue, of keys that hold a cost above an item."""

from hopline.kernels.compiler.address_table import prefetch
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only
from hopline.kernels.cpu.memory import Tally, View
from hopline.kernels.dispatch.layout import Buffer, Stop, Vehicle
from hopline.kernels.dispatch.primitives import report_overflow
from hopline.kernels.heap import add_entry, pop_pair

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
    size = view.tally[Tally.QUEUED]
    if size == view.queue.shape[0]:
        report_overflow(view, Buffer.QUEUE)
    else:
        view.tally[Tally.QUEUED] = add_entry(view.queue, size, (key, payload))


@cpu_inlined
def has_within(view: View, budget: int) -> bool:
    return bool(view.tally[Tally.QUEUED] > 0 and view.queue[0, 0] >> ITEM_BITS <= budget)


@cpu_only
def pop(view: View) -> tuple[int, int]:
    """The item and the payload of the least key."""
    key, payload, view.tally[Tally.QUEUED] = pop_pair(view.queue, view.tally[Tally.QUEUED])
    return split_key(key)[1], payload


@cpu_inlined
def fetch_schedule(view: View, vehicle: int) -> None:
    prefetch(view.vehicles, (vehicle, Vehicle.STOPS))
    for stop in range(_STOPS_FETCHED):
        prefetch(view.stops, (vehicle, stop, Stop.NODE))
        prefetch(view.stops, (vehicle, stop, Stop.ROOM))


@cpu_inlined
def pop_vehicle(view: View) -> int:
    """For a queue of vehicles. The next one's schedule is fetched while this one is looked at."""
    vehicle = pop(view)[0]
    if view.tally[Tally.QUEUED]:
        fetch_schedule(view, split_key(view.queue[0, 0])[1])
    return vehicle
