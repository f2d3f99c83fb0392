"""Predict the rectangle that a vehicle can reach between two stops within a time budget.

Everything is in `Plane` coordinates, that is, in milliseconds of driving. A rectangle's sides are
always in the order left, bottom, right, top.
"""

import math

import numpy as np

from hopline.kernels.arrays import Arrays, Float32s, Int32s
from hopline.kernels.compiler.decorators import inlined, shared

Rectangle = tuple[float, float, float, float]

FEATURES = 12
PLAIN_FEATURES = 5  # Both ends and the budget make up the leading features.
SIDES = 4
ROWS_AT_ONCE = 4  # Every layer's width is a multiple of this.

# Rows of `ReachModel.inputs`.
MEAN, INVERSE_SPREAD, LOWEST, HIGHEST = range(4)

# Entries of `ReachModel.constants`.
OUTPUT_KIND, OUTPUT_UNIT, CENTRE_X, CENTRE_Y, PLANE_MARGIN, COVERAGE_MARGIN = range(6)
CONSTANTS = 6

# What the four outputs are: gaps to the ellipse's rectangle as shares of its half-size, the same
# gaps in `OUTPUT_UNIT`s, or the sides themselves in `OUTPUT_UNIT`s from the centre.
RELATIVE_GAPS, ABSOLUTE_GAPS, BOUNDARIES = range(3)


class ReachModel(Arrays):
    """A multi-layer perceptron with its normalisation. `NO_MODEL` has no widths and no weights."""

    widths: Int32s  # They run from FEATURES through the hidden layers to SIDES.
    weights: Float32s  # Each layer has its biases, then its matrix [input, output].
    inputs: Float32s  # [4, FEATURES]: how to normalise, and the range seen in training
    constants: Float32s


NO_MODEL = ReachModel(
    np.zeros(0, np.int32),
    np.zeros(0, np.float32),
    np.zeros((4, FEATURES), np.float32),
    np.zeros(CONSTANTS, np.float32),
)


def scratch_size(model: ReachModel) -> int:
    """How many floats of scratch one call of `predict_area` needs."""
    return 2 * int(model.widths.max(initial=FEATURES))


@inlined
def ellipse_halves(dx: float, dy: float, major: float) -> tuple[float, float]:
    """Half the width and height of the rectangle round an ellipse whose foci are dx, dy apart."""
    half_width = 0.5 * math.sqrt(max(major * major - dy * dy, dx * dx, 1.0))
    half_height = 0.5 * math.sqrt(max(major * major - dx * dx, dy * dy, 1.0))
    return half_width, half_height


@inlined
def write_features(
    sx: float, sy: float, tx: float, ty: float, budget: float, major: float, features: Float32s
) -> None:
    """The query itself, then its ellipse's shape, which a small network would struggle to learn."""
    dx, dy = tx - sx, ty - sy
    half_width, half_height = ellipse_halves(dx, dy, major)
    per_major = 1.0 / max(major, 1.0)
    eccentricity = min(math.sqrt(dx * dx + dy * dy) * per_major, 1.0)
    features[0] = sx
    features[1] = sy
    features[2] = tx
    features[3] = ty
    features[4] = budget
    features[5] = math.log(max(major, 1.0))
    features[6] = dx * per_major
    features[7] = dy * per_major
    features[8] = half_width * per_major
    features[9] = half_height * per_major
    features[10] = eccentricity
    features[11] = math.sqrt(1.0 - eccentricity * eccentricity)


@inlined
def _normalise(inputs: Float32s, features: Float32s) -> bool:
    """Normalise in place; false if the query lies outside what the model was trained on."""
    in_range = True
    for feature in range(FEATURES):
        value = features[feature]
        if not inputs[LOWEST, feature] <= value <= inputs[HIGHEST, feature]:
            in_range = False
        features[feature] = (value - inputs[MEAN, feature]) * inputs[INVERSE_SPREAD, feature]
    return in_range


