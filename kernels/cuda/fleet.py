"""Work on the whole fleet that is no search for a match."""

from hopline.kernels.compiler.cuda_target import gpu_only
from hopline.kernels.cuda.memory import View
from hopline.kernels.cuda.threads import (
    barrier,
    leads_block,
    least_in_block,
    share_of_block,
    share_of_team,
)
from hopline.kernels.dispatch.areas import refresh_areas
from hopline.kernels.dispatch.commit import is_in_reach
from hopline.kernels.dispatch.errands import rebalancing_time
from hopline.kernels.dispatch.layout import AT_PICKUP, NEVER, Best, End
from hopline.kernels.dispatch.moving import advance
from hopline.kernels.dispatch.releasing import call_off, is_to_fetch
from hopline.kernels.dispatch.room import may_pick_up
from hopline.kernels.dispatch.schedule import reroute
from hopline.kernels.reach.inference import ReachModel


@gpu_only
def drive_on(view: View) -> None:
    share = share_of_team()
    for vehicle in range(share.first, view.vehicles.shape[0], share.step):
        advance(view, vehicle)


@gpu_only
def predict(view: View) -> None:
    share = share_of_team()
    model = ReachModel(view.widths, view.weights, view.inputs, view.constants)
    for vehicle in range(share.first, view.vehicles.shape[0], share.step):
        refresh_areas(view, model, vehicle, view.activations[vehicle])


@gpu_only
def explain_rejection(view: View, slot: int) -> None:
    """One block."""
    thread, threads = share_of_block()
    too_far = 1
    for vehicle in range(thread, view.vehicles.shape[0], threads):
        if is_in_reach(view, slot, vehicle):
            too_far = 0
            break
    too_far = least_in_block(view, too_far)
    if leads_block():
        view.best[slot, Best.IN_REACH] = 1 - too_far
    barrier()


@gpu_only
def free_vehicles_of(view: View, request: int) -> None:
    """One block: the request is called off, unless the rider has been fetched."""
    (thread, threads), is_fetched = share_of_block(), 1
    for vehicle in range(thread, view.vehicles.shape[0], threads):
        if is_to_fetch(view, vehicle, request):
            is_fetched = 0
    is_fetched = least_in_block(view, is_fetched)
    for vehicle in range(thread, 0 if is_fetched else view.vehicles.shape[0], threads):
        call_off(view, vehicle, request)


@gpu_only
def send_nearest_idle(view: View, slot: int) -> None:
    """One block: to the slot's pickup, the idle vehicle that gets there soonest."""
    (thread, threads), vehicles = share_of_block(), view.vehicles.shape[0]
    node, nearest = view.requests[slot, AT_PICKUP + End.NODE], NEVER
    for vehicle in range(thread, vehicles, threads):
        time = rebalancing_time(view, vehicle, node, nearest // vehicles)
        if time < NEVER and may_pick_up(view, slot, vehicle):
            nearest = min(nearest, time * vehicles + vehicle)
    nearest = least_in_block(view, nearest)
    if leads_block() and nearest < NEVER:
        reroute(view, nearest % vehicles, node)
    barrier()
