"""Where a service runs: its area, and its stops."""

from typing import NamedTuple

from hopline.kernels.arrays import Bools, Int32s


class ServiceMap(NamedTuple):
    """None is no limit."""

    in_area: Bools | None = None  # by node
    stops: Int32s | None = None  # nodes, in the order of their file
