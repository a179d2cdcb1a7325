"""The probability density of saturation against depth, for a stretch of line or a hole.

The input is a product of `archie`. At each depth, the Monte Carlo draws of all columns in the
stretch are pooled into one histogram, in which a column counts by its width.
"""

import functools
from typing import Annotated

import dask.array
import numpy as np
import xarray as xr
from pydantic import Field

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.intervals import overlap
from clathra.kinds import Kind, column_edges, track_of, without_variables
from clathra.pipelines.method import Job, Method
from clathra.pipelines.methods import archie
from clathra.pipelines.uncertainty import cell_statistics
from clathra.pipelines.uncertainty.ensemble import CellValues, MonteCarloModel
from clathra.settings import Interval, Settings
from clathra.vocabulary import cf_attributes

_FINE_BINS = 2000  # The quantiles and the published bins are both read from this finer histogram.
_LEVELS_PER_BLOCK = 64
_QUANTILE_COUNT = len(cell_statistics.QUANTILE_LEVELS)


class DistributionSettings(Settings):
    """The manifest keys of `method: distribution`. `distance` is in metres along the line."""

    distance: Interval | None = None
    bins: Annotated[int, Field(ge=5, le=1000)] = 100


def run(job: Job[DistributionSettings]) -> xr.Dataset:
    """Return a log with the density by (depth, saturation_bin), and its quantiles by depth."""
    origin = job.input.origin()
    if origin is None or origin.method is not archie.METHOD:
        raise MethodError(f"{job.input.name} was not made by archie", "Give an archie product")
    ensemble = archie.saturation_ensemble(origin, job.input)
    cube, bins = job.input.cube, job.parameters.bins
    widths, log = _widths_and_empty_log(job)
    inside = widths > 0
    like = cell_statistics.cell_template(cube)
    fields = []
    for field in ensemble.fields.values():
        by_column = cell_statistics.broadcast_in_blocks(field, like).data.reshape(
            -1, cube.sizes["depth"]
        )
        fields.append(by_column[inside].T.rechunk((_LEVELS_PER_BLOCK, -1)))
    drop_negatives = origin.parameters.negatives == "drop"
    pool = functools.partial(
        _pool_draws, ensemble.model, list(ensemble.fields), widths[inside], bins, drop_negatives
    )
    chunks = (fields[0].chunks[0], (bins + _QUANTILE_COUNT + 1,))
    rows = dask.array.map_blocks(pool, *fields, chunks=chunks, meta=np.empty((0, 0)))

    quantiles = [
        xr.DataArray(rows[:, bins + index], dims="depth") for index in range(_QUANTILE_COUNT)
    ]
    labelled = cell_statistics.label_quantiles(
        "saturation", quantiles, cf_attributes("saturation"), ensemble
    )
    density = {"long_name": "probability density of saturation", "units": "1"}
    share = {"long_name": "share of draws with a saturation above zero", "units": "1"}
    bin_centres = (np.arange(bins) + 0.5) / bins
    return (
        log.assign(labelled)
        .assign(probability=("depth", rows[:, -1], share))
        .assign(probability_density=(("depth", "saturation_bin"), rows[:, :bins], density))
        .assign_coords(saturation_bin=("saturation_bin", bin_centres, {"units": "1"}))
        .assign_attrs(kind=str(Kind.LOG))
    )


def _widths_and_empty_log(job: Job[DistributionSettings]) -> tuple[Array, xr.Dataset]:
    """Return each column's width within the stretch, and an empty log at the stretch's middle."""
    cube, stretch = job.input.cube, job.parameters.distance
    if job.input.kind == Kind.LOG:
        if stretch:
            raise MethodError(f"{job.input.name} is a hole", "Remove distance")
        return np.ones(1), without_variables(cube)
    edges = column_edges(cube)
    start, end = np.clip(stretch or edges[[0, -1]], edges[0], edges[-1])
    if start == end:
        cause = f"{job.input.name} runs from {edges[0]:,.0f} to {edges[-1]:,.0f} m"
        raise MethodError(cause, "Give a distance interval within that")
    lon, lat = track_of(cube).position(np.array([(start + end) / 2]))
    log = without_variables(cube).drop_dims("distance").assign_coords(lon=lon[0], lat=lat[0])
    log.attrs = {"distance_range": [float(start), float(end)]}
    return overlap(edges[:-1], edges[1:], start, end), log


def _pool_draws(
    model: MonteCarloModel,
    names: list[str],
    widths: Array,
    bins: int,
    drop_negatives: bool,
    *fields: Array,
) -> Array:
    """Reduce fields of shape (depth, column) to one row for each depth.

    A row holds the density in each bin, then the quantiles, then the probability of a positive
    saturation. What is undefined is NaN.
    """
    rows = np.full((len(fields[0]), bins + _QUANTILE_COUNT + 1), np.nan)
    for level, row in enumerate(rows):
        at_level = {name: field[level] for name, field in zip(names, fields, strict=True)}
        known, cells = cell_statistics.known_cells(at_level, widths.shape)
        counts = _fine_histogram(model, cells, widths[known])
        if counts.any():
            row[-1] = 1 - counts[0] / counts.sum()
        if drop_negatives:
            counts[0] = 0
        if counts.any():
            row[:-1] = _density_and_quantiles(counts, bins)
    return rows


def _fine_histogram(model: MonteCarloModel, cells: CellValues, weights: Array) -> Array:
    """Return the weighted count of draws at or below zero, then that in each fine bin up to 1."""
    counts = np.zeros(_FINE_BINS + 1)
    for rows, saturation in model.batches(cells):
        solved = ~np.isnan(saturation)
        index = np.ceil(np.clip(saturation[solved], 0, 1) * _FINE_BINS).astype(int)
        draw_weights = np.broadcast_to(weights[rows, None], saturation.shape)
        counts += np.bincount(index, draw_weights[solved], _FINE_BINS + 1)
    return counts


def _density_and_quantiles(counts: Array, bins: int) -> Array:
    """Return the density in each of `bins` bins, followed by the quantiles.

    Unless negative draws are dropped, the density integrates to the probability and not to 1.
    """
    cumulative, saturation = np.cumsum(counts) / counts.sum(), np.linspace(0, 1, counts.size)
    density = np.diff(np.interp(np.linspace(0, 1, bins + 1), saturation, cumulative)) * bins
    return np.append(density, np.interp(cell_statistics.QUANTILE_LEVELS, cumulative, saturation))


METHOD = Method(
    name="distribution",
    version=2,
    parameters=DistributionSettings,
    accepts=(Kind.SECTION, Kind.LOG),
    run=run,
    earlier_versions=(1,),
)
