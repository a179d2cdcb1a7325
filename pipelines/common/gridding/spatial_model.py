"""How a quantity varies across the map, fitted to one value at each station.

The model is a random field with a constant mean:

1. Its correlation is Matérn's of order 3/2, plus a nugget. The range and the nugget are those of
   the greatest restricted likelihood (Patterson and Thompson 1971).
2. Its variance is not taken from that likelihood, which close neighbours along the lines dominate.
   It comes from leaving out one line at a time (Dubrule 1983), which tests the gaps themselves.
3. That variance is local, since rich ground varies more than barren ground.
4. It is also uncertain. If a few seeps supply nearly all of it, it has few degrees of freedom
   (Satterthwaite 1946), and errors follow Student's t with heavy tails.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from clathra.arrays import Array
from clathra.pipelines.common.gridding.layout import gaussian_weights, group_means, stretches

# Lengths are in line spacings.
_SUPPORT = 1 / 4  # Stations are averaged over this, since finer detail says little about the gaps.
_RANGES = np.geomspace(1 / 14, 6, 11)
_NUGGETS = (0.001, 0.02, 0.15, 0.6, 0.95)
_LOCAL_WIDTH = 3 / 4  # of the neighbourhood that gives the local variance
# The whole survey has this weight in every local variance: a gap may hide what it shows elsewhere.
_SURVEY_WEIGHT = 0.3
_FITTED_PARAMETERS = 2  # the mean and the range, which each cost a degree of freedom
_MIN_DEGREES_OF_FREEDOM = 2
_MIN_FITTED_SUPPORTS = 6
_MAX_CLUSTER_SIZE = 160  # Larger surveys are cut into clusters, which count as independent.
_MAX_FITTED_CLUSTERS = 12


@dataclass(frozen=True)
class Correlation:
    """A Matérn correlation of order 3/2, and a nugget that reaches over `support`. In m."""

    range: float
    nugget: float  # as a fraction of the variance
    support: float

    def _smooth(self, distance: Array) -> Array:
        lag = distance / self.range
        return np.asarray((1 - self.nugget) * (1 + lag) * np.exp(-lag))

    def between_points(self, distance: Array) -> Array:
        """Return the correlation between points."""
        return np.asarray(
            self._smooth(distance) + self.nugget * np.exp(-2 * distance / self.support)
        )

    def among_supports(self, distances: Array) -> Array:
        """Return the correlation matrix of means over `support`, whose nuggets are independent."""
        return np.asarray(self._smooth(distances) + self.nugget * np.eye(len(distances)))


@dataclass(frozen=True)
class SpatialModel:
    """The fitted model. The variances are those of several quantities that share one correlation.

    Attributes
    ----------
    points
        Where the supports lie, as (support, 2) in m.
    squared_residuals
        Each support's estimate of the field's variance, as (support, quantity).
    stretch
        The number of each support's stretch of line. Different stretches count as independent.
    fine_variance
        The variance of the stations within their supports, as (quantity,).
    """

    correlation: Correlation
    line_spacing: float
    points: Array
    squared_residuals: Array
    stretch: Array
    fine_variance: Array

    @classmethod
    def fit(cls, points: Array, source: Array, values: Array, line_spacing: float) -> Self | None:
        """Fit values of shape (station, quantity); the first quantity sets the correlation.

        There is no model if the stations all lie at one place.
        """
        number = stretches(points, source, _SUPPORT * line_spacing)
        averaging = group_means(number)
        centres, means = averaging @ points, averaging @ values
        if np.hypot(*np.ptp(centres, axis=0)) < _SUPPORT * line_spacing / 2:
            return None
        fine_variance = np.mean((values - means[number]) ** 2, axis=0)
        source = source[np.unique(number, return_index=True)[1]]
        stretch, clusters = stretches(centres, source, line_spacing), _clusters(centres)
        correlation = _most_likely_correlation(centres, means[:, 0], clusters, line_spacing)
        residuals = np.empty(means.shape)
        for rows in clusters:
            groupings = (source[rows], stretch[rows], np.arange(rows.size))
            residuals[rows] = _left_out_residuals(
                correlation, centres[rows], means[rows], groupings
            )
        return cls(correlation, line_spacing, centres, residuals**2, stretch, fine_variance)

    def variance_around(self, points: Array, weights: Array) -> tuple[Array, Array]:
        """Return each quantity's variance around weighted points, and its degrees of freedom."""
        nearness = gaussian_weights(points, self.points, _LOCAL_WIDTH * self.line_spacing)
        local = (weights / np.maximum(nearness.sum(axis=1), 1e-12)) @ nearness
        shares = (1 - _SURVEY_WEIGHT) * local / weights.sum()
        shares += (1 - shares.sum()) / shares.size
        terms = np.zeros((self.stretch.max() + 1, self.squared_residuals.shape[1]))
        np.add.at(terms, self.stretch, shares[:, None] * self.squared_residuals)
        variance, sum_of_squares = terms.sum(axis=0), np.sum(terms**2, axis=0)
        effective_count = variance**2 / np.where(sum_of_squares > 0, sum_of_squares, np.inf)
        degrees = np.maximum(effective_count - _FITTED_PARAMETERS, _MIN_DEGREES_OF_FREEDOM)
        # Residuals are a little too small about a range that was fitted to them. This is Bessel's
        # correction for that one parameter.
        count = degrees + _FITTED_PARAMETERS
        return variance * count / (count - 1), np.minimum(degrees, len(self.points) - 1)

    def variance_at(self, targets: Array) -> Array:
        """Return the local variance at each target, as (target, quantity)."""
        nearness = gaussian_weights(targets, self.points, _LOCAL_WIDTH * self.line_spacing)
        total, overall = nearness.sum(axis=1)[:, None], self.squared_residuals.mean(axis=0)
        local = (nearness @ self.squared_residuals + 1e-12 * overall) / (total + 1e-12)
        return np.asarray(_SURVEY_WEIGHT * overall + (1 - _SURVEY_WEIGHT) * local)


