"""Lower bounds of driving times from a partition of the network."""

from typing import NamedTuple

import numpy as np

from hopline.kernels.arrays import Int32s
from hopline.kernels.compiler.decorators import inlined


class Partition(NamedTuple):
    """An exit is the tail of an arc between two parts, and an entry is its head."""

    part: Int32s  # [nodes]
    to_exit: Int32s  # [nodes]: milliseconds to the nearest exit of the node's own part
    from_entry: Int32s  # [nodes]: from the nearest entry of its part
    between: Int32s  # [parts, parts]: from any exit of the one to any entry of the other


NO_PARTITION = Partition(
    np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.int32), np.empty((0, 0), np.int32)
)


@inlined
def partition_bound(partition: Partition, source: int, target: int) -> int:
    """At most the driving time from `source` to `target`; 0 within a part, or with no partition."""
    if partition.part.shape[0] == 0 or partition.part[source] == partition.part[target]:
        return 0
    crossing = int(partition.between[partition.part[source], partition.part[target]])
    return int(partition.to_exit[source]) + crossing + int(partition.from_entry[target])
