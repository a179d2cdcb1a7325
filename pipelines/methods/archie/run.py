"""Run `archie`: the saturation in every cell, and its draws for the products that follow."""

import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from scipy.special import ndtr

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.kinds import Kind, without_variables
from clathra.physics import archie
from clathra.pipelines.common.parameter_binding import Binder, evaluate_formula
from clathra.pipelines.method import Input, Job
from clathra.pipelines.methods.archie.barren import fit_to_barren_ground
from clathra.pipelines.methods.archie.barren_observations import BarrenObservations
from clathra.pipelines.methods.archie.conditioning import BackgroundFit, add_trend
from clathra.pipelines.methods.archie.saturation import (
    BoundSaturation,
    bind_saturation,
    resistivity_variable,
)
from clathra.pipelines.methods.archie.settings import ArchieSettings
from clathra.pipelines.uncertainty import cell_statistics
from clathra.pipelines.uncertainty.ensemble import Ensemble, OfBulkVolume
from clathra.vocabulary import cf_attributes

_TOLERANCE = 0.003  # the error of the lookup table, in ln(water saturation) and in probability
_CONDITIONED_TOLERANCE = 2e-4  # A conditioned background is itself known to about 0.001.
_MIN_WATER_SATURATION = 1e-6  # keeps the logarithm finite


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


def _statistics(drop_negatives: bool, saturation: Array) -> Array:
    """Reduce (cell, draw) to (cell, 6).

    The six are three quantiles, the median with negative draws kept, the probability of a positive
    saturation, and the share of draws with a solution. The first four are given as ln(1 - S), the
    logarithm of water saturation, which is nearly linear within a bin of the lookup table.
    """
    ordered = np.sort(saturation, axis=1)  # Barren draws come first, and unsolved ones last.
    solved = np.count_nonzero(~np.isnan(ordered), axis=1)
    barren = np.count_nonzero(ordered <= 0, axis=1)
    first = barren if drop_negatives else 0
    quantiles = cell_statistics.quantiles_of_sorted(
        ordered, first, solved, cell_statistics.QUANTILE_LEVELS
    )
    signed_median = cell_statistics.quantiles_of_sorted(ordered, 0, solved, [0.5])
    water_saturation = 1 - np.hstack([quantiles, signed_median])
    log_water = np.log(np.maximum(water_saturation, _MIN_WATER_SATURATION))
    probability = 1 - barren / np.where(solved > 0, solved, np.nan)
    statistics = np.column_stack([log_water, probability, solved / saturation.shape[1]])
    return statistics.astype(saturation.dtype)


def _smooth_statistics(saturation: Array) -> Array:
    """Return `_statistics` without the probability, whose step is too sharp to interpolate."""
    statistics = _statistics(False, saturation)
    statistics[:, 4] = 0
    return statistics


def _fixed_tolerance(tolerance: float, values: Array) -> float:
    return tolerance


def _cell_statistics(
    ensemble: Ensemble, like: xr.DataArray, scatter: float, *, drop_negatives: bool
) -> list[xr.DataArray]:
    """Return the six `_statistics` in every cell. `scatter` is that of barren cells' saturation."""
    if drop_negatives or not ensemble.model.conditioned:
        tolerance = functools.partial(_fixed_tolerance, _TOLERANCE)
        statistics = functools.partial(_statistics, drop_negatives)
        return cell_statistics.statistics_by_cell(ensemble, like, statistics, tolerance, count=6)
    tolerance = functools.partial(_fixed_tolerance, _CONDITIONED_TOLERANCE)
    median, low, high, signed, _, solved = cell_statistics.statistics_by_cell(
        ensemble, like, _smooth_statistics, tolerance, count=6
    )
    # A conditioned background is nearly normal, so its 68 % interval gives the probability. It is
    # also far narrower than the scatter of single cells, which must then count too.
    deviation = (((low - high) / 2) ** 2 + max(scatter, _CONDITIONED_TOLERANCE / 100) ** 2) ** 0.5
    probability = xr.apply_ufunc(ndtr, -median / deviation, dask="allowed")
    return [median, low, high, signed, probability, solved]


def _saturation_variables(
    ensemble: Ensemble, like: xr.DataArray, scatter: float, *, drop_negatives: bool
) -> dict[str, xr.DataArray]:
    *log_water, probability, solved = _cell_statistics(
        ensemble, like, scatter, drop_negatives=drop_negatives
    )
    # Subtracting from 0 gives a saturation of 0.0, where a minus sign would give -0.0.
    *quantiles, signed = (0 - xr.ufuncs.expm1(each) for each in log_water)
    floored = [each.clip(min=0) for each in quantiles]
    variables = cell_statistics.label_quantiles(
        "saturation", floored, cf_attributes("saturation"), ensemble
    )
    variables |= cell_statistics.sign_variables("saturation", signed, probability)
    if ensemble.model.conditioned and not drop_negatives:
        variables["probability"].attrs["long_name"] = "probability of a saturation above zero"
    if "clay_fraction" in ensemble.model.parameters:
        attrs = {"long_name": "share of draws that the shaly form can solve", "units": "1"}
        variables["solved_share"] = solved.clip(0, 1).drop_attrs().assign_attrs(attrs)
    return variables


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
    variables = _saturation_variables(ensemble, like, scatter, drop_negatives=drop_negatives)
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
