"""Porosity from bulk density."""

import numpy as np

from clathra.arrays import Array, Values

__all__ = ["porosity"]


def porosity(density: Values, grain_density: Values, fluid_density: Values) -> Array:
    """Porosity (fraction) by mass balance: (grain - bulk) / (grain - fluid), all in kg/m3.

    Holds for grains and one pore fluid. A washed-out hole, gas and hydrate all lower the measured
    density, and so read as more porosity.

    >>> float(porosity(1860, 2700, 1020))
    0.5
    """
    return np.asarray(np.divide(grain_density - density, grain_density - fluid_density))
