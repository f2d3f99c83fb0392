"""Bit tricks that Numba has, but does not publish."""

from numba.cpython.unsafe.numbers import trailing_zeros

__all__ = ["trailing_zeros"]
