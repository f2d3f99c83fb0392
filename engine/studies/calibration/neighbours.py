"""What holds an arc's time near those of its neighbours.

The logarithm of an arc's time, over the network's own, is the sum of two terms. That of its
district is a smooth surface over the nodes. That of its street carries on straight ahead and fades,
so that an avenue can be quick where the streets that cross it are slow.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, eye_array, hstack

from hopline.kernels.arrays import Int32s
from hopline.network.graph import Network

_STRAIGHT_ON = np.cos(np.radians(30))
# Against a step of the street's term from one arc to the next:
_DISTRICT_STEP, _STREET_SIZE = 5.0, 0.1


class ArcTerms(NamedTuple):
    """The terms are one for each node, and then one for each arc."""

    to_arcs: csr_array  # [arc, term]
    roughness: csr_array  # [term, term]: a quadratic form


def _incidence(index: Int32s, count: int) -> csr_array:
    rows = len(index)
    return csr_array((np.ones(rows), index, np.arange(rows + 1)), shape=(rows, count))


def arc_terms(network: Network) -> ArcTerms:
    arcs = len(network.head)
    tail, head = (_incidence(end, network.node_count) for end in (network.tail, network.head))
    before, after = (head @ tail.T).nonzero()
    bearing = np.arctan2((head - tail) @ network.y, (head - tail) @ network.x)
    straight = np.cos(bearing[before] - bearing[after]) > _STRAIGHT_ON
    onward = _incidence(after[straight], arcs) - _incidence(before[straight], arcs)
    district = _DISTRICT_STEP * (head - tail).T @ (head - tail)
    street = onward.T @ onward + _STREET_SIZE * eye_array(arcs)
    return ArcTerms(
        hstack([(tail + head) / 2, eye_array(arcs)], format="csr"),
        block_diag([district, street], format="csr"),
    )
