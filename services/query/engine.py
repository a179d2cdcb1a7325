"""Answer queries by profile, area, depth and column, each on one pinned version."""

import functools
from dataclasses import dataclass
from typing import Any

import xarray as xr

from clathra.catalog import Store
from clathra.errors import QueryError, TooLargeError
from clathra.geometry import Track
from clathra.kinds import Kind, horizontal_dimensions, kind_of
from clathra.region import Region
from clathra.services.query import selections
from clathra.services.query.inventories import inventory_of
from clathra.services.query.parsing import Span

MAX_RETURNED = 5_000_000  # values in one answer
MAX_READ = 200_000_000  # values read for one answer


@dataclass(frozen=True)
class Subject:
    """What a query is about."""

    name: str
    version: str | None = None
    variables: list[str] | None = None


class Engine:
    def __init__(self, store: Store) -> None:
        self.store = store
        # A version never changes, so it can stay open; which one is current is read every time.
        self._open = functools.lru_cache(maxsize=32)(functools.partial(store.open, dask=False))

    def profile(
        self, subject: Subject, depth: Span | None, distance: Span | None, line: Track | None
    ) -> xr.Dataset:
        cube = self._cube(subject)
        is_grid = len(horizontal_dimensions(cube)) == 2
        if is_grid != (line is not None):
            cure = "Add line=LINESTRING(lon lat, ...)" if is_grid else "Ask without line"
            raise QueryError("A line is needed for a volume or grid, and only for them", cure)
        cube = selections.within(cube, "depth", depth)
        cube = selections.along_line(cube, line) if line else cube
        answer = _read(selections.within(cube, "distance", distance))
        return answer.transpose("distance", ...) if line else answer

    def area(self, subject: Subject, region: Region, depth: Span | None) -> xr.Dataset:
        return _read(
            selections.inside(selections.within(self._cube(subject), "depth", depth), region)
        )

    def depth(self, subject: Subject, depth: float | Span, region: Region | None) -> xr.Dataset:
        cube = self._cube(subject)
        cube = (
            selections.touching(cube, depth)
            if isinstance(depth, tuple)
            else selections.at_depth(cube, depth)
        )
        is_hole = not horizontal_dimensions(cube)
        if region and not is_hole:
            cube = selections.inside(cube, region)
        if isinstance(depth, tuple):
            _check_size(cube, MAX_READ)
            _check_size(cube.isel(depth=slice(0, 1)), MAX_RETURNED)
            cube = selections.interval_mean(cube, depth)
        return _read(selections.inside(cube, region) if region and is_hole else cube)

    def column(
        self, subject: Subject, lon: float, lat: float, depth: Span | None, reach: float
    ) -> xr.Dataset:
        cube = selections.within(self._cube(subject), "depth", depth)
        return _read(selections.column_at(cube, lon, lat, reach))

    def inventory(
        self, subject: Subject, depth: Span | None, areas: dict[str, Region]
    ) -> dict[str, Any]:
        return inventory_of(
            self.store, self.store.entry(subject.name, subject.version), depth, areas
        )

    def _cube(self, subject: Subject) -> xr.Dataset:
        entry = self.store.entry(subject.name, subject.version)
        cube = self._open(entry.name, entry.version)
        if kind_of(cube) == Kind.MODEL:
            cause = f"{entry.name} is a model on its program's own cells"
            raise QueryError(cause, "Query a section made from it, or open it through intake")
        return selections.with_variables(cube, subject.variables)


def _check_size(cube: xr.Dataset, most: int) -> None:
    if (size := sum(each.size for each in cube.variables.values())) > most:
        cure = "Ask for fewer variables or a smaller extent, or open the cube through intake"
        raise TooLargeError(f"The query needs {size:,} values, over the limit of {most:,}", cure)


def _read(cube: xr.Dataset) -> xr.Dataset:
    _check_size(cube, MAX_RETURNED)
    return selections.masked(cube)
