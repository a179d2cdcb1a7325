"""The `chloride` method: hydrate saturation from the freshening of pore water in cores.

Hydrate that melts in a recovered core dilutes the chloride in its pore water. The steps are:

1. This module averages replicate samples.
2. `baseline` fits the chloride of the pore water in place, unless the manifest states it.
3. `clathra.physics.freshening` turns each sample's shortfall from that baseline into a saturation,
   and this module does so for each Monte Carlo draw of the errors.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Annotated, Any, Self

import numpy as np
import xarray as xr
from pydantic import model_validator

from clathra.errors import MethodError
from clathra.kinds import Kind, without_variables
from clathra.parameters import Parameter, Site, within_limits
from clathra.physics import freshening
from clathra.pipelines.common.parameter_binding import Binder
from clathra.pipelines.method import Input, Job, Method
from clathra.pipelines.methods.chloride.baseline import MIN_SAMPLES, fit_baseline
from clathra.pipelines.uncertainty import cell_statistics
from clathra.pipelines.uncertainty.draws import DrawSettings
from clathra.pipelines.uncertainty.ensemble import Ensemble, OfBulkVolume
from clathra.settings import DepthInterval
from clathra.vocabulary import cf_attributes

# This stands for a parameter whose value in each sample comes from the fit, not from the manifest.
_FROM_FIT = Parameter(dataset="the fit")
_MAX_FIT_SAMPLES = 5000
_NEAR_CERTAINTY = 0.999  # the probability from which a sample counts as freshened


class ChlorideSettings(DrawSettings):
    """The manifest keys of `chloride`. Chloride is in mM, and density in kg/m3."""

    baseline: Annotated[Parameter, within_limits("baseline")] | None = None
    exclude: list[DepthInterval] = []  # from the fit of the baseline
    chloride_error: Annotated[Parameter, within_limits("chloride_error")] | None = None
    hydrate_density: Annotated[Parameter, within_limits("hydrate_density")] = Parameter(value=900)
    porosity: Annotated[Parameter, within_limits("porosity")] | None = None

    @model_validator(mode="after")
    def _check_fitted_or_stated(self) -> Self:
        if self.baseline and self.exclude:
            raise ValueError("exclude is for a fitted baseline. Remove one of the two")
        return self

    def site_keys(self, site: Site) -> Collection[str]:
        return ("bsr",)


def run(job: Job[ChlorideSettings]) -> xr.Dataset:
    binder, settings = _bind_parameters(job), job.parameters
    samples, like = binder.source.cube, cell_statistics.cell_template(binder.source.cube)
    variables = cell_statistics.floored_variables(
        binder.ensemble(_saturation, settings), like, "saturation"
    )
    baseline = cell_statistics.broadcast_in_blocks(binder.central("baseline"), like)
    variables["baseline"] = baseline.assign_attrs(
        long_name="chloride of the pore water in place", units="mM"
    )
    if settings.porosity:
        fraction = cell_statistics.floored_variables(
            _hydrate_fraction(binder, settings), like, "hydrate_fraction"
        )
        porosity = cell_statistics.central_variables({"porosity": binder.central("porosity")}, like)
        # The saturation's `probability` wins, since it is known also where porosity is not.
        variables = fraction | porosity | variables
    binder.report_impossible()
    _warn_of_freshening_below_bsr(job, binder.source, variables["probability"])
    return samples.assign(variables)


def _saturation(values: Mapping[str, Any]) -> Any:
    """Return the hydrate saturation for each sample and draw."""
    baseline = values["baseline"] + values["chloride_error"] * values.get("chloride_deviate", 0)
    return freshening.saturation(values["chloride"], baseline, values["hydrate_density"])


def _average_replicates(job: Job[ChlorideSettings]) -> Input:
    """Return the input with one sample at each depth that has a chloride."""
    binder = Binder(job, job.input)
    binder.add_variable("chloride")
    binder.report_impossible()
    chloride = binder.fields["chloride"].values
    measured = np.isfinite(chloride)
    cube = without_variables(job.input.cube).isel(depth=measured)
    _, first, group = np.unique(cube["depth"].values, return_index=True, return_inverse=True)
    if first.size > _MAX_FIT_SAMPLES and not job.parameters.baseline:
        cause = f"A baseline is fitted to at most {_MAX_FIT_SAMPLES:,} samples, not {first.size:,}"
        raise MethodError(cause, "State baseline")
    means = np.bincount(group, chloride[measured]) / np.bincount(group)
    cube = cube.isel(depth=first).assign(chloride=("depth", means, cf_attributes("chloride")))
    return replace(job.input, cube=cube)


def _fit_and_report(
    job: Job[ChlorideSettings], samples: xr.Dataset
) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the fitted baseline, and the standard deviation of a barren sample about it, in mM."""
    depth, allowed = samples["depth"].values, np.ones(samples.sizes["depth"], bool)
    for top, bottom in job.parameters.exclude:
        allowed &= (depth < top) | (depth > bottom)
    if allowed.sum() < MIN_SAMPLES:
        cause = f"{job.input.name} has {allowed.sum()} depths with chloride to fit a baseline to"
        raise MethodError(cause, f"It takes {MIN_SAMPLES}; state baseline instead")
    fit = fit_baseline(depth, samples["chloride"].values, allowed)
    job.notes.append(
        f"the baseline rests on {fit.inliers.sum()} of {depth.size} samples, which scatter by "
        f"{fit.scatter:.1%}; hydrate that freshens every sample of a stretch may go unseen"
    )
    top, bottom = depth[fit.inliers][[0, -1]]
    if extrapolated := np.count_nonzero((depth < top) | (depth > bottom)):
        job.warnings.append(
            f"the baseline rests on samples from {top:g} to {bottom:g} m, and is extrapolated to "
            f"{extrapolated:,} more; there a change in the pore water reads as hydrate"
        )
    return xr.DataArray(fit.values, dims="depth"), xr.DataArray(fit.error, dims="depth")


