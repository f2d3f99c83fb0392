"""Running the reachable-area predictor over the fleet."""

from hopline.kernels.arrays import Float32s
from hopline.kernels.compiler.decorators import compiled
from hopline.kernels.cpu.view import open_view
from hopline.kernels.dispatch.areas import refresh_areas
from hopline.kernels.reach.inference import ReachModel


@compiled
def refresh_areas_of(address: int, model: ReachModel, scratch: Float32s, vehicles: int) -> None:
    view = open_view(address)
    for vehicle in range(vehicles):
        refresh_areas(view, model, vehicle, scratch)
