"""The Station-first transfer search: take each point in turn, and find the vehicles for it."""

from hopline.kernels.cpu.memory import Tally, open_view
from hopline.kernels.cpu.outlets import let_out_anywhere, queue_take_overs
from hopline.kernels.cpu.queue import has_within, pop
from hopline.kernels.dispatch.layout import SECOND, Best, Rule, Search
from hopline.kernels.dispatch.legs import opening_count, try_take_overs
from hopline.kernels.dispatch.matches import transfer_budget
from hopline.kernels.dispatch.transfers import is_on_the_way, try_point


def join_by_points(address: int, slot: int) -> None:
    view, search = open_view(address), Search(slot, slot, 0)
    let_out_anywhere(view, slot, view.best[slot, Best.FIRST_COST])
    for idle in (False, True):
        queue_take_overs(view, slot, transfer_budget(view, search), idle)
    view.opening_counts[0, SECOND] = 0
    while has_within(view, transfer_budget(view, search)):
        try_take_overs(view, search, pop(view)[0])
    view.tally[Tally.OPENINGS] += opening_count(view, search, SECOND)
    for column in range(view.rules[Rule.POINTS] if opening_count(view, search, SECOND) else 0):
        if is_on_the_way(view, slot, column):
            view.tally[Tally.TRANSFERS] += try_point(view, search, column)
