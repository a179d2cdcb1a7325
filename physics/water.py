"""Pressure and resistivity of pore water."""

import gsw
import numpy as np

from clathra.arrays import Array, Values

__all__ = ["hydrostatic_pressure", "linear_pore_water_resistivity", "pore_water_resistivity"]

ATMOSPHERE = 101_325.0  # Pa
SEAWATER_WEIGHT = 1030.0 * 9.81  # Pa/m
CALIBRATED_TEMPERATURE = 35.0  # °C, the top of the practical salinity scale's range
CALIBRATED_SALINITY = 42.0


def hydrostatic_pressure(depth: Values) -> Array:
    """Absolute pressure (Pa) at `depth` metres below sea level, atmosphere included.

    Assumes seawater of 1030 kg/m3 and pores open to the sea, so no overpressure.

    >>> round(float(hydrostatic_pressure(1000)) / 1e6, 2)
    10.21
    """
    return np.asarray(ATMOSPHERE + SEAWATER_WEIGHT * np.asarray(depth, float))


def pore_water_resistivity(salinity: Values, temperature: Values, pressure: Values) -> Array:
    """Resistivity (ohm m) of water with the salts of seawater.

    Takes practical salinity, temperature in °C and absolute pressure in Pa. Inverts the practical
    salinity scale as TEOS-10 does (IOC, SCOR and IAPSO 2010). Calibrated from -2 to 35 °C, up to a
    salinity of 42 and 100 MPa; beyond that it is an extrapolation.

    >>> round(float(pore_water_resistivity(35, 15, ATMOSPHERE)), 4)
    0.233
    """
    sea_pressure = (np.asarray(pressure) - ATMOSPHERE) / 1e4  # dbar
    return np.asarray(10 / gsw.C_from_SP(salinity, temperature, sea_pressure))


def linear_pore_water_resistivity(
    temperature: Values, conductivity: Values = 3.0, k: Values = 15.0
) -> Array:
    """Resistivity (ohm m) of seawater whose conductivity rises linearly: 1 / (sigma0 + T / k).

    Temperature is in °C, sigma0 in S/m and k in K m/S. Holds for ordinary seawater over a few
    tens of degrees. Schwalenberg et al. (2017), eq. 8, which misprints it as k / (sigma0 + T).

    >>> round(float(linear_pore_water_resistivity(3.5)), 3)
    0.309
    """
    return np.asarray(1 / (conductivity + np.divide(temperature, k)))
