"""Find the barren ground in measured resistivities, for `barren: auto`.

Hydrate and gas only ever raise resistivity. So the background is the smooth trend with depth along
the low side of the data, and the cells below that trend show the noise. Ground is left out where it
stands above the trend by more than that noise, at any of three scales of smoothing, and so is its
margin. The trend is fitted again to the rest, until both settle.

`log_ratio` is ln(R / R0) at the central parameter values, as (column, level); NaN where unknown.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from clathra.arrays import Array
from clathra.pipelines.methods.archie.barren_observations import fit_trend

_STARTING_QUANTILE = 0.25
_THRESHOLD = 3  # standard deviations of the noise
_MEDIAN_OF_HALF_NORMAL = 0.6745
# Choosing cells by their values can shift the background by these shares of their noise and of
# their unevenness.
_SHIFT_BY_NOISE, _SHIFT_BY_UNEVENNESS = 0.03, 0.25
_NEIGHBOUR_LAG = 2  # cells; resampling mixes the noise of those that touch
_MIN_NOISE = 1e-3  # in ln(resistivity), for data that have none
_ROUNDS_WITHOUT_MARGINS, _ROUNDS_WITH_MARGINS = 8, 4


class ChosenGround(NamedTuple):
    """The cells that are taken as barren."""

    barren: Array  # (column, level)
    # How much that ground varies from place to place beyond its noise, in ln(resistivity). That
    # may be the sediment, or faint hydrate.
    unevenness: float = 0.0
    error: float = (
        0.0  # how far the search itself may have misplaced the background, in the same unit
    )


def find_barren_ground(log_ratio: Array, line: Array, depth: Array) -> ChosenGround:
    """Return the cells that are no more resistive than the background."""
    known, lines = np.isfinite(log_ratio), _line_slices(line)
    windows = _windows(line.size // len(lines), depth.size)
    # Scaled by the root of the number of cells in it, a running mean is as noisy at the edges.
    scales = [np.sqrt(np.abs(_running_mean(known, lines, each))) for each in windows]
    trend = _lower_envelope(_smooth(log_ratio, lines, windows[1]), depth)
    cell_noise = _independent_noise(log_ratio, line)
    for number in range(_ROUNDS_WITHOUT_MARGINS + _ROUNDS_WITH_MARGINS):
        barren, with_margin = known.copy(), number >= _ROUNDS_WITHOUT_MARGINS
        for window, scale in zip(windows, scales, strict=True):
            excess = _smooth(log_ratio - trend, lines, window) * scale
            least = max(cell_noise / np.sqrt(np.prod(window)), _MIN_NOISE)
            is_high = excess > _THRESHOLD * max(_noise_below_zero(excess), least)
            barren &= ~(_widen(is_high, lines, window) if with_margin else is_high)
        if not barren.any():
            return ChosenGround(barren)
        trend = fit_trend(log_ratio, barren, depth, hold_curvature=True)
    unevenness = _unevenness(np.where(barren, log_ratio - trend, np.nan), line)
    error = np.hypot(_SHIFT_BY_NOISE * cell_noise, _SHIFT_BY_UNEVENNESS * unevenness)
    return ChosenGround(barren, unevenness, float(error))


def _line_slices(line: Array) -> list[slice]:
    edges = np.r_[0, np.flatnonzero(np.diff(line)) + 1, line.size]
    return list(map(slice, edges[:-1], edges[1:]))


def _windows(columns: int, levels: int) -> list[tuple[int, int]]:
    """Return the sizes of the three running means, in columns and levels. They are odd."""

    def size(count: int, least: int, parts: int) -> int:
        return min(max(least, count // parts), max(count - 1, 1)) // 2 * 2 + 1

    return [
        (1, 1),
        (size(columns, 3, 60), size(levels, 3, 40)),
        (size(columns, 5, 25), size(levels, 5, 15)),
    ]


def _running_mean(values: Array, lines: Sequence[slice], window: tuple[int, int]) -> Array:
    """Return the running mean within each line, with zeros beyond its edges."""
    means = [ndimage.uniform_filter(values[rows], window, float, "constant") for rows in lines]
    return np.vstack(means)


def _smooth(values: Array, lines: Sequence[slice], window: tuple[int, int]) -> Array:
    """Return the running mean of the known values."""
    known = np.isfinite(values)
    share = np.where(known, _running_mean(known, lines, window), np.nan)
    return np.asarray(_running_mean(np.nan_to_num(values), lines, window) / share)


def _widen(mask: Array, lines: Sequence[slice], window: tuple[int, int]) -> Array:
    return np.vstack([ndimage.maximum_filter(mask[rows], window) for rows in lines])


def _lower_envelope(values: Array, depth: Array) -> Array:
    """Return the straight line against depth that a quarter of the values lie below: (level,)."""
    known = np.isfinite(values)
    position = np.broadcast_to((depth - depth.mean()) / (np.ptp(depth) or 1), values.shape)
    design, weights = np.column_stack([np.ones(known.sum()), position[known]]), np.ones(known.sum())
    for _ in range(30):  # This is quantile regression, by reweighted least squares.
        weighted = design.T * weights
        line = np.linalg.lstsq(weighted @ design, weighted @ values[known])[0]
        residuals = values[known] - design @ line
        side = np.where(residuals > 0, _STARTING_QUANTILE, 1 - _STARTING_QUANTILE)
        weights = side / np.maximum(np.abs(residuals), _MIN_NOISE / 10)
    return np.asarray(line[0] + line[1] * position[0])


def _noise_below_zero(excess: Array) -> float:
    """Return the standard deviation that the negative values imply."""
    negative = excess[excess < 0]
    return float(-np.median(negative) / _MEDIAN_OF_HALF_NORMAL) if negative.size else 0.0


def _neighbours(values: Array, line: Array) -> tuple[Array, Array]:
    """Return the known pairs of neighbours: along a line, and down a hole."""
    lag = _NEIGHBOUR_LAG
    holes, on_one_line = values[np.bincount(line)[line] == 1], line[lag:] == line[:-lag]
    first = np.append(holes[:, :-lag], values[:-lag][on_one_line])
    second = np.append(holes[:, lag:], values[lag:][on_one_line])
    known = np.isfinite(first + second)
    return first[known], second[known]


def _independent_noise(log_ratio: Array, line: Array) -> float:
    """Return the standard deviation of the noise that neighbouring cells do not share."""
    differences = np.abs(np.subtract(*_neighbours(log_ratio, line))) / np.sqrt(2)
    return float(np.median(differences) / _MEDIAN_OF_HALF_NORMAL) if differences.size else 0.0


def _unevenness(residuals: Array, line: Array) -> float:
    """Return the scatter that neighbouring cells share, as far as it is beyond chance."""
    products = np.multiply(*_neighbours(residuals, line))
    if not products.size:
        return 0.0
    by_chance = 2 * products.std() / np.sqrt(products.size)
    return float(np.sqrt(max(products.mean() - by_chance, 0)))
