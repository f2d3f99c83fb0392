"""A seeded synthetic city with its demand."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hopline.atomic import atomic_folder, check_free
from hopline.errors import InputError
from hopline.generate.demand import draw_requests
from hopline.generate.streets import lay_streets
from hopline.runs.folders import keep_other_files, write_table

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
        folder = Path(folder)
        check_free(folder, marker="nodes.csv", overwrite=overwrite)
        with atomic_folder(folder) as draft:
            for name in ("nodes", "edges", "requests"):
                write_table(getattr(self, name), draft / f"{name}.csv")
            keep_other_files(folder, draft)
        return folder


def check_count(name: str, count: int, least: int, most: int) -> None:
    if not least <= count <= most:
        raise InputError(f"setting '{name}' = {count}: expected {least:,} to {most:,}")


def check_span(start_s: float, span_s: float) -> None:
    if not (start_s >= 0 and span_s > 0 and start_s + span_s < 1e10):
        raise InputError(
            f"requests cannot span {span_s:g} s from {start_s:g} s: the start must be at least 0, "
            "the span above 0, and the two together below 1e10"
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
    check_count("nodes", nodes, 2, MOST_NODES)
    check_count("requests", requests, 0, MOST_REQUESTS)
    check_span(start_s, span_s)
    street_rng, demand_rng = np.random.default_rng(seed).spawn(2)
    node_table, edges = lay_streets(nodes, street_rng, two_way=two_way)
    places = node_table[["x", "y"]].to_numpy()
    return City(node_table, edges, draw_requests(places, requests, start_s, span_s, demand_rng))
