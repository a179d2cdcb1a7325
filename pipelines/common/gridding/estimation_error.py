"""The error of a gridded mean, over an area or in single columns.

An estimate is a weighted sum of the stations, and the truth is a weighted sum of the ground. With
d the difference of the two sets of weights and C the covariance, the error has the variance d' C d.
This is the estimation variance of geostatistics (Journel and Huijbregts 1978, chapter II). It holds
for any weights, so for inverse distance as well as for kriging.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft
from scipy.spatial.distance import cdist
from scipy.special import stdtrit

from clathra.arrays import Array
from clathra.pipelines.common.gridding.record import Gridding
from clathra.pipelines.common.gridding.spatial_model import SpatialModel
from clathra.pipelines.common.gridding.station_weights import (
    AreaWeights,
    NodeGrid,
    weights_by_tile,
)

# Student's t has no finite variance at two degrees of freedom, so its outermost draws are held in.
_TAIL = 0.01


class StudentError(NamedTuple):
    """Errors that follow Student's t, one for each of several quantities."""

    scale: Array
    degrees_of_freedom: Array

    def at(self, quantiles: Array) -> Array:
        """Return the errors at quantiles between 0 and 1, as (quantity, quantile)."""
        held_in = np.clip(quantiles, _TAIL, 1 - _TAIL)
        return np.asarray(self.scale[:, None] * stdtrit(self.degrees_of_freedom[:, None], held_in))


def error_of_area_mean(model: SpatialModel, points: Array, area: AreaWeights) -> StudentError:
    """Return the error of the mean over an area, which stations at `points` estimate."""
    used, grid = area.by_station != 0, area.grid
    difference = area.by_node - grid.gather_points(points[used], area.by_station[used])
    # d' C d is the sum over all lags of the autocorrelation of d times the covariance.
    shape = [scipy.fft.next_fast_len(2 * size, real=True) for size in grid.shape]
    autocorrelation = scipy.fft.irfft2(np.abs(scipy.fft.rfft2(difference, shape)) ** 2, shape)
    lag_y, lag_x = (scipy.fft.fftfreq(size, 1 / size) * grid.step for size in shape)
    correlation = model.correlation.between_points(np.hypot(lag_y[:, None], lag_x))
    unit_variance = max(float(np.sum(autocorrelation * correlation)), 0.0)
    variance, degrees = model.variance_around(points[used], np.abs(area.by_station[used]))
    return StudentError(np.sqrt(unit_variance * variance), degrees)


def variance_of_columns(
    model: SpatialModel, gridding: Gridding, points: Array, grid: NodeGrid, wanted: Array
) -> Array:
    """Return the first quantity's error variance at the `wanted` nodes, as (y, x); else NaN."""
    variances, correlation = np.full(grid.shape, np.nan), model.correlation.between_points
    for nodes, stations, weights in weights_by_tile(gridding, points, grid, wanted):
        targets, near = grid.positions(*nodes), points[stations]
        among_stations = weights @ correlation(cdist(near, near))
        with_target = correlation(cdist(targets, near))
        unit_variance = 1 + np.sum(weights * (among_stations - 2 * with_target), axis=1)
        variance = np.maximum(unit_variance, 0) * model.variance_at(targets)[:, 0]
        variances[nodes] = variance + model.fine_variance[0]
    return variances
