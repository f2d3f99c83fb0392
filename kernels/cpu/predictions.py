"""Running the reachable-area predictor over the fleet."""

from hopline.kernels.arrays import Float32s
from hopline.kernels.compiling import compiled
from hopline.kernels.cpu.memory import open_view
from hopline.kernels.dispatch.areas import refresh_areas
from hopline.kernels.reach.inference import ReachModel


@compiled
def refresh_all_areas(address: int, model: ReachModel, scratch: Float32s) -> None:
    view = open_view(address)
    for vehicle in range(view.vehicles.shape[0]):
        refresh_areas(view, model, vehicle, scratch)
