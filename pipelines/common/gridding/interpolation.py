"""Horizontal interpolation by inverse distance weighting, and by kriging.

`points` are the stations' x and y in m, as (station, 2), and `values` are (station, level). Each
level is interpolated alone, from the stations whose value there is not NaN.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from clathra.arrays import Array
from clathra.pipelines.common.gridding.variogram import Variogram

_MAX_PAIRS_PER_BATCH = 1_000_000  # of target and station
_MIN_DISTANCE = 1e-3  # m; keeps the weight finite for a target that lies on a station
_MAX_EXPONENT = 300  # Weights stay above e to minus this, so that their sum is never zero.


class Interpolator(Protocol):
    """Predicts all levels at any horizontal position."""

    def predict(self, targets: Array) -> Array:
        """Return (target, level) for positions of shape (target, 2).

        It is NaN further than `max_distance` from any value on that level.
        """

    def weights(self, targets: Array) -> Array:
        """Return the weights as (target, station), as if every station had a value."""

    def leave_one_input_out(self, source: Array) -> Array:
        """Return (station, level), with each station predicted from the other inputs alone.

        `source` is the index of each station's input. `max_distance` sets no limit here.
        """


def _batches(target_count: int, station_count: int) -> Iterator[slice]:
    """Split the targets so that their distances to the stations fit in memory."""
    size = max(_MAX_PAIRS_PER_BATCH // max(station_count, 1), 1)
    return (slice(start, start + size) for start in range(0, target_count, size))


def _levels_by_station_set(known: Array) -> Iterator[tuple[Array, Array]]:
    """Yield each distinct mask of stations with values, and the indices of the levels it holds for.

    Such levels share one kriging system.
    """
    station_sets, set_of_level = np.unique(known, axis=1, return_inverse=True)
    for index, stations in enumerate(station_sets.T):
        if stations.any():
            yield stations, np.flatnonzero(set_of_level.ravel() == index)


def _near_bounding_box(points: Array, targets: Array, margin: float) -> Array:
    """Return which points lie in the targets' bounding box, widened by `margin` (m)."""
    low, high = targets.min(axis=0) - margin, targets.max(axis=0) + margin
    return np.asarray(((points >= low) & (points <= high)).all(axis=1))


def _has_value_within(distance: Array, values: Array, radius: float) -> Array:
    """Return, as (target, level), whether a station within `radius` has a value on that level."""
    # The matrix product counts such stations. Floats let BLAS compute it.
    counts = (distance <= radius).astype(np.float32) @ np.isfinite(values).astype(np.float32)
    return np.asarray(counts > 0)


def _weighted_mean(weights: Array, values: Array) -> Array:
    """Return (target, level) from weights as (target, station), leaving out NaN values."""
    total = weights @ np.isfinite(values).astype(float)
    return np.asarray(weights @ np.nan_to_num(values) / np.where(total > 0, total, np.nan))


@dataclass(frozen=True)
class InverseDistance:
    """Weights are (1/d - 1/R)^power, so a station fades out at R and leaves no step there.

    R is twice `max_distance`, so that ground near one line is still influenced by the next.
    """

    points: Array
    values: Array
    max_distance: float
    power: float

    def predict(self, targets: Array) -> Array:
        radius, result = 2 * self.max_distance, np.empty((len(targets), self.values.shape[1]))
        near = _near_bounding_box(self.points, targets, radius)
        points, values = self.points[near], self.values[near]
        for batch in _batches(len(targets), len(points)):
            distance = cdist(targets[batch], points)
            covered = _has_value_within(distance, values, self.max_distance)
            result[batch] = np.where(
                covered, _weighted_mean(self._raw_weights(distance), values), np.nan
            )
        return result

    def weights(self, targets: Array) -> Array:
        weights = self._raw_weights(cdist(targets, self.points), reach_nearest=True)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    def leave_one_input_out(self, source: Array) -> Array:
        predicted = np.full(self.values.shape, np.nan)
        for index in np.unique(source):
            left_out, others = np.flatnonzero(source == index), source != index
            if not others.any():
                continue
            for batch in _batches(left_out.size, others.sum()):
                rows = left_out[batch]
                distance = cdist(self.points[rows], self.points[others])
                weights = self._raw_weights(distance, reach_nearest=True)
                predicted[rows] = _weighted_mean(weights, self.values[others])
        return predicted

    def _raw_weights(self, distance: Array, *, reach_nearest: bool = False) -> Array:
        """With `reach_nearest`, the radius grows for a target that is far from all stations."""
        nearest = distance.min(axis=1, keepdims=True) if reach_nearest else 0
        radius = 2 * np.maximum(self.max_distance, nearest)
        return np.asarray(
            np.maximum(radius / np.maximum(distance, _MIN_DISTANCE) - 1, 0) ** self.power
        )


