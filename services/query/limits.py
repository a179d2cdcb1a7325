"""How many values one answer may involve. They are counted before any is read."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import xarray as xr

from clathra.errors import TooLargeError

RETURNED = 5_000_000
HELD = 50_000_000  # in memory at once, on the way to a smaller answer
STREAMED = 1_000_000_000  # read piece by piece, for a mean or to thin a series
COUNTED = 100_000_000  # cells in an inventory that is worked out for a request

_factor = ContextVar("factor", default=1)


@contextmanager
def raised(factor: int) -> Iterator[None]:
    """Allow more to a program that has the machine to itself."""
    before = _factor.set(factor)
    try:
        yield
    finally:
        _factor.reset(before)


def size_of(cube: xr.Dataset) -> int:
    return sum(each.size for each in cube.variables.values())


def check(cube: xr.Dataset, most: int) -> None:
    check_count(size_of(cube), most)


def check_count(count: int, most: int) -> None:
    if count > (most := most * _factor.get()):
        cure = "Ask for fewer variables, a smaller extent or max_points, or open it through intake"
        raise TooLargeError(f"The query needs {count:,} values, over the limit of {most:,}", cure)
