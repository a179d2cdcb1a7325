"""How properties are averaged and interpolated, so that the methane in the ground is kept.

A mean keeps the methane only if it is taken of a quantity in which methane is linear. So each
property is turned into such a quantity first, and back afterwards:

- Resistivity R becomes R^(-1/2), in which Archie's saturation is linear for n = 2. The variance of
  ln R is carried with it, so that `resistivity_for_exponent` can give the mean for another n.
- Velocity becomes 1/vp^2, which follows compressibility, and so nearly the fraction of free gas.
- Saturation is weighted by porosity, if that is known.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from clathra.arrays import Array
from clathra.quantities import ENFORCED, UNBOUNDED
from clathra.vocabulary import PROPERTIES

LOG_VARIANCE = "log_resistivity_variance"
LOG_VARIANCE_ATTRIBUTES = {
    "long_name": "variance of ln(resistivity) among the values that were averaged",
    "units": "1",
}
# Two quantities are averaged only to give others: R^(-1/2) ln R for `LOG_VARIANCE`, and the
# porosity where saturation is known, which is that saturation's weight.
WEIGHTED_LOG, PORE_VOLUME = "weighted_log_resistivity", "pore_volume"
MIN_FILLED_FRACTION = 0.5 - 1e-9  # of a cell, for it to have a value
_RESISTIVITY_POWER, _VELOCITY_POWER = -0.5, -2.0
_VARIANCE_DIGITS = 4  # Rounding removes numerical noise, which would not compress.


def is_resistivity(name: str) -> bool:
    """Return whether a property is a resistivity of any kind."""
    return name.endswith("resistivity")


def to_averaging_scale(name: str, values: Array) -> Array:
    """Return one property as the power of it that is averaged."""
    if is_resistivity(name):
        return np.asarray(values**_RESISTIVITY_POWER)
    return np.asarray(values**_VELOCITY_POWER) if name == "vp" else values


def from_averaging_scale(name: str, values: Array) -> Array:
    """Undo `to_averaging_scale`."""
    if is_resistivity(name):
        return np.asarray(values ** (1 / _RESISTIVITY_POWER))
    return np.asarray(values ** (1 / _VELOCITY_POWER)) if name == "vp" else values


def possible_range(name: str) -> tuple[float, float]:
    """Return the lowest and the highest value that a property can have."""
    if name in ENFORCED:
        return ENFORCED[name].low, ENFORCED[name].high
    return PROPERTIES[name].possible_range if name in PROPERTIES else UNBOUNDED


def mask_impossible(name: str, values: Array, source: str, warnings: list[str]) -> Array:
    """Return a property with its impossible values as NaN, and warn of them in dataset `source`."""
    low, high = possible_range(name)
    impossible = (values < low) | (values > high)
    if count := impossible.sum():
        warnings.append(f"{source}: {count:,} impossible values of {name} are masked")
    return np.where(impossible, np.nan, values).astype(float)


def _weighted_saturations(names: Sequence[str]) -> list[str]:
    return [name for name in names if name.startswith("saturation") and "porosity" in names]


def quantity_names(names: Sequence[str]) -> list[str]:
    """Return the keys that `to_averaged_quantities` gives for these properties, in its order."""
    extra = [WEIGHTED_LOG] if "resistivity" in names else []
    return [*names, *extra, *([PORE_VOLUME] if _weighted_saturations(names) else [])]


def property_names(quantities: Sequence[str]) -> list[str]:
    """Return the keys that `from_averaged_quantities` gives for these quantities."""
    names = [name for name in quantities if name not in (WEIGHTED_LOG, PORE_VOLUME)]
    return [*names, LOG_VARIANCE] if WEIGHTED_LOG in quantities else names


def to_averaged_quantities(
    properties: Mapping[str, Array], log_variance: Array | float = 0.0
) -> dict[str, Array]:
    """Return the quantities to average. `log_variance` is what an earlier averaging left."""
    quantities = {name: to_averaging_scale(name, each) for name, each in properties.items()}
    if "resistivity" in properties:
        # This is the derivative of R^p by p. Unlike the variance, it can be averaged again.
        shift = _RESISTIVITY_POWER * np.nan_to_num(log_variance) / 2
        weighted_log = np.log(properties["resistivity"]) + shift
        quantities[WEIGHTED_LOG] = quantities["resistivity"] * weighted_log
    if saturations := _weighted_saturations(list(properties)):
        weights = _pore_volume(properties["porosity"], properties[saturations[0]])
        quantities |= {name: quantities[name] * weights for name in saturations}
        quantities[PORE_VOLUME] = weights
    return quantities


def _pore_volume(porosity: Array, saturation: Array) -> Array:
    """Return the porosity where saturation is known, with its mean where it has gaps."""
    known = np.isfinite(porosity)
    filled = np.where(known, porosity, porosity[known].mean() if known.any() else 1.0)
    return np.where(np.isnan(saturation), np.nan, filled)


def from_averaged_quantities(quantities: Mapping[str, Array]) -> dict[str, Array]:
    """Return the properties in their own units, with `LOG_VARIANCE` beside a resistivity."""
    properties = {
        name: from_averaging_scale(name, each)
        for name, each in quantities.items()
        if name not in (WEIGHTED_LOG, PORE_VOLUME)
    }
    if WEIGHTED_LOG in quantities:
        weighted_log = quantities[WEIGHTED_LOG] / quantities["resistivity"]
        shift = weighted_log - np.log(properties["resistivity"])
        variance = np.maximum(2 * shift / _RESISTIVITY_POWER, 0)
        properties[LOG_VARIANCE] = variance.round(_VARIANCE_DIGITS)
    if PORE_VOLUME in quantities:
        weights = quantities[PORE_VOLUME]
        for name in [each for each in properties if each.startswith("saturation")]:
            # Kriging limits the product and its weight separately, so their ratio can pass 1.
            properties[name] = np.minimum(properties[name] / weights, 1)
    return properties


def resistivity_for_exponent(resistivity: Any, log_variance: Any, n: Any) -> Any:
    """Return the mean of R^(-1/n) as a resistivity, from that of R^(-1/2). Both are in ohm m.

    It is exact for log-normal values, and otherwise correct to first order in 1/n - 1/2.
    """
    return resistivity * np.exp(log_variance / 2 * (-1 / n - _RESISTIVITY_POWER))


def overlap_weights(starts: Array, ends: Array, edges: Array) -> scipy.sparse.csr_array:
    """Return the fraction of each new cell that each old one fills: (new cell, old cell).

    The old cells run from `starts` to `ends`, and the new ones lie between `edges`.
    """
    # Cut the axis at all edges, so that each piece lies in one new cell and at most one old cell.
    cuts = np.unique(np.clip(np.r_[starts, ends, edges], edges[0], edges[-1]))
    middles = (cuts[1:] + cuts[:-1]) / 2
    new = np.maximum(np.searchsorted(edges, middles) - 1, 0)
    old = np.searchsorted(starts, middles) - 1
    filled = (old >= 0) & (middles < ends[old])
    fractions = (np.diff(cuts) / np.diff(edges)[new])[filled]
    return scipy.sparse.csr_array(
        (fractions, (new[filled], old[filled])), (edges.size - 1, starts.size)
    )


def cell_means(values: Array, along: scipy.sparse.csr_array, down: scipy.sparse.csr_array) -> Array:
    """Average (column, level) into new cells, with the `overlap_weights` of each axis.

    A new cell is NaN unless known values fill at least half of it.
    """
    sums = along @ np.nan_to_num(values) @ down.T
    filled = along @ np.isfinite(values).astype(float) @ down.T
    return np.asarray(sums / np.where(filled >= MIN_FILLED_FRACTION, filled, np.nan))
