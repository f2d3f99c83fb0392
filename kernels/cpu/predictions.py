"""Running the reachable-area predictor over the fleet. Only its users compile it."""

from typing import NamedTuple

from hopline.kernels.arrays import Float32s, Int32s
from hopline.kernels.compiler.address_table import arrays_opener
from hopline.kernels.compiler.simd import take_lane
from hopline.kernels.cpu.memory import Block, Tally
from hopline.kernels.cpu.view import open_view
from hopline.kernels.dispatch.areas import refresh_areas
from hopline.kernels.reach.inference import NO_MODEL, ReachModel


class Predictor(NamedTuple):
    """A `ReachModel`, and one thread's scratch."""

    widths: Int32s
    weights: Float32s
    inputs: Float32s
    constants: Float32s
    scratch: Float32s


_open_predictor = arrays_opener(Predictor(**NO_MODEL._asdict(), scratch=NO_MODEL.weights))


def refresh_block(address: int, block: int) -> None:
    view = open_view(address)
    own = _open_predictor(view.tally[Tally.MODEL])
    model = ReachModel(own.widths, own.weights, own.inputs, own.constants)
    lanes = view.blocks[block, Block.MOVING]
    while lanes:
        lane, lanes = take_lane(lanes)
        refresh_areas(view, model, view.members[block, lane], own.scratch)
