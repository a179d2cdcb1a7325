"""Fit the shape of the horizontal variogram that all levels of a volume share."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist, squareform

from clathra.arrays import Array
from clathra.errors import MethodError

# Each model's correlation, as a function of the lag divided by the range.
CORRELATION_MODELS: dict[str, Callable[[Array], Array]] = {
    "exponential": lambda lag: np.exp(-3 * lag),
    "spherical": lambda lag: np.where(lag < 1, 1 - 1.5 * lag + 0.5 * lag**3, 0),
    "gaussian": lambda lag: np.exp(-3 * lag**2),
}
# Where lines cross, two stations coincide and disagree; a small nugget keeps that solvable.
MIN_NUGGET = 1e-3
_MAX_STATIONS = 1500  # more are thinned to about this many for the fit
_THINNING_RUN = 50  # neighbouring stations, which are kept or dropped together
_LAG_BINS = 20
_MIN_LAG_BINS = 4  # that hold pairs
_MIN_LAG = 1  # m


@dataclass(frozen=True)
class Variogram:
    """A variogram with a sill of 1, since kriging weights do not depend on the sill.

    The nugget is treated as noise, so kriging does not pass exactly through the data.
    """

    model: str  # a key of CORRELATION_MODELS
    range: float  # m, where 95 % or more of the sill is reached
    nugget: float  # as a fraction of the sill

    def covariance(self, distance: Array) -> Array:
        """Return the covariance at distances in m, without the nugget."""
        return np.asarray((1 - self.nugget) * CORRELATION_MODELS[self.model](distance / self.range))

    def covariance_matrix(self, points: Array) -> Array:
        """Return the covariances among points of shape (point, 2); the diagonal has the nugget."""
        return np.asarray(squareform(self.covariance(pdist(points))) + np.eye(len(points)))


def fit_variogram(
    points: Array,
    values: Array,
    model: str,
    stated_range: float | None,
    stated_nugget: float | None,
) -> Variogram:
    """Fit the range and the nugget, unless stated, by least squares weighted as in Cressie (1985).

    `points` is (station, 2), in m, and `values` is (station, level). The fit is a grid search.
    """
    if stated_range and stated_nugget is not None:
        return Variogram(model, stated_range, stated_nugget)
    lag, semivariance, pair_count = _empirical_variogram(points, values)
    if lag.size < _MIN_LAG_BINS:
        cure = "State variogram: {range: ..., nugget: ...}, or use inverse_distance"
        raise MethodError("There are too few stations to fit a variogram", cure)
    ranges = [stated_range] if stated_range else np.geomspace(lag[0], 2 * lag[-1], 120)
    nuggets = [stated_nugget] if stated_nugget else np.geomspace(MIN_NUGGET, 0.9, 30)

    def misfit(variogram: Variogram) -> float:
        ratio = semivariance / (1 - variogram.covariance(lag))
        sill = np.sum(pair_count * ratio**2) / (np.sum(pair_count * ratio) or 1)
        return float(np.sum(pair_count / lag * (ratio / (sill or 1) - 1) ** 2))

    trials = (Variogram(model, float(each), float(nugget)) for each in ranges for nugget in nuggets)
    return min(trials, key=misfit)


def _empirical_variogram(points: Array, values: Array) -> tuple[Array, Array, Array]:
    """Return the mean lag (m), the semivariance and the number of pairs in each bin of lag.

    All levels are pooled. The bins reach half of the greatest distance, and are finest near zero.
    """
    # Thinning keeps runs of neighbours, since the shortest lags matter most.
    run = np.arange(len(points)) // _THINNING_RUN
    kept = run % (len(points) // _MAX_STATIONS + 1) == 0
    points, values = points[kept], values[kept]
    # For each pair of stations, sum (a - b)^2 = a^2 + b^2 - 2ab over the levels that both have.
    known, filled = np.isfinite(values).astype(float), np.nan_to_num(values)
    pairs = np.triu_indices(len(points), 1)
    squares = filled**2 @ known.T
    squared_difference = (squares + squares.T - 2 * filled @ filled.T)[pairs]
    shared_levels = (known @ known.T)[pairs]
    distance = pdist(points)
    max_lag = distance.max(initial=0) / 2
    bins = np.sqrt(distance / (max_lag or 1)) * _LAG_BINS
    used = (bins < _LAG_BINS) & (distance > _MIN_LAG) & (shared_levels > 0)
    counts, lag_sums, square_sums = (
        np.bincount(bins[used].astype(int), each[used])
        for each in (shared_levels, shared_levels * distance, squared_difference)
    )
    occupied = counts > 0
    counts, lag_sums, square_sums = counts[occupied], lag_sums[occupied], square_sums[occupied]
    return lag_sums / counts, np.maximum(square_sums, 0) / counts / 2, counts
