"""A small city, models of it, and naive twins of the reachable-area kernels."""

import dataclasses
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.sparse.csgraph import dijkstra

from hopline.formats.networks.loading import load_network
from hopline.generate.city import generate_city
from hopline.models.encoding import fit_normalisation
from hopline.models.labels import as_queries
from hopline.models.store import Description, NetworkIdentity, save_model
from hopline.network.plane import embed
from hopline.settings.inputs import InputOptions

CITY = generate_city(400, 300, seed=3, span_s=1800)
QUICK = {"samples": 4000, "epochs": 30, "threads": 1}


@cache
def city_network():
    return load_network(CITY.network, InputOptions())


@cache
def all_times(network):
    return dijkstra(network.matrix())


def some_segments(network, count, seed, most_slack_ms=240_000):
    random = np.random.default_rng(seed)
    source, target = random.integers(network.node_count, size=(2, count))
    budget = all_times(network)[source, target] + random.integers(most_slack_ms + 1, size=count)
    return np.column_stack([source, target, budget]).astype(np.int32)


def naive_areas(network, plane, segments):
    times, areas = all_times(network), []
    for source, target, budget in segments:
        inside = times[source] + times[:, target] <= budget
        inside[[source, target]] = True
        x, y = plane.x[inside], plane.y[inside]
        areas.append([x.min(), y.min(), x.max(), y.max()])
    return np.array(areas, np.float64)


def labelled_queries(count, seed):
    network = city_network()
    plane, segments = embed(network), some_segments(network, count, seed)
    return as_queries(plane, segments), naive_areas(network, plane, segments)


def city_normalisation(strategy="gap", features="relative"):
    margin_ms = embed(city_network()).margin_ms
    return fit_normalisation(strategy, features, margin_ms, *labelled_queries(500, seed=0))


def random_weights(widths, seed=0):
    random = np.random.default_rng(seed)
    return [
        random.normal(0, 0.7 / np.sqrt(rows), shape).astype(np.float32)
        for rows, units in pairwise(widths)
        for shape in ((rows, units), (units,))
    ]


def save_city_model(folder, weights, coverage=None):
    network = dataclasses.replace(city_network(), name="old-town")
    description = Description(
        network=NetworkIdentity.of(network, embed(network)),
        coverage=coverage,
        normalisation=city_normalisation(),
        settings={},
    )
    save_model(folder, description, weights, np.linspace(0, 1, 1000), {"iot": 0.5})
    return folder


def naive_ellipses(margin_ms, queries):
    """The rectangle of an ellipse with half-axes a and b, turned by an angle."""
    start, end = queries[:, :2], queries[:, 2:4]
    dx, dy = (end - start).T
    a = queries[:, 4] / 2 + margin_ms
    b = np.sqrt(np.maximum(a**2 - (dx**2 + dy**2) / 4, 0))
    cos, sin = np.cos(np.arctan2(dy, dx)), np.sin(np.arctan2(dy, dx))
    half = np.column_stack([np.hypot(a * cos, b * sin), np.hypot(a * sin, b * cos)])
    return np.hstack([(start + end) / 2 - half, (start + end) / 2 + half])


def naive_decoding(normalisation, queries, outputs):
    """The rectangles that a perceptron's outputs stand for, with every fallback."""
    ellipse = naive_ellipses(normalisation.plane_margin_ms, queries)
    unit = normalisation.output_unit
    if normalisation.strategy == "boundary":
        areas = np.tile(normalisation.centre, 2) + outputs.astype(np.float64) * unit
    else:
        if normalisation.features == "relative":
            unit = np.tile(ellipse[:, 2:] - ellipse[:, :2], 2) / 2
        areas = ellipse + np.maximum(outputs, 0) * unit * [1, 1, -1, -1]
    is_open = (areas[:, :2] > areas[:, 2:]).any(axis=1)
    low = np.clip(areas[:, :2], ellipse[:, :2], np.minimum(queries[:, :2], queries[:, 2:4]))
    high = np.clip(areas[:, 2:], np.maximum(queries[:, :2], queries[:, 2:4]), ellipse[:, 2:])
    return np.where(is_open[:, None], ellipse, np.hstack([low, high]))
