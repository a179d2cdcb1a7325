"""Resample one dataset's variable onto the cells of another."""

import numpy as np
import xarray as xr
from scipy.interpolate import RegularGridInterpolator

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.geo.geodesy import nearest_positions
from clathra.geo.grids import fractional_indices
from clathra.intervals import containing_interval, interpolate_within
from clathra.kinds import Kind, horizontal_dimensions
from clathra.pipelines.common.coarse_levels import average_coarse_levels, coarser_levels
from clathra.pipelines.method import Input

# A section's values are used this far from its line, or one column's width if that is more.
MAX_DISTANCE_FROM_LINE = 100.0  # m
_MAX_RESAMPLED_CELLS = 50_000_000
# To be smoothed, layers are sampled this many times in each window, up to a limit for the hole.
_SAMPLES_PER_WINDOW = 20
_MAX_LAYER_SAMPLES = 1e6


def hole_profile(source: Input, values: xr.DataArray, smooth: float | None) -> tuple[Array, Array]:
    """Return the distinct, ascending depths of a log or core, and its value at each.

    Values at the same depth are averaged. `smooth` is the length in metres of a running mean. A
    depth without a value of its own stays NaN.
    """
    depth, measured = source.cube["depth"].values, values.values
    if source.cube.attrs.get("layered"):
        depth, measured = _layers_as_samples(source.cube, measured, smooth)
    depth, group = np.unique(depth, return_inverse=True)
    sums = np.bincount(group, np.nan_to_num(measured))
    counts = np.bincount(group, np.isfinite(measured))
    known = counts > 0
    if smooth:
        first = np.searchsorted(depth, depth - smooth / 2)
        stop = np.searchsorted(depth, depth + smooth / 2, "right")
        sums, counts = _window_sums(sums, first, stop), _window_sums(counts, first, stop)
    if not known.any():
        raise MethodError(f"{source.name} has no usable {values.name}", "Check its values and unit")
    return depth, np.divide(sums, counts, out=np.full(depth.size, np.nan), where=known)


def _window_sums(values: Array, first: Array, stop: Array) -> Array:
    """Return the sum of `values[first:stop]` for each pair of indices."""
    cumulative = np.r_[0, np.cumsum(values)]
    return np.asarray(cumulative[stop] - cumulative[first])


