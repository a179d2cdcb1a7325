"""Where methane hydrate is stable."""

from collections.abc import Callable

import numpy as np

from clathra.arrays import Array, Values
from clathra.physics.water import hydrostatic_pressure

__all__ = ["base_of_stability", "dissociation_pressure"]

_WARMEST = 310.0  # K; the fitted curve turns over above this
_COLDEST = 270.0  # K; about where seawater freezes
_SCAN = np.r_[0, np.geomspace(10, 5000, 16)]  # m

Profile = Callable[[Array], Values]


def dissociation_pressure(temperature: Values, salinity: Values) -> Array:
    """Absolute pressure (Pa) above which pure methane forms hydrate in seawater.

    Temperature is in °C and salinity in g/kg. Tishchenko et al. (2005), eq. 24. There is no ice
    branch. Above 310 K, where the fit fails, the result is infinite: hydrate is taken as unstable.

    >>> round(float(dissociation_pressure(11.85, 35)) / 1e6, 3)
    10.468
    """
    kelvin = np.maximum(np.asarray(temperature, float) + 273.15, _COLDEST)
    log, square = np.log(kelvin), kelvin**2
    fresh = -1.6444866e3 - 0.1374178 * kelvin + 5.4979866e4 / kelvin + 2.64118188e2 * log
    first = (
        1.1178266e4
        + 7.67420344 * kelvin
        - 4.515213e-3 * square
        - 2.04872879e5 / kelvin
        - 2.17246046e3 * log
    )
    second = (
        1.70484431e2
        + 0.118594073 * kelvin
        - 7.0581304e-5 * square
        - 3.09796169e3 / kelvin
        - 33.2031996 * log
    )
    salt = np.asarray(salinity, float)
    log_megapascal = np.where(kelvin > _WARMEST, np.inf, fresh + salt * first + salt**2 * second)
    return np.asarray(1e6 * np.exp(log_megapascal))


def base_of_stability(
    water_depth: Values,
    seafloor_temperature: Values,
    geothermal_gradient: Values | Profile,
    salinity: Values | Profile,
) -> Array:
    """Deepest level (m below seafloor) at which methane hydrate is stable; 0 if there is none.

    Water depth is in m, temperature in °C, the gradient in K/m and salinity in g/kg. The last two
    may be functions of depth below seafloor; the gradient is then the mean down to that depth.
    Pressure is hydrostatic. The search ends at 5,000 m. Valid where `dissociation_pressure` is.

    >>> round(float(base_of_stability(790, 4, 0.059, 35)))
    115
    """

    def stable(depth: Array) -> Array:
        gradient, salt = (
            each(depth) if callable(each) else each for each in (geothermal_gradient, salinity)
        )
        needed = dissociation_pressure(seafloor_temperature + gradient * depth, salt)
        margin = hydrostatic_pressure(water_depth + depth) - needed
        return np.where(np.isnan(margin), np.nan, margin >= 0)

    # Fresher pore water can make hydrate stable below an unstable seafloor, so scan first.
    at_seafloor = stable(np.zeros(()))
    deepest = np.zeros(at_seafloor.shape, int)
    for index, depth in enumerate(_SCAN[1:-1], 1):
        deepest = np.where(stable(depth) == 1, index, deepest)
    top, bottom = _SCAN[deepest], _SCAN[deepest + 1]
    for _ in range(20):
        middle = (top + bottom) / 2
        inside = stable(middle) == 1
        top, bottom = np.where(inside, middle, top), np.where(inside, bottom, middle)
    return np.where(np.isnan(at_seafloor), np.nan, top)
