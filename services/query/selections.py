"""Selections of a lazily opened cube. Only `interval_mean` reads values."""

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.errors import QueryError, TooLargeError, suggest
from clathra.geometry import Track, metres_between, nearest_positions
from clathra.grids import cell_size, grid_positions
from clathra.intervals import containing, overlap
from clathra.kinds import Kind, depth_range, horizontal_dimensions, kind_of
from clathra.region import Region
from clathra.services.query.parsing import Span
from clathra.vocabulary import attributes

_MOST_LINE_POINTS = 100_000


def with_variables(cube: xr.Dataset, names: list[str] | None) -> xr.Dataset:
    """Keep the named variables. An inventory's totals belong to no selection, so they go."""
    if kind_of(cube) == Kind.INVENTORY:
        cube = cube.drop_dims(["statistic", "polygon"], errors="ignore").drop_vars("coverage")
    for name in names or ():
        if name not in cube.variables:
            raise QueryError(
                f"There is no variable '{name}'", suggest(name, map(str, cube.data_vars))
            )
    return cube.drop_vars([name for name in cube.data_vars if names and name not in names])


def within(cube: xr.Dataset, dimension: str, limits: Span | None) -> xr.Dataset:
    """Keep the samples whose coordinate lies within the limits, and the layers that reach in."""
    if limits is None:
        return cube
    values = _coordinate(cube, dimension)
    if dimension == "depth" and cube.attrs.get("layered"):
        shared = overlap(cube["depth_top"].values, cube["depth_bottom"].values, *limits)
        return cube.isel(depth=np.flatnonzero(shared))
    return cube.isel(
        {
            dimension: slice(
                np.searchsorted(values, limits[0]), np.searchsorted(values, limits[1], "right")
            )
        }
    )


def _coordinate(cube: xr.Dataset, dimension: str) -> Array:
    if dimension not in cube.dims:
        cause = f"{cube.attrs['dataset']} ({kind_of(cube)}) does not run along {dimension}"
        raise QueryError(cause, f"Ask without {dimension}")
    return cube[dimension].values


def along_line(grid: xr.Dataset, line: Track) -> xr.Dataset:
    """Take the nearest column about once a cell along a line. `inside` is false off the grid."""
    step = _cell_metres(grid)
    count = int(np.ceil(line.distance[-1] / step))
    if count > _MOST_LINE_POINTS:
        raise TooLargeError(f"The line crosses over {_MOST_LINE_POINTS:,} cells", "Shorten it")
    distance = (np.arange(count) + 0.5) * line.distance[-1] / count
    lon, lat = line.position(distance)
    rows, columns, inside = _grid_cells(grid, lon, lat)
    if not inside.any():
        raise QueryError(
            f"The line misses {grid.attrs['dataset']}", "Give longitude, then latitude"
        )
    picked = grid.isel(y=xr.Variable("distance", rows), x=xr.Variable("distance", columns))
    places = {"distance": distance, "lon": lon, "lat": lat}
    labelled = {name: ("distance", each, attributes(name)) for name, each in places.items()}
    return picked.drop_vars(["x", "y", "cell_area"], errors="ignore").assign_coords(
        labelled | {"inside": ("distance", inside, {"long_name": "whether the grid reaches here"})}
    )


def _cell_metres(grid: xr.Dataset) -> float:
    in_degrees = grid["x"].attrs.get("units", "").startswith("degree")
    return min(cell_size(grid)) * (111_000 if in_degrees else 1)


def _grid_cells(grid: xr.Dataset, lon: Array, lat: Array) -> tuple[Array, Array, Array]:
    positions = np.nan_to_num(np.floor(np.array(grid_positions(grid, lon, lat)) + 0.5), nan=-1)
    rows, columns = clipped = np.clip(
        positions, 0, [[grid.sizes["y"] - 1], [grid.sizes["x"] - 1]]
    ).astype(int)
    return rows, columns, (clipped == positions).all(axis=0)


def inside(cube: xr.Dataset, region: Region) -> xr.Dataset:
    """Keep the columns whose centres lie in a region; on a grid, the rectangle around them."""
    held = region.contains(cube["lon"].values, cube["lat"].values)
    across = horizontal_dimensions(cube)
    if not across and not held:
        cube = cube.drop_vars([name for name in cube.data_vars if "depth" not in cube[name].dims])
        return cube.isel(depth=slice(0, 0), missing_dims="ignore")
    if not across:
        return cube
    if len(across) == 1:
        return cube.isel({across[0]: np.flatnonzero(held)})
    rows, columns = (np.flatnonzero(held.any(axis=axis)) for axis in (1, 0))
    window = {
        name: slice(each[0], each[-1] + 1) if each.size else slice(0, 0)
        for name, each in (("y", rows), ("x", columns))
    }
    described = {"long_name": "whether the cell's centre is in the area"}
    return cube.assign_coords(inside=(across, held, described)).isel(window)


