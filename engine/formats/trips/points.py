"""Transfer points, or any other list of places."""

import numpy as np
import pandas as pd

from hopline.formats.text import limits, markup
from hopline.formats.text.delimited import Layout
from hopline.formats.text.tables import Table, open_table
from hopline.formats.trips import places
from hopline.kernels.arrays import Int32s
from hopline.network.graph import Network
from hopline.settings.inputs import InputOptions
from hopline.support.progress import note


def open_points(
    source: object, setting: str, network: Network | None, options: InputOptions
) -> Table:
    if path := markup.xml_path(source, setting):
        from hopline.formats.trips.matsim import read_stops

        raw = network.raw if network else None
        has_links = raw is not None and raw.arc_id is not None
        return read_stops(path, options, by_link=has_links)
    return open_table(source, setting, options)


def load_points(
    source: object, network: Network, options: InputOptions, setting: str = "transfer_points"
) -> Int32s:
    """The nodes of a file, a DataFrame or a list of node ids, in order and without repeats."""
    if isinstance(source, list | tuple | np.ndarray | pd.Series | pd.Index):
        source = pd.DataFrame({"node": list(source)})
    table = open_points(source, setting, network, options)
    if isinstance(table.content, Layout) and not table.header and table.content.width == 1:
        table.header = ["node"]
    rows = table.read(places.place_roles(table), places.other_roles(table), limit=limits.NODES)
    node = places.locate(table, rows, network, setting.removeprefix("transfer_"))
    for line in table.notes:
        note(line)
    return np.asarray(pd.unique(node[node >= 0]), np.int32)
