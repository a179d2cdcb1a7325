"""Archie's a and m, fitted to the porosity of cores and the resistivity at their depths.

The formation factor F is resistivity over pore-water resistivity. In sediment without hydrate or
gas, ln F = ln a - m ln(porosity), which is fitted by least squares. Other products use the result,
with its covariance, as `a_m: {dataset: NAME}`.
"""

from typing import Annotated

import numpy as np
import xarray as xr
from pydantic import Field

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.kinds import Kind, without_variables
from clathra.parameters import Parameter, within_limits
from clathra.physics import archie
from clathra.pipelines.common.parameter_binding import Binder
from clathra.pipelines.common.pore_water import PoreWaterSettings, bind_pore_water
from clathra.pipelines.method import Job, Method
from clathra.quantities import QUANTITIES
from clathra.settings import DepthInterval

_MIN_SAMPLES = 3
_MIN_EXPLAINED_VARIANCE = 0.3  # A poorer fit gets a warning.


class ArchieFitSettings(PoreWaterSettings):
    """The manifest keys of `method: archie_fit`. Giving `a` fixes it, so that only m is fitted."""

    resistivity: Annotated[Parameter, within_limits("resistivity")] | None = None
    depth: DepthInterval | None = None
    a: Annotated[float, Field(ge=QUANTITIES["a"].low, le=QUANTITIES["a"].high)] | None = None


def run(job: Job[ArchieFitSettings]) -> xr.Dataset:
    """Return the samples that were used, with the fitted a, m and formation factor."""
    samples = _usable_samples(job)
    porosity, factor = samples["porosity"].values, samples["formation_factor"].values
    if porosity.size < _MIN_SAMPLES or np.ptp(porosity) < 1e-6:
        cause = (
            f"{job.input.name} has {porosity.size} samples with resistivity, or one porosity only"
        )
        raise MethodError(cause, f"A fit needs {_MIN_SAMPLES} of differing porosity; widen depth")
    fit = archie.fit(porosity, factor, job.parameters.a)
    if not (QUANTITIES["a"].allows(fit.a) and QUANTITIES["m"].allows(fit.m)):
        cause = f"The best fit, a = {fit.a:.3g} and m = {fit.m:.3g}, is not physical"
        raise MethodError(cause, "Fix a (at 1, say), or keep to barren sediment with depth")
    fitted = archie.background_resistivity(porosity, 1.0, fit.a, fit.m)
    _report_fit(job, fit, _explained_variance(factor, fitted))
    unit = {"units": "1"}
    return samples.assign(
        fitted_formation_factor=("depth", fitted, unit),
        a=((), fit.a, unit | {"long_name": "tortuosity factor", "uncertain": 1}),
        m=((), fit.m, unit | {"long_name": "cementation exponent", "uncertain": 1}),
    ).assign_attrs(
        archie_fit={
            "a": fit.a,
            "m": fit.m,
            "covariance": fit.covariance.tolist(),
            "scatter": fit.scatter,
        },
    )


def _usable_samples(job: Job[ArchieFitSettings]) -> xr.Dataset:
    """Return the samples within the depth interval that have a porosity and a formation factor."""
    settings, binder, cube = job.parameters, Binder(job, job.input), job.input.cube
    binder.add_variable("porosity")
    if settings.resistivity:
        binder.add("resistivity", settings.resistivity)
    else:
        binder.add_field(
            "resistivity", job.input.variable("resistivity", "Add resistivity: {dataset: NAME}")
        )
    _, water = bind_pore_water(binder, settings)
    binder.report_impossible()
    if uncertain := [name for name, each in binder.parameters.items() if each.uncertain]:
        job.warnings.append(
            f"the fit and its errors use only the central {' and '.join(uncertain)}"
        )
    values = {
        "porosity": binder.central("porosity"),
        "resistivity": binder.central("resistivity"),
        "pore_water_resistivity": water,
    }
    size = cube.sizes["depth"]
    samples = without_variables(cube).assign(
        {name: ("depth", np.broadcast_to(each, size)) for name, each in values.items()}
    )
    factor = samples["resistivity"].values / samples["pore_water_resistivity"].values
    samples["formation_factor"] = ("depth", factor, {"units": "1"})
    top, bottom = settings.depth or (-np.inf, np.inf)
    depth = cube["depth"].values
    known = np.isfinite(factor) & np.isfinite(samples["porosity"].values)
    return samples.isel(depth=known & (depth >= top) & (depth <= bottom))


def _explained_variance(factor: Array, fitted: Array) -> float:
    """Return the coefficient of determination of ln F, which is 1 if F is constant."""
    total = np.var(np.log(factor)) * factor.size
    residual = np.sum(np.log(factor / fitted) ** 2)
    return float(1 - residual / total) if total else 1.0


def _report_fit(job: Job[ArchieFitSettings], fit: archie.Fit, explained: float) -> None:
    log_a_error, m_error = np.sqrt(np.diag(fit.covariance))
    job.notes.append(
        f"a = {fit.a:.3f} ± {fit.a * log_a_error:.3f} and m = {fit.m:.3f} ± {m_error:.3f} (one "
        f"standard error); samples scatter by {fit.scatter:.0%} about the fit"
    )
    if explained < _MIN_EXPLAINED_VARIANCE and fit.scatter > 1e-6:
        job.warnings.append(
            f"porosity explains only {max(explained, 0):.0%} of the formation factor's variance"
        )


METHOD = Method(
    name="archie_fit",
    version=2,
    parameters=ArchieFitSettings,
    accepts=(Kind.CORE, Kind.LOG),
    run=run,
    site_keys=ArchieFitSettings.site_keys,
)
