"""Give a level the mean of a profile or of finer levels, in place of the value at its centre."""

import functools

import numpy as np
import scipy.sparse
import xarray as xr
from scipy.integrate import cumulative_trapezoid

from clathra.arrays import Array
from clathra.intervals import overlap
from clathra.kinds import Kind
from clathra.pipelines.common.averaging import (
    cell_means,
    from_averaging_scale,
    mask_impossible,
    to_averaging_scale,
)

_NODES_PER_CELL = 17
_COARSER = 1.5  # A cell is averaged if it is this many times as thick as one that it overlaps.


def profile_at_levels(name: str, depth: Array, values: Array, target: xr.Dataset) -> Array:
    """Return a profile, linear between its points and constant beyond, at the target's depths.

    A cell that holds any of the points gets the profile's mean, and not its central value. A
    log's sample was measured at its own depth, so it gets the mean only if it spans several points.
    """
    at_centres = np.interp(target["depth"].values, depth, values)
    if "depth_top" not in target.coords:
        return np.asarray(at_centres)
    top, bottom = target["depth_top"].values, target["depth_bottom"].values
    is_samples = target.attrs.get("kind") == Kind.LOG and not target.attrs.get("layered")
    point_count = np.searchsorted(depth, bottom) - np.searchsorted(depth, top, "right")
    bends = point_count > (1 if is_samples else 0)
    top, bottom = top[bends], bottom[bends]
    # A power of the profile is curved, so the cells are divided further.
    nodes = np.union1d(depth, np.linspace(top, bottom, _NODES_PER_CELL))
    scaled = to_averaging_scale(name, np.interp(nodes, depth, values))
    integral = cumulative_trapezoid(scaled, nodes, initial=0)
    in_cell = np.interp(bottom, nodes, integral) - np.interp(top, nodes, integral)
    at_centres[bends] = from_averaging_scale(name, in_cell / (bottom - top))
    return np.asarray(at_centres)


def _overlapping_levels(target: xr.Dataset, source: xr.Dataset) -> tuple[Array, Array]:
    """Return, for each of the target's levels, the start and stop of the source's in it."""
    first = np.searchsorted(source["depth_bottom"].values, target["depth_top"].values, "right")
    return first, np.searchsorted(source["depth_top"].values, target["depth_bottom"].values)


def coarser_levels(target: xr.Dataset, source: xr.Dataset) -> Array:
    """Return whether each level of the target is clearly thicker than the source's there."""
    if "depth_top" not in target.coords:
        return np.zeros(target["depth"].size, bool)
    first, stop = _overlapping_levels(target, source)
    own = np.append((source["depth_bottom"] - source["depth_top"]).values, np.inf)
    # `reduceat` reduces from each index to the next, so every other result is that of a level.
    thinnest = np.minimum.reduceat(own, np.column_stack([first, stop]).ravel())[::2]
    thickness = (target["depth_bottom"] - target["depth_top"]).values
    return np.asarray((stop > first) & (thickness > _COARSER * thinnest))


def average_coarse_levels(
    at_centres: xr.DataArray, values: xr.DataArray, source: xr.Dataset, target: xr.Dataset
) -> xr.DataArray:
    """Replace `at_centres` by the mean of `values` in the target's coarser cells.

    A cell that known values fill by less than half keeps the value at its centre.
    """
    is_coarser = coarser_levels(target, source)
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
