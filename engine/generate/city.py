"""A seeded synthetic city with its demand."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.generate.demand import draw_requests
from hopline.generate.own_files import CITY
from hopline.generate.streets import lay_streets
from hopline.runs.folders import write_table
from hopline.runs.receipts import write_receipt
from hopline.support.arguments import as_count, as_flag, as_number, as_path, refusal
from hopline.support.errors import InputError

MOST_NODES = 10_000_000
MOST_REQUESTS = 50_000_000


@dataclass(frozen=True)
class City:
    """Plain input tables: pass `network=city.network, requests=city.requests` to `replay`."""

    nodes: pd.DataFrame
    edges: pd.DataFrame
    requests: pd.DataFrame

    @property
    def network(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        return self.nodes, self.edges

    def save(self, folder: str | Path, overwrite: bool = False) -> Path:
        """Write nodes.csv, edges.csv and requests.csv. The folder then serves as a network."""
        folder, overwrite = as_path("folder", folder), as_flag("overwrite", overwrite)
        with CITY.writing(folder, overwrite) as draft:
            for name in CITY.always_written:
                write_table(getattr(self, Path(name).stem), draft / name)
            write_receipt(draft)
        return folder


def check_span(start_s: float, span_s: float) -> None:
    start_s, span_s = as_number("start_s", start_s), as_number("span_s", span_s)
    if not (start_s >= 0 and span_s > 0 and start_s + span_s < 1e10):
        raise InputError(
            f"requests cannot span {span_s:g} s from {start_s:g} s: the start must be at least 0, "
            "the span above 0, and the two together below 1e10 (start_s, span_s)"
        )


def generate_city(
    nodes: int = 2500,
    requests: int = 2000,
    seed: int = 0,
    *,
    start_s: float = 7 * 3600,
    span_s: float = 2 * 3600,
    two_way: bool = False,
) -> City:
    """A strongly connected city of exactly `nodes` junctions, with `requests` trips.

    Trips are requested in the `span_s` seconds from `start_s` after midnight, more of them at
    rush hours. With `two_way`, every street takes the same time in both directions. The streets
    depend only on `nodes`, `seed` and `two_way`.
    """
    nodes = as_count("nodes", nodes, 2, MOST_NODES)
    requests = as_count("requests", requests, 0, MOST_REQUESTS)
    two_way = as_flag("two_way", two_way)
    check_span(start_s, span_s)
    try:
        street_rng, demand_rng = np.random.default_rng(seed).spawn(2)
    except (TypeError, ValueError):
        raise refusal("seed", seed, "a whole number, at least 0") from None
    node_table, edges = lay_streets(nodes, street_rng, two_way=two_way)
    places = node_table[["x", "y"]].to_numpy()
    return City(node_table, edges, draw_requests(places, requests, start_s, span_s, demand_rng))