def _layers_as_samples(
    hole: xr.Dataset, measured: Array, smooth: float | None
) -> tuple[Array, Array]:
    """Return depths and values that repeat each layer's value from its top to its bottom."""
    top, bottom = hole["depth_top"].values, hole["depth_bottom"].values
    if smooth:
        # Close, even samples give each layer a weight in proportion to its thickness.
        step = max(smooth / _SAMPLES_PER_WINDOW, (bottom[-1] - top[0]) / _MAX_LAYER_SAMPLES)
        counts = np.maximum((bottom - top) // step, 1).astype(int)
        inset = (bottom - top) * (0.5 / counts)
    else:
        # One sample just inside each edge keeps the step between two layers sharp.
        counts = np.full(top.size, 2)
        inset = (bottom - top) * 1e-9
    depth = np.concatenate(list(map(np.linspace, top + inset, bottom - inset, counts)))
    return depth, np.repeat(measured, counts)


def resample(
    source: Input, values: xr.DataArray, target: xr.Dataset, smooth: float | None
) -> xr.DataArray:
    """Return `values`, a variable of `source`, at the target's cells; NaN where it does not reach.

    A log is interpolated in depth and holds for every column. A section gives its nearest column,
    and a grid or volume is interpolated bilinearly. In depth, a section or volume gives the level
    that holds the centre of the target's cell. A cell that is thicker than the source's gets their
    mean instead. `smooth` is as in `hole_profile`.
    """
    if not values.ndim:
        return values.compute()
    if source.kind == Kind.LOG:
        sampled = _sample_log(source, values, target["depth"].values, smooth)
        if smooth and coarser_levels(target, source.cube).any():
            own_depth = source.cube["depth"].values
            values = values.copy(data=_sample_log(source, values, own_depth, smooth))
        return average_coarse_levels(
            xr.DataArray(sampled, dims="depth"), values, source.cube, target
        )
    if smooth:
        raise MethodError(f"smooth is for logs and cores, not {source.name}", "Remove it")
    if not _have_same_columns(source.cube, target):
        values = _resample_columns(source, values, target).rename(values.name)
    values = values.drop_vars(list(values.coords))
    if "depth" not in values.dims:
        return values
    cube = source.cube
    level = containing_interval(
        cube["depth_top"].values, cube["depth_bottom"].values, target["depth"].values
    )
    if np.array_equal(level, np.arange(cube.sizes["depth"])):
        return values
    at_centres = values.isel(depth=level).where(xr.DataArray(level >= 0, dims="depth"))
    return average_coarse_levels(at_centres, values, cube, target)


def _sample_log(source: Input, values: xr.DataArray, wanted: Array, smooth: float | None) -> Array:
    """Return a log's values at the depths `wanted`. Its gaps stay gaps.

    A core is spot samples of a trend, so `Binder` interpolates it as a profile and not here.
    """
    depth, measured = hole_profile(source, values, smooth)
    top, bottom = source.cube["depth_top"].values, source.cube["depth_bottom"].values
    cell = containing_interval(top, bottom, wanted)
    if source.cube.attrs.get("layered"):
        in_layer = np.where(cell >= 0, values.values[cell], np.nan)
        if not smooth:
            return in_layer
        known = np.isfinite(measured)
        smoothed = np.interp(wanted, depth[known], measured[known])
        return np.where(np.isfinite(in_layer), smoothed, np.nan)
    nearest = np.where(cell >= 0, measured[cell], np.nan)
    between = interpolate_within(depth, measured, top[1:] > bottom[:-1], wanted)
    return np.where(np.isnan(between), nearest, between)


def _have_same_columns(source: xr.Dataset, target: xr.Dataset) -> bool:
    return all(source[name].variable.equals(target[name].variable) for name in ("lon", "lat"))


def _resample_columns(source: Input, values: xr.DataArray, target: xr.Dataset) -> xr.DataArray:
    """Resample a section, grid or volume onto the target's columns. It keeps its own depths."""
    lon, lat = target["lon"].values, target["lat"].values
    if lon.size * values.sizes.get("depth", 1) > _MAX_RESAMPLED_CELLS:
        cause = f"{source.name} has other columns than the input, and too many to move"
        raise MethodError(cause, "Derive it from the same volume")
    if source.kind == Kind.SECTION:
        resampled = _sample_section(source.cube, values, lon.ravel(), lat.ravel())
    else:
        resampled = _interpolate_grid(source.cube, values, lon.ravel(), lat.ravel())
    if np.isnan(resampled).all():
        raise MethodError(f"{source.name} has no {values.name} where the input lies", "Check both")
    dimensions = list(horizontal_dimensions(target))
    if "depth" in values.dims:
        dimensions.append("depth")
    return xr.DataArray(resampled.reshape(lon.shape + resampled.shape[1:]), dims=dimensions)


def _sample_section(section: xr.Dataset, values: xr.DataArray, lon: Array, lat: Array) -> Array:
    """Return the nearest column's values, as (position,) or (position, depth); NaN if too far."""
    index, metres = nearest_positions(section["lon"].values, section["lat"].values, lon, lat)
    width = float((section["distance_end"] - section["distance_start"]).max())
    resampled = values.transpose("distance", ...).values[index].astype(float)
    resampled[metres > max(width, MAX_DISTANCE_FROM_LINE)] = np.nan
    return np.asarray(resampled)


def _interpolate_grid(grid: xr.Dataset, values: xr.DataArray, lon: Array, lat: Array) -> Array:
    """Interpolate a grid or volume bilinearly, to (position,) or (position, depth).

    Beside a gap, and in the outer half of the edge cells, the nearest cell is taken.
    """
    rows, columns = fractional_indices(grid, lon, lat)  # Cell centres are at whole numbers.
    height, width = grid.sizes["y"], grid.sizes["x"]
    inside = np.abs(rows - (height - 1) / 2) <= height / 2
    inside &= np.abs(columns - (width - 1) / 2) <= width / 2
    shape = (lon.size, values.sizes["depth"]) if "depth" in values.dims else (lon.size,)
    resampled = np.full(shape, np.nan)
    if not inside.any():
        return resampled
    points = np.clip(np.column_stack([rows, columns])[inside], 0, [height - 1, width - 1])
    # Only the part of the grid around the points is read.
    low, high = points.min(axis=0).astype(int), np.ceil(points.max(axis=0)).astype(int) + 1
    window = values.isel(y=slice(low[0], high[0]), x=slice(low[1], high[1]))
    window = window.transpose("y", "x", ...)
    axes = [np.arange(*ends) for ends in zip(low, high, strict=True)]
    interpolate = RegularGridInterpolator(axes, window.values.astype(float))
    between = interpolate(points)
    resampled[inside] = np.where(np.isnan(between), interpolate(points, method="nearest"), between)
    return resampled


def sample_grid(source: Input, name: str, lon: Array, lat: Array) -> Array:
    """Return a grid's variable at positions in degrees; NaN beyond the grid."""
    if source.kind != Kind.GRID:
        raise MethodError(f"{source.name} is a {source.kind}", f"Name a grid of {name}")
    places = xr.Dataset(coords={"lon": ("place", lon), "lat": ("place", lat)})
    return resample(source, source.variable(name), places, None).values
