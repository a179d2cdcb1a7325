"""Resample one dataset's variable onto the cells of another."""

import functools

import numpy as np
import scipy.sparse
import xarray as xr
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import RegularGridInterpolator

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.geo.geodesy import nearest_positions
from clathra.geo.grids import fractional_indices
from clathra.intervals import containing_interval, interpolate_within, overlap
from clathra.kinds import Kind, horizontal_dimensions
from clathra.pipelines.common.averaging import (
    cell_means,
    from_averaging_scale,
    mask_impossible,
    to_averaging_scale,
)
from clathra.pipelines.method import Input

# A section's values are used this far from its line, or one column's width if that is more.
MAX_DISTANCE_FROM_LINE = 100.0  # m
_MAX_RESAMPLED_CELLS = 50_000_000
# To be smoothed, layers are sampled this many times in each window, up to a limit for the hole.
_SAMPLES_PER_WINDOW = 20
_MAX_LAYER_SAMPLES = 1e6
_NODES_PER_CELL = 17
_COARSER = 1.5  # A cell is averaged if it is this many times as thick as one that it overlaps.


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


def profile_at_levels(name: str, depth: Array, values: Array, target: xr.Dataset) -> Array:
    """Return a profile, linear between its points and constant beyond, at the target's depths.

    A cell that holds any of the points gets the profile's mean, and not its central value.
    """
    at_centres = np.interp(target["depth"].values, depth, values)
    if "depth_top" not in target.coords:
        return np.asarray(at_centres)
    top, bottom = target["depth_top"].values, target["depth_bottom"].values
    bends = np.searchsorted(depth, bottom) > np.searchsorted(depth, top, "right")
    top, bottom = top[bends], bottom[bends]
    # A power of the profile is curved, so the cells are divided further.
    nodes = np.union1d(depth, np.linspace(top, bottom, _NODES_PER_CELL))
    scaled = to_averaging_scale(name, np.interp(nodes, depth, values))
    integral = cumulative_trapezoid(scaled, nodes, initial=0)
    in_cell = np.interp(bottom, nodes, integral) - np.interp(top, nodes, integral)
    at_centres[bends] = from_averaging_scale(name, in_cell / (bottom - top))
    return np.asarray(at_centres)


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
        if smooth and _is_coarser(target, source.cube).any():
            own_depth = source.cube["depth"].values
            values = values.copy(data=_sample_log(source, values, own_depth, smooth))
        return _average_coarse_cells(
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
    return _average_coarse_cells(at_centres, values, cube, target)


def _overlapping_levels(target: xr.Dataset, source: xr.Dataset) -> tuple[Array, Array]:
    """Return, for each of the target's levels, the start and stop of the source's in it."""
    first = np.searchsorted(source["depth_bottom"].values, target["depth_top"].values, "right")
    return first, np.searchsorted(source["depth_top"].values, target["depth_bottom"].values)


def _is_coarser(target: xr.Dataset, source: xr.Dataset) -> Array:
    """Return whether each level of the target is clearly thicker than the source's there."""
    if "depth_top" not in target.coords:
        return np.zeros(target["depth"].size, bool)
    first, stop = _overlapping_levels(target, source)
    own = np.append((source["depth_bottom"] - source["depth_top"]).values, np.inf)
    # `reduceat` reduces from each index to the next, so every other result is that of a level.
    thinnest = np.minimum.reduceat(own, np.column_stack([first, stop]).ravel())[::2]
    thickness = (target["depth_bottom"] - target["depth_top"]).values
    return np.asarray((stop > first) & (thickness > _COARSER * thinnest))


def _average_coarse_cells(
    at_centres: xr.DataArray, values: xr.DataArray, source: xr.Dataset, target: xr.Dataset
) -> xr.DataArray:
    """Replace `at_centres` by the mean of `values` in the target's coarser cells.

    A cell that known values fill by less than half keeps the value at its centre.
    """
    is_coarser = _is_coarser(target, source)
    if not is_coarser.any():
        return at_centres
    first, stop = _overlapping_levels(target, source)
    rows = np.repeat(np.flatnonzero(is_coarser), (stop - first)[is_coarser])
    columns = np.concatenate(list(map(np.arange, first[is_coarser], stop[is_coarser])))
    top, bottom = target["depth_top"].values[rows], target["depth_bottom"].values[rows]
    shared = overlap(
        source["depth_top"].values[columns], source["depth_bottom"].values[columns], top, bottom
    )
    shape = (is_coarser.size, source.sizes["depth"])
    weights = scipy.sparse.csr_array((shared / (bottom - top), (rows, columns)), shape)
    means: xr.DataArray = xr.apply_ufunc(
        functools.partial(_depth_means, str(values.name), weights),
        values.drop_vars(list(values.coords)).chunk(depth=-1),
        input_core_dims=[["depth"]],
        output_core_dims=[["depth"]],
        exclude_dims={"depth"},
        dask="parallelized",
        output_dtypes=[float],
        dask_gufunc_kwargs={"output_sizes": {"depth": is_coarser.size}},
    )
    filled = means.fillna(at_centres).transpose(*at_centres.dims)
    return filled if at_centres.chunks else filled.compute()


def _depth_means(name: str, weights: scipy.sparse.csr_array, values: Array) -> Array:
    """Average a property along its last axis, with weights of shape (new level, old level)."""
    possible = mask_impossible(name, values.reshape(-1, values.shape[-1]), source="", warnings=[])
    each_column = scipy.sparse.eye_array(len(possible), format="csr")
    means = cell_means(to_averaging_scale(name, possible), each_column, weights)
    return from_averaging_scale(name, means).reshape(*values.shape[:-1], -1)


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
