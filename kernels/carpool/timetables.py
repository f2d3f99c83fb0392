"""Each stop's departures and arrivals: sorted, growing lists that share one array."""

from hopline.kernels.carpool.market import Control, Item, List, Market
from hopline.kernels.compiler.decorators import cpu_inlined, cpu_only


@cpu_inlined
def _move(market: Market, source: int, target: int) -> None:
    for column in range(Item.WIDTH):
        market.items[target, column] = market.items[source, column]


@cpu_inlined
def end_of(market: Market, stop: int, side: int) -> int:
    return int(market.lists[stop, side, List.END])


@cpu_only
def _move_to_larger_block(market: Market, stop: int, side: int) -> None:
    control, lists = market.control, market.lists
    start, count = lists[stop, side, List.START], lists[stop, side, List.CAPACITY]
    block, capacity = control[Control.ITEMS], max(8, 2 * count)
    if block + capacity > market.items.shape[0]:
        control[Control.OVERFLOW] = True
        return
    for offset in range(count):
        _move(market, start + offset, block + offset)
    lists[stop, side, List.START], lists[stop, side, List.END] = block, block + count
    lists[stop, side, List.CAPACITY] = capacity
    control[Control.ITEMS] += capacity


@cpu_inlined
def first_from(market: Market, stop: int, side: int, time: int) -> int:
    """Where a list's items at or after `time` begin."""
    low: int = market.lists[stop, side, List.START]
    high = end_of(market, stop, side)
    while low < high:
        middle = (low + high) >> 1
        if market.items[middle, Item.TIME] < time:
            low = middle + 1
        else:
            high = middle
    return low


@cpu_inlined
def insert_sorted(market: Market, stop: int, side: int, time: int, leg: int) -> None:
    items, lists = market.items, market.lists
    count = end_of(market, stop, side) - lists[stop, side, List.START]
    if count == lists[stop, side, List.CAPACITY]:
        _move_to_larger_block(market, stop, side)
    if market.control[Control.OVERFLOW]:
        return
    start, hole = lists[stop, side, List.START], end_of(market, stop, side)
    while hole > start and (items[hole - 1, Item.TIME], items[hole - 1, Item.LEG]) > (time, leg):
        _move(market, hole - 1, hole)
        hole -= 1
    items[hole, Item.TIME], items[hole, Item.LEG] = time, leg
    lists[stop, side, List.END] += 1


@cpu_inlined
def remove_sorted(market: Market, stop: int, side: int, leg: int) -> None:
    hole = market.lists[stop, side, List.START]
    while market.items[hole, Item.LEG] != leg:
        hole += 1
    market.lists[stop, side, List.END] -= 1
    for position in range(hole, end_of(market, stop, side)):
        _move(market, position + 1, position)
