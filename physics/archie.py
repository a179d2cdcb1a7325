"""Archie's law: resistivity, porosity and saturation of a sediment."""

from typing import NamedTuple

import numpy as np

from clathra.arrays import Array, Values

__all__ = ["background_resistivity", "clay_correction", "fit", "porosity", "saturation"]


def _log(values: Values) -> Values:
    """Leave a plain number plain, since NumPy's own would widen single-precision arrays."""
    return float(np.log(values)) if isinstance(values, float) else np.log(values)


def background_resistivity(
    porosity: Values, pore_water_resistivity: Values, a: Values, m: Values
) -> Array:
    """Resistivity (ohm m) of sediment full of water: a Rw / porosity^m.

    Porosity is a fraction and Rw is in ohm m. Holds where the grains do not conduct.
    Archie (1942); Schwalenberg et al. (2017), eq. 3.

    >>> round(float(background_resistivity(0.55, 0.31, a=1, m=2.4)), 2)
    1.3
    """
    return np.asarray(a * pore_water_resistivity * np.exp(-m * _log(porosity)))


def saturation(resistivity: Values, background: Values, n: Values) -> Array:
    """Share of the pore space (0 to 1) that holds hydrate or gas: 1 - (background / R)^(1/n).

    Both resistivities are in ohm m. The result is negative where the sediment conducts better
    than its background. Holds for a pore-filling phase; hydrate in steep fractures reads too high.
    Schwalenberg et al. (2017), eqs. 5 and 7.

    >>> round(float(saturation(10, 1.3, n=2)), 3)
    0.639
    """
    return np.asarray(1 - np.exp(np.log(np.divide(background, resistivity)) / n))


def clay_correction(
    resistivity: Values, porosity: Values, clay_fraction: Values, clay_resistivity: Values
) -> Array:
    """Factor 1 - R Qc on the background of a shaly sand, where Qc = Vc (1 - porosity) / Rc.

    Resistivities are in ohm m, and Vc is clay as a fraction of the solids. The result is NaN where
    the clay alone would conduct better than the sediment does, since no saturation fits then.
    Lee and Collett (2006), as eq. 5 of Schwalenberg et al. (2020).

    >>> round(float(clay_correction(20, 0.5, 0.4, 40)), 2)
    0.9
    """
    factor = 1 - resistivity * (clay_fraction / clay_resistivity) * (1 - porosity)
    return np.where(factor > 0, factor, np.nan)


def porosity(resistivity: Values, pore_water_resistivity: Values, a: Values, m: Values) -> Array:
    """Connected porosity (fraction) of sediment full of water: (a Rw / R)^(1/m).

    Resistivities are in ohm m. Holds above about 10 % porosity; any gas or hydrate reads as lower
    porosity. Dusart et al. (2022), eq. 3.

    >>> round(float(porosity(0.7, 0.25, a=1.06, m=1.79)), 3)
    0.581
    """
    return np.asarray(np.exp(np.log(np.divide(a * pore_water_resistivity, resistivity)) / m))


class Fit(NamedTuple):
    a: float
    m: float
    covariance: Array  # of ln a and m
    scatter: float  # standard deviation of ln F about the line


def fit(porosity: Array, formation_factor: Array, a: float | None = None) -> Fit:
    """Fit F = a / porosity^m by least squares in logarithms, with `a` fixed if it is given.

    F is resistivity over pore-water resistivity, for three or more samples free of gas and
    hydrate. Error in porosity is neglected, and biases m low. Dusart et al. (2022), fig. 8.

    >>> round(fit(np.array([0.25, 0.5, 1.0]), np.array([16.0, 4.0, 1.0])).m, 6)
    2.0
    """
    design = np.column_stack([np.ones(porosity.size), -np.log(porosity)])
    free = np.array([a is None, True])
    coefficients, covariance = np.array([np.log(a or 1.0), 0.0]), np.zeros((2, 2))
    observed = np.log(formation_factor)
    coefficients[free] = np.linalg.lstsq(design[:, free], observed - coefficients[0])[0]
    variance = np.sum((observed - design @ coefficients) ** 2) / (porosity.size - free.sum())
    covariance[np.ix_(free, free)] = variance * np.linalg.inv(design[:, free].T @ design[:, free])
    return Fit(float(np.exp(coefficients[0])), float(coefficients[1]), covariance, variance**0.5)
