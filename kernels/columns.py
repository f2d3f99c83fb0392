"""Names for the columns of an integer array."""

from types import ModuleType


class Columns(ModuleType):
    """Numbers the annotated names of a subclass in order; `WIDTH` is how many there are.

    Numba folds a module's attributes into constants on every target, which is why this is one.
    """

    WIDTH: int

    def __init__(self) -> None:
        super().__init__(type(self).__name__)
        names = self.names
        vars(self).update({name: column for column, name in enumerate(names)}, WIDTH=len(names))

    @property
    def names(self) -> list[str]:
        return list(type(self).__annotations__)

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return type(self), ()
