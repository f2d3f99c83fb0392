"""Array types, and the units that all kernels share."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self, dataclass_transform

import numpy as np
from numpy.typing import NDArray

Int32s = NDArray[np.int32]
Int64s = NDArray[np.int64]
Float32s = NDArray[np.float32]
Float64s = NDArray[np.float64]
Bools = NDArray[np.bool_]

if TYPE_CHECKING:

    @dataclass_transform(frozen_default=True)
    class Arrays:
        """A named tuple of arrays. The checker sees a plain class, so it can join several."""

        _fields: ClassVar[tuple[str, ...]]

        @classmethod
        def _make(cls, arrays: Iterable[Any]) -> Self: ...
        def _replace(self, **arrays: Any) -> Self: ...
        def _asdict(self) -> dict[str, Any]: ...
        def __iter__(self) -> Iterator[Any]: ...
        def __len__(self) -> int: ...
else:
    Arrays = NamedTuple

FAR = 1 << 28
"""Milliseconds (74 hours) that no path reaches. Seven of these still add up within 32 bits."""

PACE_BITS = 30
"""Under traffic, progress is counted in 2^-30 of a free-flow millisecond."""
END_OF_TRAFFIC = 1 << 45
"""Milliseconds (1,100 years) at which a table of factors ends, unless it repeats."""