def column_at(cube: xr.Dataset, lon: float, lat: float, reach: float) -> xr.Dataset:
    """Take the nearest column, but never one so far away that it would mislead."""
    across, target = horizontal_dimensions(cube), (np.array([lon]), np.array([lat]))
    in_cell = False
    if len(across) == 2:
        rows, columns, held = _grid_cells(cube, *target)
        cube, in_cell = cube.isel(y=rows[0], x=columns[0]), held[0]
    elif across:
        cube = cube.isel(
            {across[0]: nearest_positions(cube["lon"].values, cube["lat"].values, *target)[0][0]}
        )
    away = float(metres_between(cube["lon"].values, cube["lat"].values, lon, lat))
    if away > reach and not in_cell:
        cause = f"The nearest column of {cube.attrs['dataset']} is {away:,.0f} m away"
        raise QueryError(cause, "Check lon and lat, or raise within")
    return cube.assign_attrs(metres_from_request=away)


def _is_spot_samples(cube: xr.Dataset) -> bool:
    return kind_of(cube) == Kind.CORE and not cube.attrs.get("layered")


def at_depth(cube: xr.Dataset, depth: float) -> xr.Dataset:
    """Take the cell that holds a depth, or a core's nearest sample. `inside` is false in a gap."""
    levels = _coordinate(cube, "depth")
    top, bottom = depth_range(cube) or (0, 0)
    if not top <= depth <= bottom:
        cause = f"{cube.attrs['dataset']} runs from {top:g} to {bottom:g} m below the seafloor"
        raise QueryError(cause, "Ask for a depth within that")
    if _is_spot_samples(cube):
        return cube.isel(depth=np.abs(levels - depth).argmin())
    level = containing(cube["depth_top"].values, cube["depth_bottom"].values, np.array([depth]))[0]
    if level >= 0:
        return cube.isel(depth=level)
    gap = cube.isel(depth=0).drop_vars(
        ["depth_top", "depth_bottom", "measured_by"], errors="ignore"
    )
    return gap.assign_coords(depth=((), depth, attributes("depth")), inside=False)


def touching(cube: xr.Dataset, limits: Span) -> xr.Dataset:
    """Keep the levels that share any ground with an interval, and give each its `weight`."""
    levels = _coordinate(cube, "depth")
    if _is_spot_samples(cube):
        weights = ((levels >= limits[0]) & (levels <= limits[1])).astype(float)
    else:
        weights = overlap(cube["depth_top"].values, cube["depth_bottom"].values, *limits)
    used = np.flatnonzero(weights)
    if not used.size:
        cause = f"{cube.attrs['dataset']} has nothing from {limits[0]:g} to {limits[1]:g} m"
        raise QueryError(cause, "It runs from {:g} to {:g} m".format(*depth_range(cube) or ()))
    return cube.assign_coords(weight=("depth", weights)).isel(depth=slice(used[0], used[-1] + 1))


def interval_mean(cube: xr.Dataset, limits: Span) -> xr.Dataset:
    """Average what `touching` kept by thickness, and say how much of the interval had values."""
    weights, mean = cube["weight"].variable, cube.drop_dims("depth")
    whole = weights.sum() if _is_spot_samples(cube) else limits[1] - limits[0]
    for name, values in cube.data_vars.variables.items():
        if "depth" in values.dims and values.dtype.kind in "fiu":
            values = values.compute()
            known = (values.notnull() * weights).sum("depth")
            mean[name] = (values * weights).sum("depth") / known.where(known > 0)
            mean[name].attrs = values.attrs | {"cell_methods": "depth: mean"}
            mean.coords[f"{name}_coverage"] = (
                known.dims,
                (known / whole).values.round(9),
                {"units": "1"},
            )
    return mean.assign_attrs(depth_range=list(limits))


def masked(cube: xr.Dataset) -> xr.Dataset:
    """Read a selection, and blank whatever its `inside` flag excludes."""
    cube = cube.compute()
    if "inside" not in cube.coords:
        return cube
    held = cube["inside"].variable
    for name, values in list(cube.data_vars.variables.items()):
        if set(held.dims) <= set(values.dims):
            blank = np.nan if values.dtype.kind in "fiu" else ""
            cube[name] = (
                values.dims,
                values.where(held, blank).transpose(*values.dims).data,
                values.attrs,
            )
    if "distance" in held.dims and "seafloor_depth" in cube.coords:
        cube.coords["seafloor_depth"] = cube["seafloor_depth"].where(cube["inside"]).variable
    return cube if held.ndim else cube.drop_vars("inside")
