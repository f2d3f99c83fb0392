"""Committing a searched batch, one request after another, in one block.

After each commit a thread for each waiting request looks at the one or two vehicles that changed.
The whole block searches again only for a request that lost its vehicle or gained a leg.
"""

from hopline.kernels.compiler.cuda_target import gpu_only
from hopline.kernels.cuda.memory import Tally, View
from hopline.kernels.cuda.search import has_first_legs, search_in_block
from hopline.kernels.cuda.threads import add_to, barrier, block_minimum, leads_block, share_of_block
from hopline.kernels.dispatch.commit import (
    announce,
    changed_at,
    changed_by,
    cheaper_per_rider,
    commit,
)
from hopline.kernels.dispatch.layout import FIRST, NONE, SECOND, Best, Count, Rule, Search, State
from hopline.kernels.dispatch.legs import try_pickups, try_take_overs
from hopline.kernels.dispatch.matches import has_match, is_stale, transfer_budget


@gpu_only
def _look_at_changes(view: View, search: Search) -> None:
    slot, store = search.slot, search.store
    seen, changes = view.best[slot, Best.SEEN], view.counts[Count.CHANGES]
    view.best[slot, Best.SEEN] = changes
    for stamp in range(seen, changes):
        vehicle = changed_at(view, stamp)
        try_pickups(view, search, vehicle, True)
        transfer_may_win = view.rules[Rule.POINTS] > 0 and transfer_budget(view, search) >= 0
        if transfer_may_win and not view.new_legs[slot]:
            view.partial_counts[store, FIRST] = view.partial_counts[store, SECOND] = 0
            try_pickups(view, search, vehicle, False)
            if has_first_legs(view, search):
                try_take_overs(view, search, vehicle)
            legs = view.partial_counts[store, FIRST] + view.partial_counts[store, SECOND]
            view.new_legs[slot] = min(legs, 1)


@gpu_only
def _update_waiting(view: View, first_slot: int, slots: int, greedy: bool) -> None:
    # Under first-serve a changed vehicle can win at a cost that the bound has ruled out.
    if view.rules[Rule.FIRST_SERVE]:
        return
    thread, threads = share_of_block()
    threads = min(threads, view.partials.shape[0])  # each needs a store
    for slot in range(first_slot + thread, slots if thread < threads else 0, threads):
        # A stale match is searched again anyway, but the greedy order needs its bound meanwhile.
        if view.best[slot, Best.STATE] == State.SEARCHED and (greedy or not is_stale(view, slot)):
            _look_at_changes(view, Search(slot, slot, thread))


@gpu_only
def _goes_first(view: View, slot: int, rival: int) -> bool:
    """Costs that may yet fall are settled first, and requests without a match come last."""
    if slot == NONE or rival == NONE:
        return rival == NONE
    if view.new_legs[slot] != view.new_legs[rival]:
        return bool(view.new_legs[slot] > view.new_legs[rival])
    if has_match(view, slot) and has_match(view, rival):
        return cheaper_per_rider(view, slot, rival)
    return has_match(view, slot)


_first_of_block = block_minimum(_goes_first)


@gpu_only
def _greedy_leader(view: View, slots: int) -> int:
    thread, threads = share_of_block()
    leader = NONE
    for slot in range(thread, slots, threads):
        if view.best[slot, Best.STATE] == State.SEARCHED and _goes_first(view, slot, leader):
            leader = slot
    return _first_of_block(view, leader)


@gpu_only
def _commit_and_announce(view: View, slot: int) -> None:
    if commit(view, slot):
        for vehicle in changed_by(view, slot):
            if vehicle != NONE:
                announce(view, vehicle)


@gpu_only
def commit_all(view: View, slots: int, greedy: bool) -> None:
    """Decide every slot, in order or cheapest per rider first. An overflow ends it early."""
    decided = 0
    while decided < slots:
        slot = _greedy_leader(view, slots) if greedy else decided
        overflow, new_legs = view.counts[Count.OVERFLOW], view.new_legs[slot]
        afresh = is_stale(view, slot) or view.best[slot, Best.SEEN] < view.counts[Count.CHANGES]
        barrier()
        if overflow:
            return
        if afresh or new_legs:
            add_to(view.tally, Tally.REPAIRS, 1 if afresh and leads_block() else 0)
            search_in_block(view, Search(slot, slot, 0), afresh)
        else:
            if leads_block():
                _commit_and_announce(view, slot)
            decided += 1
            barrier()
            _update_waiting(view, 0 if greedy else decided, slots, greedy)
        barrier()
