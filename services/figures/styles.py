"""The label, colour map and scale of each variable, for the figures and the viewer alike."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.vocabulary import VOCABULARY

# NAME_unmasked, NAME_low and NAME_high are drawn with NAME, and get no plot of their own.
COMPANION_SUFFIXES = ("_unmasked", "_low", "_high")
# The variables that are shown first, in this order.
_SHOWN_FIRST = (
    "hydrate_fraction",
    "gas_fraction",
    "saturation",
    "apparent_saturation",
    "column_methane_m3",
    "class_number",
    "stability_base",
    "background_resistivity",
    "resistivity",
    "apparent_resistivity",
    "vp",
    "rms_velocity",
    "chloride",
    "porosity",
    "two_way_time",
    "amplitude",
    "electric_amplitude",
    "magnetic_amplitude",
    "bsr",
    "seafloor_depth",
)
# These are shown last, because they only say where or how well the others were measured.
_SHOWN_LAST = ("pressure", "sensor_depth", "flag")
_DOWNWARDS = ("seafloor_depth", "stability_base", "bsr", "sensor_depth", "two_way_time")
_DISPLAY_UNITS = {
    "1": "",
    "ohm m": "Ω m",
    "degC": "°C",
    "1e-3": "",
    "m3 m-2": "m³/m²",
    "mol m-2": "mol/m²",
    "kg/m3": "kg/m³",
    "degree": "°",
    "degrees_east": "°",
    "degrees_north": "°",
    "V/(A m2)": "V/(A m²)",
}
_LABELS = {
    "saturation": "saturation of the pore space",
    "saturation_signed": "saturation, with negatives",
    "resistivity_unmasked": "resistivity",
    "column_methane_m3": "methane at 0 °C and 1 atm",
    "stability_base": "base of stability below seafloor",
    "seafloor_depth": "water depth",
    "electric_amplitude": "electric amplitude",
    "magnetic_amplitude": "magnetic amplitude",
}


@dataclass(frozen=True)
class Style:
    """How a variable is shown. The API serves these fields by name, for the viewer."""

    label: str  # with its unit
    colours: str  # the name of a perceptually uniform Matplotlib colour map
    logarithmic: bool = False
    from_zero: bool = False  # whether the colour scale includes zero
    downwards: bool = False  # whether larger values are drawn lower, as depths are
    interval: int = 68  # the probability, in per cent, of a value between NAME_low and NAME_high


def style_of(name: Hashable, attributes: Mapping[Any, Any]) -> Style:
    """Return the style for a variable with this name and these attributes."""
    name = str(name)
    stored_units = str(attributes.get("units") or "")
    units = _DISPLAY_UNITS.get(stored_units, stored_units)
    text = _LABELS.get(name) or str(attributes.get("long_name") or name)
    if name.endswith(("_low", "_high")) and "statistic" in attributes:
        text += f", {attributes['statistic']}"
    label = text[:1].upper() + text[1:60] + (f" ({units[:20]})" if units else "")
    quantity, interval = name.removeprefix("predicted_"), int(attributes.get("interval", 68))
    if units == "Ω m" or quantity in ("electric_amplitude", "magnetic_amplitude", "sensitivity"):
        return Style(label, "viridis", logarithmic=True, interval=interval)
    is_amount = re.search("saturation|_fraction|methane|probability", name)
    may_be_negative = re.search("signed|net_", name)
    if is_amount and not may_be_negative:
        return Style(label, "magma_r", from_zero=True, interval=interval)
    colours = {"seafloor_depth": "cividis_r", "amplitude": "gray_r"}.get(name, "viridis")
    return Style(label, colours, downwards=name in _DOWNWARDS, interval=interval)


def plottable_variables(cube: xr.Dataset) -> list[str]:
    """Return the variables that get a plot of their own, the most important first.

    Those with an uncertainty range lead, since they are the results of a product.
    """
    numeric = [str(name) for name, each in cube.items() if each.dtype.kind in "fiu" and each.ndim]
    companions = {name + suffix for name in numeric for suffix in COMPANION_SUFFIXES}
    names = [name for name in numeric if name not in companions]
    # A volume's maps have a range too, but they only sum up its cells.
    with_range = [name for name in names if f"{name}_low" in numeric and "column_" not in name]
    uncertain = [name for name in (*_SHOWN_FIRST, *names) if name in with_range]
    ranks: dict[str, int] = {}
    for rank, name in enumerate((*uncertain, *_SHOWN_FIRST, *VOCABULARY)):
        ranks.setdefault(name, rank)
    unranked = len(ranks) + len(VOCABULARY)
    return sorted(names, key=lambda name: (name in _SHOWN_LAST, ranks.get(name, unranked)))


def colour_limits(values: Array, style: Style) -> tuple[float, float]:
    """Return the ends of a colour scale.

    They are quantiles, so that a few extreme cells do not take up the whole scale. The arrows of
    the colour bar show that there are values beyond.
    """
    is_usable = np.isfinite(values)
    if style.logarithmic:
        is_usable &= values > 0
    usable = values[is_usable].astype(float)
    if not usable.size:
        return (1, 10) if style.logarithmic else (0, 1)
    low, high = np.quantile(usable[:: usable.size // 1_000_000 + 1], [0.002, 0.999])
    low = min(low, 0) if style.from_zero else low
    if style.logarithmic:
        return (low, high) if high > 1.2 * low else (low / 1.2, high * 1.2)
    return (low, high) if high > low else (low, low + (abs(low) / 10 or 1))
