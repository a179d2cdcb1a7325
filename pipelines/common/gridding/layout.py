"""The layout of a survey: how far apart its lines lie, and its lines cut into stretches."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse
import shapely
from scipy.spatial import KDTree

from clathra.arrays import Array

_SAMPLES_PER_SIDE = 200
_MIN_SPACING = 1 / 20  # of max_distance


def line_spacing(lines: Sequence[Array], max_distance: float) -> float:
    """Return the usual distance in m between lines or holes, each given as (column, 2) in m.

    Half of the ground between parallel lines lies within a quarter of their spacing of one. So the
    spacing is taken as four times the median distance to the data, within their convex hull. Data
    that enclose no ground, such as a single line, get `max_distance`.
    """
    points = np.concatenate(lines)
    hull = shapely.MultiPoint(points).convex_hull
    steps = np.concatenate([np.hypot(*np.diff(each, axis=0).T) for each in lines])
    min_width = max(np.median(steps) if steps.size else 0, _MIN_SPACING * max_distance)
    if len(lines) < 2 or 4 * hull.area <= min_width * hull.length:
        return max_distance
    axes = np.linspace(points.min(axis=0), points.max(axis=0), _SAMPLES_PER_SIDE).T
    x, y = (each.ravel() for each in np.meshgrid(*axes))
    distance, _ = KDTree(points).query(np.column_stack([x, y])[shapely.contains_xy(hull, x, y)])
    filled = distance[distance <= max_distance]
    if not filled.size:
        return max_distance
    return float(max(4 * np.median(filled), _MIN_SPACING * max_distance))


def stretches(points: Array, source: Array, length: float) -> Array:
    """Number the stations by the stretch of line, about `length` m long, that each lies in.

    Stations must be in order along each input. A hole is a stretch by itself.
    """
    numbers, count = np.empty(len(points), int), 0
    for index in np.unique(source):
        rows = np.flatnonzero(source == index)
        steps = np.hypot(*np.diff(points[rows], axis=0).T)
        # Whole numbers of stations keep the stretches alike, and a gap starts a new one.
        per_stretch = max(round(length / np.median(steps)), 1) if steps.any() else rows.size
        for run in np.split(rows, np.flatnonzero(steps > length) + 1):
            parts = max(round(run.size / per_stretch), 1)
            numbers[run] = count + np.arange(run.size) * parts // run.size
            count += parts
    return numbers


def group_means(numbers: Array) -> scipy.sparse.csr_array:
    """Return the matrix, (group, member), that averages the members with the same number."""
    shares = 1 / np.bincount(numbers)[numbers]
    return scipy.sparse.csr_array((shares, (numbers, np.arange(numbers.size))))


def gaussian_weights(targets: Array, points: Array, width: float) -> scipy.sparse.csr_array:
    """Return exp(-d² / 2 width²) as (target, point), leaving out pairs beyond three widths."""
    pairs = KDTree(targets).sparse_distance_matrix(KDTree(points), 3 * width, output_type="ndarray")
    weights = np.exp(-((pairs["v"] / width) ** 2) / 2)
    return scipy.sparse.csr_array((weights, (pairs["i"], pairs["j"])), (len(targets), len(points)))
