"""Average sections and logs into stations: columns of values on a volume's levels."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.geo.geodesy import transform
from clathra.kinds import Kind, column_edges, track_of
from clathra.pipelines.common.averaging import (
    LOG_VARIANCE,
    cell_means,
    mask_impossible,
    overlap_weights,
    to_averaged_quantities,
)
from clathra.pipelines.method import Input


@dataclass(frozen=True)
class Stations:
    """The data that a volume is interpolated from, in the order of the inputs and along each."""

    points: Array  # (station, 2): x and y in the volume's CRS, in m
    source: Array  # (station,): the index of each station's input
    values: dict[str, Array]  # each (station, level); see `averaging.to_averaged_quantities`
    seafloor_depth: Array  # (station,), m; NaN if unknown
    # The share of each station that each column of the inputs makes up, as (station, column).
    # The columns of all inputs are counted one after the other.
    column_shares: scipy.sparse.csr_array

    def select(self, rows: Array) -> Self:
        """Return the stations that a mask selects."""
        values = {name: each[rows] for name, each in self.values.items()}
        shares = self.column_shares[np.flatnonzero(rows)]
        return type(self)(
            self.points[rows], self.source[rows], values, self.seafloor_depth[rows], shares
        )


def average_into_stations(
    sources: Sequence[Input],
    names: Sequence[str],
    crs: str,
    spacing: float,
    level_edges: Array,
    warnings: list[str],
) -> Stations:
    """Average the properties `names` over `spacing` metres of line and over each level.

    Sampling them at points instead would alias detail that is finer than the grid.
    """
    parts = [_stations_of(each, names, crs, spacing, level_edges, warnings) for each in sources]
    stations = Stations(
        points=np.concatenate([each.points for each in parts]),
        source=np.repeat(np.arange(len(parts)), [len(each.points) for each in parts]),
        values={name: np.vstack([each.values[name] for each in parts]) for name in parts[0].values},
        seafloor_depth=np.concatenate([each.seafloor_depth for each in parts]),
        column_shares=scipy.sparse.block_diag([each.column_shares for each in parts], "csr"),
    )
    has_value = np.any([np.isfinite(each).any(axis=1) for each in stations.values.values()], axis=0)
    for index in np.setdiff1d(stations.source, stations.source[has_value]):
        warnings.append(f"{sources[index].name} fills no cell by half, and is not used")
    if not has_value.any():
        raise MethodError(
            "No input fills any cell by half", "Make spacing.depth finer, or check max_depth"
        )
    return stations.select(has_value)


def _stations_of(
    source: Input,
    names: Sequence[str],
    crs: str,
    spacing: float,
    level_edges: Array,
    warnings: list[str],
) -> Stations:
    cube = source.cube
    along, lon, lat = _station_shares(source, spacing)
    down = overlap_weights(cube["depth_top"].values, cube["depth_bottom"].values, level_edges)

    def read(name: str) -> Array:
        return np.atleast_2d(cube.variables[name].transpose(..., "depth").values)

    properties = {name: mask_impossible(name, read(name), source.name, warnings) for name in names}
    log_variance = read(LOG_VARIANCE) if LOG_VARIANCE in cube else 0.0
    quantities = to_averaged_quantities(properties, log_variance)
    seafloor = cube["seafloor_depth"].values if "seafloor_depth" in cube.coords else np.nan
    return Stations(
        points=np.column_stack(transform(4326, crs, lon, lat)),
        source=np.zeros(lon.size, int),
        values={name: cell_means(each, along, down) for name, each in quantities.items()},
        seafloor_depth=along @ np.broadcast_to(seafloor, along.shape[1]),
        column_shares=along,
    )


def _station_shares(source: Input, spacing: float) -> tuple[scipy.sparse.csr_array, Array, Array]:
    """Return the shares, (station, column of the input), and each station's lon and lat."""
    cube = source.cube
    if source.kind != Kind.SECTION:
        return scipy.sparse.csr_array([[1.0]]), np.ravel(cube["lon"]), np.ravel(cube["lat"])
    columns = column_edges(cube)
    count = max(round((columns[-1] - columns[0]) / spacing), 1)
    edges = np.linspace(columns[0], columns[-1], count + 1)
    if edges.size >= columns.size:  # stations are never finer than the section's own columns
        edges = columns
    lon, lat = track_of(cube).position((edges[1:] + edges[:-1]) / 2)
    return overlap_weights(columns[:-1], columns[1:], edges), lon, lat


def depth_mean_anomalies(values: Array, thickness: Array) -> Array:
    """Return how far each station lies above the mean of all, averaged over its known levels.

    `values` is (station, level). Taking off each level's mean first lets stations of different
    depth be compared. A station without any value gives NaN.
    """
    known = np.isfinite(values)
    level_means = np.nansum(values, axis=0) / np.maximum(known.sum(axis=0), 1)
    known_thickness = known @ thickness
    sums = np.nan_to_num(values - level_means) @ thickness
    return np.asarray(sums / np.where(known_thickness > 0, known_thickness, np.nan))
