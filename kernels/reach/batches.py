"""The dispatcher's predictor over whole tables of queries, for training and measuring it.

A query is a row (sx, sy, tx, ty, budget_ms) in `Plane` coordinates.
"""

from hopline.kernels.arrays import Float32s, Float64s
from hopline.kernels.compiler.decorators import compiled
from hopline.kernels.reach.inference import ReachModel, predict_area, write_features


@compiled
def fill_features(queries: Float64s, plane_margin: float, features: Float32s) -> None:
    for row in range(len(queries)):
        sx, sy, tx, ty = queries[row, 0], queries[row, 1], queries[row, 2], queries[row, 3]
        budget = queries[row, 4]
        write_features(sx, sy, tx, ty, budget, budget + 2.0 * plane_margin, features[row])


@compiled
def fill_areas(model: ReachModel, queries: Float64s, scratch: Float32s, areas: Float64s) -> None:
    for row in range(len(queries)):
        sx, sy, tx, ty = queries[row, 0], queries[row, 1], queries[row, 2], queries[row, 3]
        area = predict_area(model, sx, sy, tx, ty, queries[row, 4], scratch)
        areas[row, 0], areas[row, 1], areas[row, 2], areas[row, 3] = area
