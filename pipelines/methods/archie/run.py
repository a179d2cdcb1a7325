"""Run `archie`: the saturation in every cell, and its draws for the products that follow."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from clathra.errors import MethodError
from clathra.kinds import Kind, without_variables
from clathra.physics import archie
from clathra.pipelines.common.parameter_binding import Binder, evaluate_formula
from clathra.pipelines.method import Input, Job
from clathra.pipelines.methods.archie.barren import fit_to_barren_ground
from clathra.pipelines.methods.archie.barren_observations import BarrenObservations
from clathra.pipelines.methods.archie.cell_ranges import saturation_variables
from clathra.pipelines.methods.archie.conditioning import BackgroundFit, add_trend
from clathra.pipelines.methods.archie.saturation import (
    BoundSaturation,
    bind_saturation,
    resistivity_variable,
)
from clathra.pipelines.methods.archie.settings import ArchieSettings
from clathra.pipelines.uncertainty import cell_statistics
from clathra.pipelines.uncertainty.ensemble import Ensemble, OfBulkVolume


def _ensemble(
    job: Job[ArchieSettings], bound: BoundSaturation, barren: Mapping[str, Any]
) -> Ensemble:
    """Return the ensemble of signed saturation, conditioned if the report `barren` has the data."""
    if "observations" not in barren:
        return bound.binder.ensemble(bound.formula, job.parameters)
    observations = BarrenObservations.model_validate(barren["observations"])
    add_trend(bound.binder, observations)
    prior = bound.binder.ensemble(bound.formula, job.parameters)
    fit = BackgroundFit(prior.model, bound.formula, observations)
    return replace(prior, model=fit.conditioned_model())


def saturation_ensemble(job: Job[ArchieSettings], product: Input) -> Ensemble:
    """Return the ensemble of signed saturation behind a product that this job made."""
    bound = bind_saturation(job, job.input)
    for name in bound.centres.keys() & {"resistivity", "pore_water_resistivity"}:
        if name in bound.binder.fields and bound.binder.fields[name].ndim == 3:
            # For a volume, reading the stored values is far quicker than computing them again.
            bound.binder.add_field(name, product.variable(name))
    return _ensemble(job, bound, product.cube.attrs.get("barren", {}))


def estimate_saturation(job: Job[ArchieSettings]) -> xr.Dataset:
    """Return the saturation in each cell of the input, with its range and its inputs."""
    bound = bind_saturation(job, job.input)
    bound.binder.report_impossible()
    barren = fit_to_barren_ground(job) if job.parameters.barren else None
    ensemble = _ensemble(job, bound, barren.report if barren else {})
    cube, like = job.input.cube, cell_statistics.cell_template(job.input.cube)
    drop_negatives = job.parameters.negatives == "drop"
    scatter = 0.0
    if barren and ensemble.model.conditioned:
        scatter = barren.report["observations"]["scatter"] / float(bound.binder.central("n").mean())
    variables = saturation_variables(ensemble, like, scatter, drop_negatives=drop_negatives)
    if drop_negatives:
        job.notes.append("negative draws are dropped, so barren sediment shows some saturation")
    if job.parameters.clay_fraction:
        _report_unsolved_cells(job, bound.binder, like)
    variables |= cell_statistics.central_variables(bound.centres, like)
    if ensemble.model.conditioned:
        background = {"background_resistivity": _fitted_background(ensemble, bound, like)}
        variables |= cell_statistics.central_variables(background, like)
    if job.input.kind == Kind.SOUNDINGS:
        variables = {
            name.replace("saturation", "apparent_saturation"): each
            for name, each in variables.items()
        }
    measured = resistivity_variable(job.input)
    product = without_variables(cube).assign(variables)
    if measured not in product:
        product[measured] = cube[measured].variable
    if barren:
        product = product.assign(barren=barren.variable).assign_attrs(barren=barren.report)
    return product


def _fitted_background(
    ensemble: Ensemble, bound: BoundSaturation, like: xr.DataArray
) -> xr.DataArray:
    """Return the most probable background resistivity in each cell."""
    model = replace(ensemble.model, formula=bound.formula.background).central()
    constants = {name: float(np.ravel(model.shared_values(name))[0]) for name in model.parameters}
    # A parameter that varies has a field, and its draw is a factor on that.
    fields = {name: each * constants.pop(name, 1) for name, each in ensemble.fields.items()}
    return evaluate_formula(model.formula, fields, like, constants)


def _report_unsolved_cells(job: Job[ArchieSettings], binder: Binder, like: xr.DataArray) -> None:
    """Count the cells that the shaly form cannot solve at the central values."""
    names = ("resistivity", "porosity", "clay_fraction", "clay_resistivity")
    centres = [
        cell_statistics.broadcast_in_blocks(binder.central(name), like).data for name in names
    ]
    factor = dask.array.map_blocks(archie.clay_correction, *centres, dtype=float)
    known, solved = dask.compute(np.isfinite(sum(centres)).sum(), np.isfinite(factor).sum())
    cause = "clay alone would conduct better than the sediment"
    if not solved:
        raise MethodError(f"In every cell {cause}", "Lower clay_fraction or raise clay_resistivity")
    job.notes.append(f"draws in which {cause} are left out; see solved_share")
    if known > solved:
        job.warnings.append(
            f"in {known - solved:,} of {known:,} cells {cause} at the central values, so "
            "saturation there is masked or rests on a minority of the draws"
        )


def inventory_fractions(job: Job[ArchieSettings], product: Input) -> Mapping[str, Ensemble]:
    """Return porosity times saturation. Whether that is hydrate or gas depends on the depth."""
    if job.parameters.porosity is None:
        raise MethodError("An inventory needs porosity", "Add porosity to the archie product")
    saturation = saturation_ensemble(job, product)
    model = replace(saturation.model, formula=OfBulkVolume(saturation.model.formula))
    return {"either": replace(saturation, model=model)}
