"""The hydrate and gas of a dataset as fractions of bulk volume, with their Monte Carlo draws."""

from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from clathra.arrays import Array
from clathra.pipelines.uncertainty.ensemble import Ensemble, fill_unsolved

# An ensemble for each phase: "hydrate", "free_gas" or "either". Resistivity cannot tell the two
# apart, so "either" is hydrate above the base of stability and free gas below it.
PhaseFractions: TypeAlias = Mapping[str, Ensemble]


class MeanVariables(NamedTuple):
    """The variables in which a volume holds a phase's fraction, as its mean over the draws."""

    floored: str
    net: str
    words: str


MEAN_VARIABLES = {
    "hydrate": MeanVariables("mean_hydrate_fraction", "mean_net_hydrate_fraction", "hydrate"),
    "free_gas": MeanVariables("mean_gas_fraction", "mean_net_gas_fraction", "free gas"),
    "either": MeanVariables("mean_bulk_fraction", "mean_net_bulk_fraction", "hydrate or gas"),
}


def mean_fractions(fraction: Array) -> Array:
    """Reduce (cell, draw) to the floored and the net mean, as (cell, 2)."""
    fraction = fill_unsolved(fraction)
    floored = np.maximum(fraction, 0)
    return np.column_stack([floored.mean(axis=1), fraction.mean(axis=1)]).astype(float)


def mean_fraction_tolerance(means: Array) -> Array:
    """Allow a thousandth of the larger mean, with a small floor for nearly barren cells."""
    return np.asarray(1e-3 * np.abs(means).max(axis=1, keepdims=True) + 2.5e-5)
