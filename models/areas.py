"""Predicted rectangles in bulk, their quality, and the margin that buys a chosen coverage.

An area is a row (left, bottom, right, top).
"""

import numpy as np

from hopline.kernels.arrays import Float64s
from hopline.kernels.reach.batches import fill_areas
from hopline.kernels.reach.inference import (
    COVERAGE_MARGIN,
    NO_MODEL,
    PLANE_MARGIN,
    ReachModel,
    scratch_size,
)
from hopline.support.errors import InputError

OUTWARDS = np.array([-1.0, -1.0, 1.0, 1.0])
CONFIDENCE = 0.99
_TOLERANCE_MS = 0.01


def predict_areas(model: ReachModel, queries: Float64s) -> Float64s:
    areas = np.empty((len(queries), 4))
    scratch = np.empty(scratch_size(model), np.float32)
    fill_areas(model, np.ascontiguousarray(queries), scratch, areas)
    return areas


def _with_constant(model: ReachModel, entry: int, value: float) -> ReachModel:
    constants = model.constants.copy()
    constants[entry] = value
    return model._replace(constants=constants)


def with_margin(model: ReachModel, margin: float) -> ReachModel:
    return _with_constant(model, COVERAGE_MARGIN, margin)


def ellipse_areas(plane_margin_ms: float, queries: Float64s) -> Float64s:
    return predict_areas(_with_constant(NO_MODEL, PLANE_MARGIN, plane_margin_ms), queries)


def _extents(areas: Float64s) -> Float64s:
    return areas[:, 2:] - areas[:, :2]


def half_sizes(areas: Float64s) -> Float64s:
    """For each side, its distance from the centre."""
    return np.tile(_extents(areas) / 2, 2)


def _shortfalls(predicted: Float64s, true: Float64s) -> Float64s:
    """By how much each side of the true area sticks out; zero where it is covered."""
    beyond = (true - predicted) * OUTWARDS
    return np.where(beyond > _TOLERANCE_MS, beyond, 0.0)


def quality(predicted: Float64s, true: Float64s, ellipse: Float64s) -> dict[str, float]:
    """Means over the samples. A true area without width or height is judged by its length."""
    shortfalls, extents = _shortfalls(predicted, true), _extents(true)
    missed = shortfalls[:, :2] + shortfalls[:, 2:]
    covered = np.clip(1 - missed / np.maximum(extents, _TOLERANCE_MS), 0, 1)
    return {
        "iot": float(covered.prod(axis=1).mean()),
        "area_ratio": float((_extents(predicted) / _extents(ellipse)).prod(axis=1).mean()),
        "true_area_ratio": float((extents / _extents(ellipse)).prod(axis=1).mean()),
        "fully_covered": float((missed == 0).all(axis=1).mean()),
        "ellipse_used": float((predicted == ellipse).all(axis=1).mean()),
    }


def measure(model: ReachModel, queries: Float64s, true: Float64s) -> dict[str, float]:
    ellipse = ellipse_areas(model.constants[PLANE_MARGIN], queries)
    return quality(predict_areas(model, queries), true, ellipse)


def needed_margins(model: ReachModel, queries: Float64s, true: Float64s) -> Float64s:
    """In ascending order, the least margin with which each true area is fully covered."""
    shortfalls = _shortfalls(predict_areas(with_margin(model, 0.0), queries), true)
    halves = half_sizes(ellipse_areas(model.constants[PLANE_MARGIN], queries))
    return np.sort((shortfalls / halves).max(axis=1))


def highest_coverage(samples: int) -> float:
    """The most that so many held-out samples can vouch for."""
    return float((1 - CONFIDENCE) ** (1 / samples))


def check_coverage(coverage: float, samples: int) -> None:
    if not 0 < coverage <= highest_coverage(samples):
        most = np.floor(highest_coverage(samples) * 10_000) / 10_000
        raise InputError(
            f"a coverage of {coverage:g} cannot be calibrated: {samples:,} held-out samples vouch "
            f"for at most {most:g}. Ask for less, or train on more samples"
        )


def calibrated_margin(needed: Float64s, coverage: float) -> float:
    """The least margin that, with 99% confidence, fully covers that share of unseen areas.

    This is a distribution-free tolerance limit: the k-th smallest of n needed margins falls short
    of the true quantile only if at least k samples do, which is a binomial tail.
    """
    from scipy.special import bdtr

    check_coverage(coverage, len(needed))
    confidence = bdtr(np.arange(len(needed) - 1), len(needed), coverage)
    return float(needed[np.searchsorted(confidence, CONFIDENCE)])
