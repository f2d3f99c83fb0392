"""Keeping each segment's predicted reachable area up to date."""

import math

from hopline.kernels.arrays import Float32s
from hopline.kernels.compiler.decorators import shared
from hopline.kernels.dispatch.gaps import gap_after
from hopline.kernels.dispatch.geometry import PLANE_SIZE
from hopline.kernels.dispatch.kinds import is_duty
from hopline.kernels.dispatch.layout import Rule, Stop, Vehicle, World
from hopline.kernels.reach.inference import ReachModel, predict_area

_ROUNDING_MS = 2  # The free-flow clock may be off by so much.


@shared
def refresh_areas(world: World, model: ReachModel, vehicle: int, scratch: Float32s) -> None:
    """Predict for the segments that are new or whose slack has changed.

    Driving along a segment uses no slack and only shrinks its area, so the old one still holds.
    """
    stops, place = world.stops, world.place
    x_shift, y_shift = world.rules[Rule.X_SHIFT], world.rules[Rule.Y_SHIFT]
    for stop in range(1, world.vehicles[vehicle, Vehicle.STOPS] + 1):
        if is_duty(world, vehicle, stop):
            continue  # Its area is the whole map.
        gap = gap_after(world, vehicle, stop - 1)
        budget = min(gap.latest - gap.leave, PLANE_SIZE)
        change = abs(stops[vehicle, stop, Stop.AREA_SLACK] - budget - gap.base)
        if change <= _ROUNDING_MS * world.rules[Rule.TRAFFIC]:
            continue
        stops[vehicle, stop, Stop.AREA_SLACK] = budget + gap.base
        x_low, y_low, x_high, y_high = predict_area(
            model,
            float(place[gap.before, 0] - x_shift),
            float(place[gap.before, 1] - y_shift),
            float(place[gap.after, 0] - x_shift),
            float(place[gap.after, 1] - y_shift),
            float(budget),
            scratch,
        )
        stops[vehicle, stop, Stop.X_LOW] = max(math.floor(x_low) + x_shift, 0)
        stops[vehicle, stop, Stop.Y_LOW] = max(math.floor(y_low) + y_shift, 0)
        stops[vehicle, stop, Stop.X_HIGH] = min(math.ceil(x_high) + x_shift, PLANE_SIZE)
        stops[vehicle, stop, Stop.Y_HIGH] = min(math.ceil(y_high) + y_shift, PLANE_SIZE)
