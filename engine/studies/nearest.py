"""All nearest neighbours on a road network (VIVET)."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from hopline.backends.choice import choose_device
from hopline.formats.networks.loading import load_network
from hopline.formats.walking import load_footways, load_stops
from hopline.network.arcs import nearest_source, reversed_arcs, road_arcs, times_from, two_way_arcs
from hopline.network.stop_only import split_stop_only
from hopline.settings import Settings
from hopline.settings.fields import is_set
from hopline.settings.inputs import InputOptions
from hopline.settings.unused import warn_unused
from hopline.support.arguments import shown
from hopline.support.errors import InputError

_WAYS = ("walk", "drive-to", "drive-from", "drive-undirected")
_OF_WALKS = ("walk_speed", "walk_network", "walk_on_roads")
_USED = (*InputOptions.model_fields, "stops", "backend", "device", "threads")


def nearest_stops(
    network: Any,
    stops: Any,
    *,
    travel: Literal["walk", "drive-to", "drive-from", "drive-undirected"] = "walk",
    **settings: Any,
) -> pd.DataFrame:
    """Every node's nearest stop, from one traversal of the network.

    `network` is whatever `replay` takes. `stops` is a file or DataFrame with `node` or `lon, lat`,
    or a number of stops to choose by k-medoids. `travel` is on foot, by road to the stop, by road
    from it, or by road against one-way streets too. `settings` are those of a replay, such as
    `speed`, `walk_speed` and `backend`; `max_walk` does not apply.

    The result is indexed by node id, so `.loc[nodes]` answers any queries. Its columns are `stop`
    and `time_s`, both null for a node that reaches no stop. Of equally near stops the first wins.
    """
    if not isinstance(travel, str) or travel not in _WAYS:
        raise InputError(
            f"travel = {shown(travel)}: expected {', '.join(_WAYS[:-1])} or {_WAYS[-1]}"
        )
    options = Settings.checked(settings | {"stops": stops})
    used = (*_USED, *_OF_WALKS) if travel == "walk" else _USED
    for name in options.model_fields_set.difference(used):
        if is_set(options, name):
            warn_unused(name, f"nearest_stops has no use for it with travel = {travel}")
    roads = load_network(network, options)
    arcs = load_footways(roads, options) if travel == "walk" else road_arcs(roads)
    if travel == "drive-to":
        arcs = reversed_arcs(arcs)
    elif travel == "drive-undirected":
        arcs = two_way_arcs(arcs)
    sources = load_stops(roads, options)
    in_file_order = np.argsort(roads.file_rank)
    search = choose_device(options).nearest_source or times_from
    if travel == "walk":
        found = nearest_source(arcs, sources, search)
    else:
        found = split_stop_only(arcs, roads.stop_only).nearest_source(sources, search)
    time_ms, stop = (column[in_file_order] for column in found)
    stop_ids = pd.array(roads.node_id[sources].to_numpy())
    return pd.DataFrame(
        {
            "stop": stop_ids.take(stop, allow_fill=True),
            "time_s": np.where(stop >= 0, time_ms / 1000, np.nan),
        },
        index=roads.node_id[in_file_order].rename("node"),
    )
