"""What is done to the fleet between batches, for the options that need it."""

from hopline.kernels.arrays import FAR, Int64s
from hopline.kernels.compiling import compiled
from hopline.kernels.cpu.atomics import read  # noqa: F401  (and its atomics)
from hopline.kernels.cpu.index import index_vehicle
from hopline.kernels.cpu.memory import open_view
from hopline.kernels.cpu.probes import point_times  # noqa: F401  (registers the CPU's look-ups)
from hopline.kernels.dispatch.commit import rebalancing_time
from hopline.kernels.dispatch.layout import NEVER, NONE
from hopline.kernels.dispatch.schedule import reroute


@compiled
def send_idle_vehicles(address: int, nodes: Int64s) -> None:
    """To each node in turn, the idle vehicle that gets there soonest; the first among equals."""
    view = open_view(address)
    for node in nodes:
        nearest, soonest = NONE, NEVER
        for vehicle in range(view.vehicles.shape[0]):
            time = rebalancing_time(view, vehicle, node, soonest)
            if time < soonest:
                nearest, soonest = vehicle, time
        if nearest != NONE:
            reroute(view, nearest, node)
            index_vehicle(view, nearest, FAR)


@compiled
def index_vehicles(address: int, vehicles: Int64s) -> None:
    view = open_view(address)
    for vehicle in vehicles:
        index_vehicle(view, vehicle, FAR)