@inlined
def _dense(weights: Float32s, given: Float32s, made: Float32s, floor: np.float32) -> None:
    """made = biases + max(given, floor) @ matrix."""
    # Unsigned indices spare the test for negative ones, which would keep the loops scalar.
    width = np.uint64(len(made))
    for unit in range(width):
        made[unit] = weights[unit]
    for row in range(0, len(given), ROWS_AT_ONCE):
        a, b = max(given[row], floor), max(given[row + 1], floor)
        c, d = max(given[row + 2], floor), max(given[row + 3], floor)
        at_a = np.uint64(row + 1) * width
        at_b = at_a + width
        at_c = at_b + width
        at_d = at_c + width
        for unit in range(width):
            at = np.uint64(unit)
            first_pair = a * weights[at_a + at] + b * weights[at_b + at]
            made[at] += first_pair + (c * weights[at_c + at] + d * weights[at_d + at])


@inlined
def forward(model: ReachModel, scratch: Float32s) -> int:
    """Run the layers on the features at the start of `scratch`; return where the outputs are."""
    given, made, start = 0, len(scratch) // 2, 0
    floor = np.float32(-math.inf)
    for layer in range(len(model.widths) - 1):
        rows, units = int(model.widths[layer]), int(model.widths[layer + 1])
        weights = model.weights[start:]
        _dense(weights, scratch[given : given + rows], scratch[made : made + units], floor)
        start += (rows + 1) * units
        given, made = made, given
        floor = np.float32(0.0)  # ReLU is applied as the next layer reads.
    return given


@inlined
def _extent(constants: Float32s, output: float, half: float, centre: float, sign: float) -> float:
    """How far one side lies outwards of the ellipse's centre, whose coordinate is `centre`."""
    if constants[OUTPUT_KIND] == BOUNDARIES:
        return sign * (output * float(constants[OUTPUT_UNIT]) - centre)
    unit = half if constants[OUTPUT_KIND] == RELATIVE_GAPS else float(constants[OUTPUT_UNIT])
    return half - max(output, 0.0) * unit


@shared
def predict_area(
    model: ReachModel,
    sx: float,
    sy: float,
    tx: float,
    ty: float,
    budget_ms: float,
    scratch: Float32s,
) -> Rectangle:
    """The rectangle reachable on the way from s to t, if the whole drive may take `budget_ms`.

    It contains both ends and lies within the ellipse's rectangle. It is that rectangle when the
    query is outside the training range, or when the predicted sides cross.
    """
    constants = model.constants
    sx, sy, tx, ty, budget = float(sx), float(sy), float(tx), float(ty), float(budget_ms)
    major = budget + 2.0 * float(constants[PLANE_MARGIN])
    x, y = 0.5 * (sx + tx), 0.5 * (sy + ty)
    half_width, half_height = ellipse_halves(tx - sx, ty - sy, major)
    left, bottom, right, top = half_width, half_height, half_width, half_height

    write_features(sx, sy, tx, ty, budget, major, scratch)
    if len(model.widths) > 0 and _normalise(model.inputs, scratch):
        at = forward(model, scratch)
        from_x, from_y = x - float(constants[CENTRE_X]), y - float(constants[CENTRE_Y])
        to_left = _extent(constants, float(scratch[at]), half_width, from_x, -1.0)
        to_bottom = _extent(constants, float(scratch[at + 1]), half_height, from_y, -1.0)
        to_right = _extent(constants, float(scratch[at + 2]), half_width, from_x, 1.0)
        to_top = _extent(constants, float(scratch[at + 3]), half_height, from_y, 1.0)
        if to_left + to_right >= 0.0 and to_bottom + to_top >= 0.0:
            margin = float(constants[COVERAGE_MARGIN])
            end_x, end_y = 0.5 * abs(tx - sx), 0.5 * abs(ty - sy)
            left = min(max(to_left, end_x) + margin * half_width, half_width)
            bottom = min(max(to_bottom, end_y) + margin * half_height, half_height)
            right = min(max(to_right, end_x) + margin * half_width, half_width)
            top = min(max(to_top, end_y) + margin * half_height, half_height)
    # Rounding must not put an end outside.
    return (
        min(x - left, sx, tx),
        min(y - bottom, sy, ty),
        max(x + right, sx, tx),
        max(y + top, sy, ty),
    )