def _bind_parameters(job: Job[ChlorideSettings]) -> Binder:
    """Collect all that `_saturation` reads, on the averaged samples."""
    settings, binder = job.parameters, Binder(job, _average_replicates(job))
    binder.add_variable("chloride")
    binder.add("hydrate_density", settings.hydrate_density)
    if settings.baseline:
        binder.add("baseline", settings.baseline)
        error, fitted_error = Parameter(value=0), None
    else:
        fitted_baseline, fitted_error = _fit_and_report(job, binder.source.cube)
        binder.add("baseline", _FROM_FIT, fitted_baseline)
        error = _FROM_FIT
    if settings.chloride_error:
        error, fitted_error = settings.chloride_error, None
    binder.add("chloride_error", error, fitted_error)
    # An error that is stated as zero everywhere needs no draws.
    stated = error.stated_values()
    if not stated or any(stated):
        binder.parameters["chloride_deviate"] = Parameter(normal=(0, 1), shared=error.shared)
    return binder


def _hydrate_fraction(binder: Binder, settings: ChlorideSettings) -> Ensemble:
    """Return the draws of hydrate as a fraction of the bulk volume."""
    if settings.porosity is None:
        raise MethodError("An inventory needs porosity", "Add porosity to the chloride product")
    binder.add("porosity", settings.porosity)
    return binder.ensemble(OfBulkVolume(_saturation), settings)


def _warn_of_freshening_below_bsr(
    job: Job[ChlorideSettings], samples: Input, probability: xr.DataArray
) -> None:
    if bsr := job.input.site.bsr:
        binder = Binder(job, samples)
        binder.add("bsr", bsr)
        below_bsr = samples.cube["depth"].values > binder.central("bsr").values
        if count := np.count_nonzero(below_bsr & (probability.values > _NEAR_CERTAINTY)):
            job.warnings.append(
                f"{count:,} freshened samples lie below the bsr, where hydrate is not stable; "
                "they still count as hydrate"
            )


def _methane_ensembles(job: Job[ChlorideSettings], product: Input) -> Mapping[str, Ensemble]:
    return {"hydrate": _hydrate_fraction(_bind_parameters(job), job.parameters)}


METHOD = Method(
    "chloride",
    3,
    ChlorideSettings,
    (Kind.CORE, Kind.LOG),
    run,
    site_keys=ChlorideSettings.site_keys,
    methane=_methane_ensembles,
    earlier_versions=(2,),
)
