"""Test whether a survey's lines and holes were laid over the highs.

Gridding assumes that they were not, and otherwise spreads the highs into poorer ground. A survey
that was aimed gives itself away where its lines cross each other or pass a hole: the highs are
there. The test compares that with the same lines slid along themselves at random. It cannot see
parallel lines that were aimed and never meet.
"""

import numpy as np

from clathra.arrays import Array
from clathra.pipelines.common.gridding.layout import gaussian_weights

_MEETING_WIDTH = 1 / 5  # in line spacings
_TRIALS = 999


def chance_of_highs_at_crossings(
    points: Array, source: Array, values: Array, line_spacing: float
) -> float:
    """Return how often a blind survey would have its highs as near to its crossings as this one."""
    nearness = gaussian_weights(points, points, _MEETING_WIDTH * line_spacing).tocoo()
    of_others = source[nearness.row] != source[nearness.col]
    crowding = np.bincount(nearness.row[of_others], nearness.data[of_others], len(points))
    if not crowding.any() or not np.ptp(values):
        return 1.0
    random, by_chance = np.random.default_rng(0), np.zeros(_TRIALS)
    is_hole = np.bincount(source)[source] == 1
    for index in np.unique(source[~is_hole]):
        rows = source == index
        # The statistic for every circular shift of this line, by the correlation theorem.
        spectrum = np.fft.rfft(values[rows]) * np.fft.rfft(crowding[rows]).conj()
        by_chance += random.choice(np.fft.irfft(spectrum, rows.sum()), _TRIALS)
    # A hole cannot be slid, so it takes the value of any station.
    by_chance += random.choice(values, (_TRIALS, is_hole.sum())) @ crowding[is_hole]
    # Both lines see the same ground at a crossing. Sliding them apart would halve the variance.
    by_chance += (np.sqrt(2) - 1) * (by_chance - by_chance.mean())
    rounding = 1e-9 * np.abs(values) @ crowding
    return float((1 + np.sum(by_chance >= values @ crowding - rounding)) / (_TRIALS + 1))
