"""Array types, and the units that all kernels share."""

import numpy as np
from numpy.typing import NDArray

Int32s = NDArray[np.int32]
Int64s = NDArray[np.int64]
Float32s = NDArray[np.float32]
Float64s = NDArray[np.float64]
Bools = NDArray[np.bool_]

FAR = 1 << 28
"""Milliseconds (74 hours) that no path reaches. Seven of these still add up within 32 bits."""

PACE_BITS = 30
"""Under traffic, progress is counted in 2^-30 of a free-flow millisecond."""
END_OF_TRAFFIC = 1 << 45
"""Milliseconds (1,100 years) at which a table of factors ends, unless it repeats."""
