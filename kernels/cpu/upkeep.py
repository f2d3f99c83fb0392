"""What is done to the fleet between batches, for the options that need it."""

from hopline.kernels.arrays import Int64s
from hopline.kernels.compiler.decorators import compiled
from hopline.kernels.cpu.index import index_vehicle
from hopline.kernels.cpu.passages import enter_passages
from hopline.kernels.cpu.rebalancing import send_if_idle
from hopline.kernels.cpu.view import open_view
from hopline.kernels.dispatch.errands import redirect
from hopline.kernels.dispatch.releasing import call_off, is_to_fetch


@compiled
def send_idle_vehicles(address: int, nodes: Int64s, wanted: Int64s, ordered: bool) -> None:
    view = open_view(address)
    for entry, node in enumerate(nodes):
        if ordered:
            redirect(view, wanted[entry], node)
            index_vehicle(view, wanted[entry])
        else:
            send_if_idle(view, node, wanted[entry])


@compiled
def call_off_request(address: int, request: int) -> None:
    """Free the vehicles of a request, unless the rider has been fetched."""
    view = open_view(address)
    fleet = view.vehicles.shape[0]
    for first in range(fleet):
        if is_to_fetch(view, first, request):
            for vehicle in range(fleet):
                if call_off(view, vehicle, request):
                    index_vehicle(view, vehicle)
                    enter_passages(view, vehicle)
            return


@compiled
def index_vehicles(address: int, vehicles: Int64s) -> None:
    view = open_view(address)
    for vehicle in vehicles:
        index_vehicle(view, vehicle)
        enter_passages(view, vehicle)
