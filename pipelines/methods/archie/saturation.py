"""Archie's saturation as a formula of the Monte Carlo draws, bound to the cells of a dataset."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from clathra.kinds import Kind
from clathra.physics import archie
from clathra.pipelines.common.archie_coefficients import TortuosityFormula, bind_coefficients
from clathra.pipelines.common.averaging import LOG_VARIANCE, resistivity_for_exponent
from clathra.pipelines.common.parameter_binding import Binder, resistivity_with_error
from clathra.pipelines.common.pore_water import PoreWaterFormula, bind_pore_water
from clathra.pipelines.method import Input, Job
from clathra.pipelines.methods.archie.settings import ArchieSettings

# The product stores the central values of these, if they are given.
_STORED_PARAMETERS = ("porosity", "background_resistivity", "clay_fraction")
_MIN_ERROR_EXPONENT = 0.1  # The far tail of a large `log_resistivity_error` would divide by zero.
_OPTIONAL_PARAMETERS = (*_STORED_PARAMETERS, "clay_resistivity")
# The coefficients of the first three Legendre polynomials of `trend_position`, which runs from -1
# at the top of the barren ground to 1 at its base. Their sum is added to ln R0.
TREND_PARAMETERS = ("background_offset", "background_trend", "background_curvature")


@dataclass(frozen=True)
class SaturationFormula:
    """The formula for the signed saturation. It is NaN where the shaly form has no solution."""

    water: PoreWaterFormula
    tortuosity: TortuosityFormula

    def __call__(self, values: Mapping[str, Any]) -> Any:
        resistivity, background = resistivity_with_error(values), self._clean_background(values)
        if "clay_fraction" in values:
            background = background * self._clay_correction(values, resistivity)
        return archie.saturation(resistivity, background, values["n"])

    def log_ratio(self, values: Mapping[str, Any]) -> Any:
        """The formula for ln(R / R0), which is zero in barren ground. It always has a solution."""
        return np.log(resistivity_with_error(values) / self._true_background(values))

    def background(self, values: Mapping[str, Any]) -> Any:
        """The formula for the measured resistivity, in ohm m, at which the saturation is zero."""
        exponent = 1 + values.get("log_resistivity_error", 0) * values.get("resistivity_deviate", 0)
        return self._true_background(values) ** (1 / np.maximum(exponent, _MIN_ERROR_EXPONENT))

    def _true_background(self, values: Mapping[str, Any]) -> Any:
        clean = self._clean_background(values)
        if "clay_fraction" not in values:
            return clean
        # The correction is 1 - R Qc, so its value at a small R gives the clay's conductance Qc.
        small = values["clay_resistivity"] / 2
        conductance = (1 - self._clay_correction(values, small)) / small
        return 1 / (1 / clean + conductance)

    def _clean_background(self, values: Mapping[str, Any]) -> Any:
        background = values.get("background_resistivity")
        if background is None:
            background = archie.background_resistivity(
                values["porosity"], self.water(values), self.tortuosity(values), values["m"]
            )
        return background * trend_factor(values) if "background_offset" in values else background

    @staticmethod
    def _clay_correction(values: Mapping[str, Any], resistivity: Any) -> Any:
        return archie.clay_correction(
            resistivity, values["porosity"], values["clay_fraction"], values["clay_resistivity"]
        )


def trend_factor(values: Mapping[str, Any]) -> Any:
    """The formula for the factor by which barren ground corrects the background at each depth."""
    position = values.get("trend_position", 0)
    offset, slope, curvature = (values.get(name, 0) for name in TREND_PARAMETERS)
    return np.exp(offset + slope * position + curvature * (1.5 * position**2 - 0.5))


def resistivity_variable(source: Input) -> str:
    """Return the name of the variable that the saturation is computed from."""
    return "apparent_resistivity" if source.kind == Kind.SOUNDINGS else "resistivity"


class BoundSaturation(NamedTuple):
    """The formula, the binder that holds its values, and the central values to store with it."""

    binder: Binder
    formula: SaturationFormula
    centres: dict[str, xr.DataArray]


def bind_saturation(job: Job[ArchieSettings], source: Input) -> BoundSaturation:
    """Bind the job's parameters to the cells of a dataset."""
    settings, binder = job.parameters, Binder(job, source)
    binder.add_resistivity(resistivity_variable(source), settings.log_resistivity_error)
    binder.add("n", settings.n)
    for name in _OPTIONAL_PARAMETERS:
        if parameter := getattr(settings, name):
            binder.add(name, parameter)
    centres = {name: binder.central(name) for name in _STORED_PARAMETERS if getattr(settings, name)}
    if LOG_VARIANCE in source.cube and (settings.n.varies or settings.n.centre != 2):
        centres["resistivity"] = _resistivity_for_n(binder)
        binder.add_field("resistivity", centres["resistivity"])
    formula = SaturationFormula(PoreWaterFormula(), TortuosityFormula())
    if not settings.background_resistivity:
        water, centres["pore_water_resistivity"] = bind_pore_water(binder, settings)
        formula = SaturationFormula(water, bind_coefficients(binder, settings))
    return BoundSaturation(binder, formula, centres)


def _resistivity_for_n(binder: Binder) -> xr.DataArray:
    """Return the cells' resistivity as if they had been averaged for the central n, not for 2."""
    resistivity, variance = map(binder.source.variable, ("resistivity", LOG_VARIANCE))
    n = binder.central("n").astype(resistivity.dtype)
    adjusted: xr.DataArray = resistivity_for_exponent(resistivity, variance.fillna(0), n)
    return adjusted
