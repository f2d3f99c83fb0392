"""How far a vehicle drives between two nodes."""

import numpy as np

from hopline.instance.constants import Instance
from hopline.kernels.arrays import Int64s
from hopline.kernels.cpu.path_lengths import measure_paths
from hopline.support.threads import in_threads, slices

_PAIRS_PER_JOB = 2048


def path_lengths(instance: Instance, sources: Int64s, targets: Int64s) -> Int64s:
    """Millimetres from each source to its target, as a vehicle's odometer would count them."""
    order, lengths = np.argsort(targets), np.empty(len(targets), np.int64)
    roads = instance.oracle, instance.arrays["first_move"], instance.arrays["moves"]

    def measure(job: slice) -> None:
        lengths[order[job]] = measure_paths(*roads, sources[order[job]], targets[order[job]])

    measure(slice(0))  # Any compilation happens here, where the user can be told.
    list(in_threads(measure, slices(len(order), _PAIRS_PER_JOB), instance.settings.threads))
    return lengths
