"""A run's meeting points, as the naive dispatcher takes them."""

from hopline.instance.walking import prepare_candidates
from hopline.network.oracles import prepare_oracle

WALKING = {
    "walk_speed": 20,
    "max_walk": 120,
    "walk_weight": 0.3,
    "reference_nodes": 10,
    "stops": 10,
}


def lists_of(run):
    network = run.network
    lists = prepare_candidates(run.settings, network, prepare_oracle(network))

    def choices(node_id):
        node = network.node_id.get_loc(node_id)
        own = slice(lists.first[node], lists.first[node + 1])
        return list(zip(network.node_id[lists.node[own]], lists.walk_ms[own].tolist(), strict=True))

    return choices
