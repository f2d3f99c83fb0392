"""Requests as the rows that the kernels read."""

import numpy as np
import pandas as pd

from hopline.instance.constants import Scene
from hopline.kernels.arrays import Bools, Int32s, Int64s
from hopline.kernels.dispatch.layout import (
    ASK_WIDTH,
    AT_DROPOFF,
    AT_PICKUP,
    NEVER,
    NONE,
    Ask,
    End,
    Rule,
)
from hopline.kernels.network.candidates import Candidates
from hopline.network.oracles import travel_times
from hopline.settings.base import milliseconds

_ANY_COST = NEVER // 2


def make_asks(promises: pd.DataFrame, scene: Scene) -> Int64s:
    asks = np.zeros((len(promises), ASK_WIDTH), np.int64)
    direct = promises["direct"].to_numpy()
    asks[:, Ask.REQUEST] = promises.index
    asks[:, Ask.PARTY] = promises["party"]
    asks[:, Ask.READY] = promises["ready"]
    asks[:, Ask.SHORTEST_RIDE] = direct
    asks[:, Ask.LONGEST_RIDE] = promises["longest_ride"]
    asks[:, Ask.MOST_COST] = _most_cost(scene, direct)
    asks[:, Ask.ONLY] = NONE
    for end, place, deadline in (
        (AT_PICKUP, "origin", "latest_pickup"),
        (AT_DROPOFF, "destination", "latest_dropoff"),
    ):
        asks[:, end + End.NODE] = asks[:, end + End.FIRST_CHOICE] = promises[place]
        asks[:, end + End.END_CHOICE] = asks[:, end + End.FIRST_CHOICE] + 1
        asks[:, end + End.DEADLINE] = promises[deadline]
        asks[:, end + End.CHECKER] = NONE
    if scene.candidates:
        walkers = promises["can_walk"].to_numpy() & ~_have_one_stop(asks, scene.candidates)
        asks[walkers] = _with_meeting_points(asks[walkers], scene, scene.candidates)
    return asks


def _most_cost(scene: Scene, direct: Int64s) -> Int64s:
    settings, most = scene.settings, np.full(len(direct), _ANY_COST)
    if settings.max_added_drive is not None:
        penalty = scene.rules[Rule.TRANSFER_PENALTY] if scene.rules[Rule.POINTS] else 0
        walk_cost = round(milliseconds(settings.max_walk) * settings.walk_weight) + 1
        most[:] = scene.rules[Rule.MOST_DRIVING] + penalty + 2 * walk_cost * bool(scene.candidates)
    if settings.rejection_penalty is not None:
        most = np.minimum(most, direct * round(settings.rejection_penalty * 1000) // 1000)
    return most


def _have_one_stop(asks: Int64s, lists: Candidates) -> Bools:
    """Trips whose two ends have the same single stop, which leaves nothing to drive."""
    ends = asks[:, [AT_PICKUP + End.NODE, AT_DROPOFF + End.NODE]]
    single = (lists.first[ends + 1] - lists.first[ends] == 1).all(axis=1)
    stops = lists.node[lists.first[ends]]
    return np.asarray(single & (stops[:, 0] == stops[:, 1]))


def _with_meeting_points(asks: Int64s, scene: Scene, lists: Candidates) -> Int64s:
    doors = scene.network.node_count
    for end in (AT_PICKUP, AT_DROPOFF):
        node = asks[:, end + End.NODE]
        first, last, checker = lists.first[node], lists.first[node + 1] - 1, lists.checker[node]
        asks[:, end + End.FIRST_CHOICE] = doors + first
        asks[:, end + End.END_CHOICE] = doors + last + 1
        asks[:, end + End.CHECKER] = np.where(checker < 0, NONE, lists.node[first + checker])
        for offset in range(int((last - first).max(initial=-1)) + 1):
            reach = _separation(scene, node, lists.node[np.minimum(first + offset, last)])
            asks[:, end + End.RADIUS] = np.maximum(asks[:, end + End.RADIUS], reach)
    origin, destination = asks[:, AT_PICKUP + End.NODE], asks[:, AT_DROPOFF + End.NODE]
    between = asks[:, Ask.SHORTEST_RIDE]
    if scene.settings.bound == "euclidean":
        between = _separation(scene, origin, destination) - 1 - scene.rules[Rule.MARGIN]
    radii = asks[:, AT_PICKUP + End.RADIUS] + asks[:, AT_DROPOFF + End.RADIUS]
    asks[:, Ask.SHORTEST_RIDE] = np.maximum(between - radii, 0)
    return asks


def _separation(scene: Scene, a: Int64s, b: Int64s | Int32s) -> Int64s:
    """How much a lower bound can differ between two nodes."""
    if scene.settings.bound == "euclidean":
        place = scene.arrays["place"]
        return np.asarray(np.ceil(np.hypot(*(place[a] - place[b]).T.astype(float))), np.int64)
    return np.maximum(travel_times(scene.oracle, a, b), travel_times(scene.oracle, b, a))