def _clusters(points: Array) -> list[Array]:
    """Halve the points across their longer side until the parts are small. Return their indices."""
    finished, remaining = [], [np.arange(len(points))]
    while remaining:
        rows = remaining.pop()
        if rows.size <= _MAX_CLUSTER_SIZE:
            finished.append(rows)
        else:
            along = points[rows, np.ptp(points[rows], axis=0).argmax()]
            remaining += np.array_split(rows[np.argsort(along, kind="stable")], 2)
    return finished


def _most_likely_correlation(
    points: Array, values: Array, clusters: list[Array], line_spacing: float
) -> Correlation:
    if len(points) < _MIN_FITTED_SUPPORTS:
        # So few show no correlation, and count as independent samples.
        return Correlation(float(_RANGES[0] * line_spacing), _NUGGETS[-1], _SUPPORT * line_spacing)
    sample = clusters[:: len(clusters) // (_MAX_FITTED_CLUSTERS + 1) + 1]
    data = [(cdist(points[rows], points[rows]), values[rows]) for rows in sample]
    trials = (
        Correlation(float(each * line_spacing), nugget, _SUPPORT * line_spacing)
        for each in _RANGES
        for nugget in _NUGGETS
    )
    return max(trials, key=lambda trial: sum(_log_likelihood(trial, *each) for each in data))


def _log_likelihood(correlation: Correlation, distances: Array, values: Array) -> float:
    """Return the restricted log likelihood at the best variance, less a constant."""
    if not np.ptp(values):
        return 0.0
    factor = scipy.linalg.cholesky(
        correlation.among_supports(distances), lower=True, check_finite=False
    )
    ones_and_values = np.column_stack([np.ones(values.size), values - values.mean()])
    ones, whitened = scipy.linalg.solve_triangular(
        factor, ones_and_values, lower=True, check_finite=False
    ).T
    residuals = whitened - ones * (ones @ whitened) / (ones @ ones)
    log_determinants = 2 * np.log(np.diag(factor)).sum() + np.log(ones @ ones)
    likelihood = -(log_determinants + (values.size - 1) * np.log(residuals @ residuals)) / 2
    return round(float(likelihood), 6)  # Rounding error must not decide between equal trials.


def _groups_to_leave_out(
    distances: Array, groupings: Sequence[Array], support: float
) -> list[tuple[Array, Array]]:
    """Return masks of each group, and of all that is left out with it.

    That includes supports of other groups at the same place, such as a second pass along a line.
    The first grouping is used that always leaves something to predict from. So with a single line,
    parts of it are left out in turn.
    """
    for numbers in groupings:
        groups = [numbers == each for each in np.unique(numbers)]
        left_out = [distances[each].min(axis=0) < support / 2 for each in groups]
        if not any(each.all() for each in left_out):
            return list(zip(groups, left_out, strict=True))
    return list(zip(groups, groups, strict=True))


def _left_out_residuals(
    correlation: Correlation, points: Array, values: Array, groupings: Sequence[Array]
) -> Array:
    """Krige each group from the others. Return the errors over their predicted size."""
    distances = cdist(points, points)
    inverse = np.linalg.inv(correlation.among_supports(distances))
    sums = inverse.sum(axis=1)
    precision = inverse - np.outer(sums, sums) / sums.sum()  # with the mean unknown
    weighted, residuals = precision @ (values - values.mean(axis=0)), np.empty(values.shape)
    for group, left_out in _groups_to_leave_out(distances, groupings, correlation.support):
        covariance = np.linalg.inv(precision[np.ix_(left_out, left_out)])
        errors = covariance @ weighted[left_out] / np.sqrt(np.diag(covariance))[:, None]
        residuals[group] = errors[group[left_out]]
    return residuals
