"""Methane as a real gas."""

import numpy as np

from clathra.arrays import Array, Values

__all__ = ["compressibility", "molar_density", "solubility"]

GAS_CONSTANT = 8.314462618  # J/(mol K)
STANDARD_MOLAR_VOLUME = GAS_CONSTANT * 273.15 / 101_325  # m3/mol, ideal gas at 0 °C and 1 atm
HYDRATE_YIELD = 164.0  # m3 of methane at 0 °C and 1 atm from 1 m3 of hydrate

_BETA, _GAMMA = 0.75397, 0.077167
# The virial terms B, C, D, E and F, each a + b / Tr^2 + c / Tr^3.
_VIRIAL = (
    (8.72553928e-2, -7.52599476e-1, 3.75419887e-1),
    (1.07291342e-2, 5.49626360e-3, -1.84772802e-2),
    (3.18993183e-4, 2.11079375e-4, 2.01682801e-5),
    (-1.65606189e-5, 1.19614546e-4, -1.08087289e-4),
    (0.0, 0.0, 4.48262295e-2),
)


def compressibility(temperature: Values, pressure: Values) -> Array:
    """Compressibility factor Z of methane at a temperature in °C and an absolute pressure in Pa.

    The equation of state of Duan et al. (1992), solved for density by bisection. Used here from
    -5 to 300 °C and up to 200 MPa, where methane is a single fluid phase.

    >>> round(float(compressibility(10, 50e5)), 5)
    0.89965
    """
    return _factor_at(*_state(temperature, pressure))


def _state(temperature: Values, pressure: Values) -> tuple[Array, list[Array]]:
    """Return the reduced density and the virial terms."""
    reduced = (np.asarray(temperature, float) + 273.15) / 190.6
    ideal_density = np.asarray(pressure, float) / 46.41e5 / reduced
    terms = [a + b / reduced**2 + c / reduced**3 for a, b, c in _VIRIAL]
    low, high = ideal_density / 8, np.minimum(ideal_density * 2, 12)
    for _ in range(44):
        density = (low + high) / 2
        too_dense = density * _factor_at(density, terms) > ideal_density
        low, high = np.where(too_dense, low, density), np.where(too_dense, density, high)
    return (low + high) / 2, terms


def _factor_at(density: Array, terms: list[Array]) -> Array:
    b, c, d, e, f = terms
    square = density**2
    decay = f * square * (_BETA + _GAMMA * square) * np.exp(-_GAMMA * square)
    return np.asarray(1 + b * density + c * square + (d + e * density) * square**2 + decay)


def molar_density(temperature: Values, pressure: Values) -> Array:
    """Moles of methane in 1 m3 of free gas: P / (Z R T), with °C and absolute Pa.

    Valid where `compressibility` is.
    """
    kelvin = np.asarray(temperature, float) + 273.15
    return np.asarray(pressure / (compressibility(temperature, pressure) * GAS_CONSTANT * kelvin))


def solubility(temperature: Values, pressure: Values, salt: Values) -> Array:
    """Methane dissolved (mol/kg) in water that is in contact with free gas.

    Temperature is in °C, absolute pressure in Pa, and `salt` is the NaCl molality (about 0.6 for
    seawater). Duan and Mao (2006), neglecting water vapour; valid from 0 to 250 °C, to 200 MPa and
    6 molal. Where hydrate is stable the true solubility is lower.

    >>> round(float(solubility(10, 50e5, 0)), 4)
    0.0802
    """
    kelvin, bar = np.asarray(temperature, float) + 273.15, np.asarray(pressure, float) / 1e5
    potential = (
        8.3143711
        - 7.2772168e-4 * kelvin
        + 2148.9858 / kelvin
        - 1.4019672e-5 * kelvin**2
        - 6.6743449e5 / kelvin**2
        + bar * (7.6985890e-3 - 5.0253331e-6 * kelvin - 3.0092013 / kelvin + 484.68502 / kelvin**2)
    )
    salting = -0.81222036 + 1.0635172e-3 * kelvin + 188.94036 / kelvin
    salting = salting + 4.4105635e-5 * bar - 4.6797718e-11 * bar**2 * kelvin
    exponent = _log_fugacity_coefficient(temperature, pressure) - potential
    return np.asarray(bar * np.exp(exponent - 2 * salting * salt + 2.9903571e-3 * np.square(salt)))


def _log_fugacity_coefficient(temperature: Values, pressure: Values) -> Array:
    density, terms = _state(temperature, pressure)
    b, c, d, e, f = terms
    factor, square = _factor_at(density, terms), density**2
    powers = b * density + c * square / 2 + (d / 4 + e * density / 5) * square**2
    decay = _BETA + 1 - (_BETA + 1 + _GAMMA * square) * np.exp(-_GAMMA * square)
    return np.asarray(factor - 1 - np.log(factor) + powers + f / (2 * _GAMMA) * decay)
