"""The measured cells of an input, and those of them that the manifest states to be barren."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.geo.geodesy import transform
from clathra.geo.grids import fractional_indices
from clathra.geo.region import Region
from clathra.kinds import Kind
from clathra.pipelines.common.averaging import from_averaged_quantities
from clathra.pipelines.common.gridding.record import GriddedVolume
from clathra.pipelines.method import Input
from clathra.pipelines.methods.archie.settings import BarrenGround
from clathra.pipelines.uncertainty.cell_statistics import cell_template

_MAX_COLUMNS_PER_SIDE = 64  # of a volume that was read from a file


@dataclass(frozen=True)
class MeasuredColumns:
    """Columns of measurements: a hole, a section, or the stations behind a volume.

    The cells between a volume's lines are interpolated, so they are no evidence of the background.
    """

    source: Input
    line: Array  # (column,): which line each lies on; they are in order along it

    @classmethod
    def of(cls, source: Input) -> Self:
        if source.kind == Kind.SOUNDINGS:
            cause = f"The soundings of {source.name} have no depths, so no ground can be barren"
            raise MethodError(cause, "Remove barren, or invert them first")
        if source.kind != Kind.VOLUME:
            return cls(source, np.zeros(source.cube["lon"].size, int))
        volume = GriddedVolume.behind(source)
        if volume and "resistivity" in volume.cube.attrs["gridding"]:
            cube, line = _station_columns(volume)
        else:
            cube, line = _thinned_columns(source)
        return cls(replace(source, cube=cube.assign_attrs(kind=str(Kind.SECTION))), line)

    @property
    def depth(self) -> Array:
        """The depth of each level, in m."""
        return self.source.cube["depth"].values

    def as_array(self, values: xr.DataArray) -> Array:
        """Return values on these cells as (column, level)."""
        like = cell_template(self.source.cube)
        return np.atleast_2d(values.broadcast_like(like).transpose(..., "depth").values)

    def stated_barren(self, grounds: Sequence[BarrenGround]) -> Array:
        """Return, as (column, level), whether a cell's centre lies in any of the grounds."""
        barren = np.zeros((self.line.size, self.depth.size), bool)
        for ground in grounds:
            barren |= np.outer(self._has_column(ground), _in_intervals(self.depth, ground.depth))
        return barren

    def _has_column(self, ground: BarrenGround) -> Array:
        cube, inside = self.source.cube, np.ones(self.line.size, bool)
        if ground.distance and "distance" not in cube.dims:
            cause = f"{self.source.name} is no section, so it has no distance along a line"
            raise MethodError(cause, "Give barren a depth or a polygon")
        if ground.distance:
            inside &= _in_intervals(cube["distance"].values, ground.distance)
        if ground.polygon:
            region = Region.union(ground.polygon.regions().values())
            inside &= region.contains(np.ravel(cube["lon"]), np.ravel(cube["lat"]))
        return inside

    def barren_variable(self, barren: Array, known: Array, target: xr.Dataset) -> xr.DataArray:
        """Return which ground was used: by cell, or for a volume by the column that has it."""
        cube = self.source.cube
        if "x" not in target.dims:
            like = cell_template(cube)
            attrs = {"long_name": "1 where the ground was taken as barren", "units": "1"}
            values = np.where(known, barren, np.nan).reshape(like.shape)
            return xr.DataArray(values, dims=like.dims, attrs=attrs)
        counts = np.zeros((2, *target["lon"].shape))
        columns = _nearest_columns(target, cube["lon"].values, cube["lat"].values)
        for count, cells in zip(counts, (barren, known), strict=True):
            np.add.at(count, columns, cells.sum(axis=1))
        share = counts[0] / np.where(counts[1] > 0, counts[1], np.nan)
        attrs = {"long_name": "share of the measured cells that were taken as barren", "units": "1"}
        return xr.DataArray(share.astype(np.float32), dims=("y", "x"), attrs=attrs)


def _in_intervals(values: Array, intervals: Sequence[tuple[float, float]] | None) -> Array:
    if not intervals:
        return np.ones(values.size, bool)
    return np.asarray(np.any([(values >= low) & (values <= high) for low, high in intervals], 0))


def _nearest_columns(volume: xr.Dataset, lon: Array, lat: Array) -> tuple[Array, Array]:
    rows, columns = (each.round().astype(int) for each in fractional_indices(volume, lon, lat))
    return rows.clip(0, volume.sizes["y"] - 1), columns.clip(0, volume.sizes["x"] - 1)


def _station_columns(volume: GriddedVolume) -> tuple[xr.Dataset, Array]:
    stations, cube = volume.stations(["resistivity"]), volume.cube
    lon, lat = transform(cube.attrs["crs"], 4326, *stations.points.T)
    coordinates = {name: cube[name].variable for name in ("depth", "depth_top", "depth_bottom")}
    coordinates |= {"lon": xr.Variable("station", lon), "lat": xr.Variable("station", lat)}
    if "seafloor_depth" in cube.coords:
        seafloor = cube["seafloor_depth"].values[_nearest_columns(cube, lon, lat)]
        coordinates["seafloor_depth"] = xr.Variable("station", seafloor)
    values = from_averaged_quantities(stations.values)
    variables = {name: (("station", "depth"), each) for name, each in values.items()}
    return xr.Dataset(variables, coordinates), stations.source


def _thinned_columns(volume: Input) -> tuple[xr.Dataset, Array]:
    """Return evenly spread columns of a volume. Each row of them counts as a line."""
    volume.variable("resistivity")  # This fails with advice if there is none.
    steps = {
        name: slice(None, None, volume.cube.sizes[name] // _MAX_COLUMNS_PER_SIDE + 1)
        for name in "yx"
    }
    thinned = volume.cube[["resistivity"]].isel(steps).drop_vars(["x", "y"]).compute()
    line = np.repeat(np.arange(thinned.sizes["y"]), thinned.sizes["x"])
    return thinned.stack(station=("y", "x"), create_index=False), line
