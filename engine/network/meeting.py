"""The meeting points that the engine chooses itself, prepared once and cached."""

from hopline.kernels.network.candidates import Candidates
from hopline.kernels.network.distances import Oracle
from hopline.kernels.network.search import Arcs
from hopline.network.arcs import road_arcs
from hopline.network.array_file import Arrays
from hopline.network.cache import cached
from hopline.network.candidates import access_costs, flexible_lists
from hopline.network.graph import Network
from hopline.network.hierarchy import build_hierarchy, without_defective
from hopline.settings.walking import WalkOptions
from hopline.support.progress import task

_REVISION = 1


def meeting_candidates(
    network: Network,
    oracle: Oracle,
    options: WalkOptions,
    footways: Arcs,
    *,
    threads: int | None = None,
) -> Candidates:
    """Every node's meeting points under `flexible` or `hierarchical`."""

    def build() -> Arrays:
        roads = road_arcs(network)
        with task("Choosing meeting points"):
            access_ms = access_costs(roads, options.reference_nodes, threads)
            lists = flexible_lists(footways, access_ms, options)
        if options.meeting_points == "hierarchical" and network.stop_only.any():
            # A checker's bound rests on the triangle inequality, which stop-only nodes break.
            _, lists = without_defective(roads, lists, access_ms)
        elif options.meeting_points == "hierarchical":
            share, skip = options.core_share, options.core_skip
            lists = build_hierarchy(
                roads, oracle, lists, access_ms, share=share, skip=skip
            ).candidates
        return lists._asdict()

    no_part = {"non_walking_share", "walk_pruning", "walk_network", "stops"}
    settings = options.model_dump(include=set(WalkOptions.model_fields) - no_part)
    key = [network.fingerprint, *footways, sorted(settings.items()), _REVISION]
    return Candidates(**cached("meeting-points", key, build))
