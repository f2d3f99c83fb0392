"""Exact driving times by look-up, from an all-pairs table or from hub labels."""

from typing import NamedTuple

from hopline.kernels.arrays import FAR, Int32s
from hopline.kernels.compiler.decorators import inlined

OUTWARD = 0
INWARD = 1


class Oracle(NamedTuple):
    """Either `table` or the labels are empty, so that one compilation serves both.

    Label `2 * node + OUTWARD` holds times from the node to its hubs, and label `2 * node + INWARD`
    times from its hubs to the node. Hubs ascend within a label and are below the node count.
    """

    table: Int32s  # [source, target], milliseconds; shape (0, 0) with labels
    first_hub: Int32s  # [2 * nodes + 1]: where each label starts
    hub: Int32s
    hub_time: Int32s


@inlined
def travel_time(oracle: Oracle, source: int, target: int) -> int:
    if oracle.table.shape[0] > 0:
        return int(oracle.table[source, target])
    out, out_end = oracle.first_hub[2 * source], oracle.first_hub[2 * source + 1]
    into, into_end = oracle.first_hub[2 * target + 1], oracle.first_hub[2 * target + 2]
    best = FAR
    while out < out_end and into < into_end:
        out_hub, into_hub = oracle.hub[out], oracle.hub[into]
        if out_hub == into_hub:
            best = min(best, int(oracle.hub_time[out]) + int(oracle.hub_time[into]))
        out += out_hub <= into_hub
        into += into_hub <= out_hub
    return best