@dataclass(frozen=True)
class Kriging:
    """Kriging about a local mean, with every station in one system, so there are no seams.

    Simple kriging leaves some weight for the mean, and all of it far from the data. Ordinary
    kriging gives that weight to the mean of the whole level, which would put a share of every seep
    into the ground beyond a barren line. Here it goes to a Gaussian-weighted mean of the nearest
    stations. An estimate also stays between the lowest and the highest station of its level.

    The system is kept in its dual form: the covariances with the stations, times `for_values`,
    give the simple kriging estimate, and times `for_ones` the sum of its weights.
    """

    points: Array
    values: Array
    max_distance: float
    variogram: Variogram
    mean_width: float  # m; the standard deviation of the local mean's Gaussian
    for_values: Array  # (station, level)
    for_ones: Array  # (station, level)

    @classmethod
    def solve(
        cls,
        points: Array,
        values: Array,
        max_distance: float,
        variogram: Variogram,
        mean_width: float,
    ) -> Self:
        """Solve the kriging system of every level."""
        for_values, for_ones = np.zeros(values.shape), np.zeros(values.shape)
        covariances = variogram.covariance_matrix(points)
        for stations, levels in _levels_by_station_set(np.isfinite(values)):
            cholesky = scipy.linalg.cho_factor(
                covariances[np.ix_(stations, stations)], overwrite_a=True, check_finite=False
            )
            cells = np.ix_(stations, levels)
            ones_and_values = np.column_stack([np.ones(stations.sum()), values[cells]])
            solved = scipy.linalg.cho_solve(cholesky, ones_and_values, check_finite=False)
            for_ones[cells], for_values[cells] = solved[:, :1], solved[:, 1:]
        return cls(points, values, max_distance, variogram, mean_width, for_values, for_ones)

    def simple_kriging(self, distance: Array) -> tuple[Array, Array]:
        """Return the estimate for a mean of zero and the weight of the mean, as (target, level)."""
        covariance = self.variogram.covariance(distance)
        return covariance @ self.for_values, 1 - covariance @ self.for_ones

    def predict(self, targets: Array) -> Array:
        result = np.full((len(targets), self.values.shape[1]), np.nan)
        near = _near_bounding_box(self.points, targets, self.max_distance)
        if not near.any():
            return result
        for batch in _batches(len(targets), len(self.points)):
            distance = cdist(targets[batch], self.points)
            covered = _has_value_within(distance[:, near], self.values[near], self.max_distance)
            estimate = self._add_local_mean(*self.simple_kriging(distance), distance, self.values)
            result[batch] = np.where(covered, estimate, np.nan)
        return result

    def weights(self, targets: Array) -> Array:
        distance = cdist(targets, self.points)
        inverse = scipy.linalg.inv(
            self.variogram.covariance_matrix(self.points), check_finite=False
        )
        simple, local = self.variogram.covariance(distance) @ inverse, self._local_weights(distance)
        of_mean = 1 - simple.sum(axis=1, keepdims=True)
        return np.asarray(simple + of_mean * local / local.sum(axis=1, keepdims=True))

    def leave_one_input_out(self, source: Array) -> Array:
        """Leave out each input in closed form (Dubrule 1983), with one inverse for all of them."""
        estimate, of_mean = np.full((2, *self.values.shape), np.nan)
        covariances = self.variogram.covariance_matrix(self.points)
        for stations, levels in _levels_by_station_set(np.isfinite(self.values)):
            rows = np.flatnonzero(stations)
            inverse = scipy.linalg.inv(covariances[np.ix_(rows, rows)], check_finite=False)
            for index in np.unique(source[rows]):
                left_out = source[rows] == index
                block, cells = inverse[np.ix_(left_out, left_out)], np.ix_(rows[left_out], levels)
                estimate[cells] = self.values[cells] - np.linalg.solve(
                    block, self.for_values[cells]
                )
                of_mean[cells] = np.linalg.solve(block, self.for_ones[cells])
        predicted = np.full(self.values.shape, np.nan)
        for index in np.unique(source) if np.ptp(source) else ():
            own = source == index
            distance = cdist(self.points[own], self.points[~own])
            predicted[own] = self._add_local_mean(
                estimate[own], of_mean[own], distance, self.values[~own]
            )
        return predicted

    def _local_weights(self, distance: Array) -> Array:
        """Return Gaussian weights, scaled so that the nearest station has 1."""
        squared = (distance / self.mean_width) ** 2 / 2
        return np.asarray(
            np.exp(-np.minimum(squared - squared.min(axis=1, keepdims=True), _MAX_EXPONENT))
        )

    def _add_local_mean(
        self, estimate: Array, of_mean: Array, distance: Array, values: Array
    ) -> Array:
        local_mean = _weighted_mean(self._local_weights(distance), values)
        lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
        return np.asarray(np.clip(estimate + of_mean * local_mean, lowest, highest))
