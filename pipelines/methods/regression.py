"""The `regression` method: polynomial fits of velocity to resistivity or porosity, by region."""

from typing import Annotated, Any, Literal

import numpy as np
import xarray as xr
from pydantic import Field

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.pipelines.common.colocation import COLOCATABLE_KINDS, ColocatedSamples, Window
from clathra.pipelines.method import Job, Method
from clathra.settings import Settings
from clathra.vocabulary import cf_attributes

Degree = Annotated[int, Field(ge=1, le=3)]


class _Region(Window):
    """A named window in depth and distance that gets a fit of its own."""

    name: Annotated[str, Field(min_length=1, max_length=60)]
    degree: Degree | None = None


class RegressionSettings(Settings):
    """The manifest keys of `regression`."""

    against: Literal["resistivity", "porosity"]
    degree: Degree = 2
    regions: Annotated[list[_Region], Field(min_length=1, max_length=20)] = [_Region(name="all")]


def run(job: Job[RegressionSettings]) -> xr.Dataset:
    settings = job.parameters
    samples = ColocatedSamples.from_inputs(job, ["vp", settings.against], Window())
    predictor, vp = samples.values[settings.against], samples.values["vp"]
    region_number, fitted_vp, fits = np.full(vp.size, np.nan), np.full(vp.size, np.nan), []
    for number, region in enumerate(settings.regions, 1):
        inside, degree = samples.in_window(region), region.degree or settings.degree
        fit = _fit_polynomial(region.name, predictor[inside], vp[inside], degree)
        # Where regions overlap, a sample enters each fit, but shows that of the first.
        unclaimed = inside & np.isnan(region_number)
        region_number[unclaimed] = number
        fitted_vp[unclaimed] = np.polyval(fit["coefficients"], predictor[unclaimed])
        fits.append(fit)
        job.notes.append(_format_fit(fit, settings.against))
    vp_attrs = cf_attributes("vp") | {"long_name": "fitted velocity"}
    variables = {
        "region_number": samples.unflatten(
            region_number, long_name="first region that holds it", units="1"
        ),
        "fitted_vp": samples.unflatten(fitted_vp, **vp_attrs),
    }
    summary = {"against": settings.against, "regions": fits}
    return samples.to_dataset().assign(variables).assign_attrs(regression=summary)


def _fit_polynomial(name: str, predictor: Array, vp: Array, degree: int) -> dict[str, Any]:
    """Fit vp (m/s) by least squares. The coefficients run from the highest power down."""
    if np.unique(predictor.round(9)).size < degree + 2 or not np.ptp(vp):
        cause = f"The region '{name}' has {vp.size} cells, too few or too alike for a fit"
        raise MethodError(cause, "Widen it, or lower degree")
    polynomial = np.polynomial.Polynomial.fit(predictor, vp, degree)
    residual = vp - polynomial(predictor)
    return {
        "name": name,
        "coefficients": polynomial.convert().coef[::-1].tolist(),
        "r_squared": float(1 - residual.var() / vp.var()),
        "rms": float(residual.std()),
        "count": vp.size,
        "range": [float(predictor.min()), float(predictor.max())],
    }


def _format_fit(fit: dict[str, Any], against: str) -> str:
    powers = (" x^3", " x^2", " x", "")[-len(fit["coefficients"]) :]
    terms = " ".join(
        f"{coefficient:+.6g}{power}"
        for coefficient, power in zip(fit["coefficients"], powers, strict=True)
    )
    return (
        f"{fit['name']}: vp = {terms}, with x the {against} from {fit['range'][0]:.3g} to "
        f"{fit['range'][1]:.3g}; R2 {fit['r_squared']:.2f} in {fit['count']:,} cells"
    )


METHOD = Method("regression", 3, RegressionSettings, COLOCATABLE_KINDS, run, many_inputs=True)
