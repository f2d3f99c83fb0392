"""A three-by-three town for the readers' tests. Node 10 is its south-west corner, 18 north-east."""

import json

import pandas as pd

from hopline.formats.networks.loading import load_network
from hopline.formats.trips.demand import load_demand
from hopline.settings.inputs import InputOptions

NODES = range(10, 19)


def place(node, west=-73.99, south=40.75):
    return round(west + 0.01 * ((node - 10) % 3), 6), round(south + 0.01 * ((node - 10) // 3), 6)


def at(node):
    return "{},{}".format(*place(node))


def tables(**corner):
    nodes = pd.DataFrame([(n, *place(n, **corner)) for n in NODES], None, ["node_id", "lon", "lat"])
    streets = [(n, n + 1) for n in NODES if (n - 10) % 3 < 2] + [(n, n + 3) for n in NODES[:6]]
    edges = pd.DataFrame(streets + [(b, a) for a, b in streets], None, ["source", "target"])
    return nodes, edges.assign(length_m=1200.0, travel_time_s=100.0)


def network(source=None, **settings):
    return load_network(tables() if source is None else source, InputOptions.checked(settings))


TOWN = network()


def demand(source, on=TOWN, use_cudf=False, **settings):
    return load_demand(source, on, InputOptions.checked(settings), use_cudf=use_cudf)


def trips(source, on=TOWN, **settings):
    """Each row as (seconds, origin id, destination id), or as the reason why it is skipped."""
    return [
        row.skip_reason or (row.request_ms / 1000, *on.node_id[[row.origin, row.destination]])
        for row in demand(source, on, **settings).table.itertuples()
    ]


def arcs(net, values="time_ms"):
    ends = zip(net.node_id[net.tail], net.node_id[net.head], strict=True)
    return dict(zip(ends, getattr(net, values).tolist(), strict=True))


def box(first, last):
    """The ring around the nodes from `first` in the south-west to `last` in the north-east."""
    (west, south), (east, north) = place(first), place(last)
    west, south, east, north = west - 0.004, south - 0.004, east + 0.004, north + 0.004
    return [(west, south), (east, south), (east, north), (west, north), (west, south)]


def geojson(rings, field="LocationID"):
    features = [
        {
            "type": "Feature",
            "properties": {field: zone},
            "geometry": {"type": "Polygon", "coordinates": [ring]},
        }
        for zone, ring in rings.items()
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})
