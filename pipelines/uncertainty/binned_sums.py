"""Weighted sums of a Monte Carlo model over many cells, for every shared draw.

Each function gives two sums. The *floored* one counts a negative value as zero, and the *net* one
keeps its sign.

Cells with nearly the same field values and the same central result act alike in every draw, so a
group of them is evaluated once, at its weighted centre. Groups are narrowest around a result of
zero, where the floor bends the sum. Their edges are fixed, so chunks and workers do not change it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from clathra.arrays import Array
from clathra.pipelines.uncertainty.bins import from_bin_coordinates, to_bin_coordinates, unique_bins
from clathra.pipelines.uncertainty.ensemble import CellValues, MonteCarloModel, fill_unsolved

# The error allowed in each trial draw, relative to that draw's sum or to the mean if that is more.
_TOLERANCE = 5e-4
# The narrowest groups may also be off by this share of the spread of the draws. That matters for
# barren ground, whose sum is small beside its spread.
_TOLERANCE_OF_SPREAD = 0.02
_TRIAL_DRAWS = 64
_HALVINGS = 2  # The narrowest groups are the coarsest bins, halved this many times.
# Along the result's axis a coarsest bin spans this share of the result, or of _NEAR_ZERO if that
# is more.
_RELATIVE_WIDTH = 0.125
_NEAR_ZERO = 1e-4


def exact_sums(model: MonteCarloModel, cells: CellValues, weights: Array) -> Array:
    """Evaluate every cell in every draw, and return the floored and net sums as (2, draw).

    Cells that no draw can solve add nothing.
    """
    sums = np.zeros((2, model.draw_count))
    for rows, values in model.batches(cells):
        values = values.astype(float)
        net = weights[rows] @ values
        if not np.isfinite(net).all():
            values = np.nan_to_num(fill_unsolved(values))
            net = weights[rows] @ values
        sums[0] += weights[rows] @ np.maximum(values, 0, out=values)
        sums[1] += net
    return sums


@dataclass(frozen=True)
class CellGroups:
    """Cells grouped by bin, with what is needed to find each group's weighted centre.

    Attributes
    ----------
    names
        The field along each axis.
    bins
        Each group's integer bin, as (axis, group). One more axis, the last, is the central result.
    moments
        Shape (1 + axis, group): the sum of the weights, then the weighted sum of the cells' bin
        coordinates along each field's axis. Groups merge by adding these.
    """

    names: tuple[str, ...]
    bins: Array
    moments: Array

    @classmethod
    def from_cells(cls, cells: CellValues, central: Array, weights: Array) -> Self:
        """Group cells by their fields and their `central` result. The weights must be positive."""
        points = to_bin_coordinates(cells)
        # The arcsinh is linear around zero, and logarithmic away from it on both sides.
        result_axis = np.arcsinh(central.astype(np.float32) / _NEAR_ZERO) / _RELATIVE_WIDTH
        bins = np.floor(np.vstack([points, result_axis]) * 2**_HALVINGS).astype(np.int32)
        return cls._sum_by_bin(tuple(cells), bins, [weights, *(axis * weights for axis in points)])

    @classmethod
    def merged(cls, parts: Sequence[Self]) -> Self:
        """Combine the groups of several blocks."""
        bins = np.hstack([part.bins for part in parts])
        return cls._sum_by_bin(parts[0].names, bins, np.hstack([part.moments for part in parts]))

    @classmethod
    def _sum_by_bin(
        cls, names: tuple[str, ...], bins: Array, moments: Sequence[Array] | Array
    ) -> Self:
        group, distinct = unique_bins(bins)
        group = group.astype(np.intp)
        return cls(names, distinct, np.stack([np.bincount(group, each) for each in moments]))

    def sums(self, model: MonteCarloModel) -> Array | None:
        """Approximate `exact_sums`, or return None if even the narrowest groups are too coarse.

        Wider groups are fewer and so cheaper. This uses the widest that agree with the narrowest
        in a few trial draws.
        """
        trial = model.first_draws(_TRIAL_DRAWS)
        best = self._sums_at_centres(trial)
        floored, net = np.maximum(np.abs(best), np.abs(best).mean(axis=1, keepdims=True))
        # Where nearly every cell is negative, the floored sum is a trace that needs few digits.
        allowed = _TOLERANCE * np.maximum([floored, floored], [net / 10, net])
        for doublings in range(_HALVINGS, 0, -1):
            wider = self._sum_by_bin(self.names, self.bins >> doublings, self.moments)
            errors = np.abs(wider._sums_at_centres(trial) - best)
            if (errors <= allowed).all():
                return wider._sums_at_centres(model)
        # The last errors are those of groups twice as wide as the narrowest. An error grows with
        # the square of the width, so the narrowest are off by a third of that difference.
        allowed = np.maximum(allowed, _TOLERANCE_OF_SPREAD * best.std(axis=1, keepdims=True))
        return self._sums_at_centres(model) if (errors <= 3 * allowed).all() else None

    def _sums_at_centres(self, model: MonteCarloModel) -> Array:
        weights = self.moments[0]
        centres = from_bin_coordinates(self.names, self.moments[1:] / weights)
        return exact_sums(model, centres, weights)
