"""Fit the background of `archie` to barren ground."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.pipelines.method import Job
from clathra.pipelines.methods.archie.barren_ground import MeasuredColumns
from clathra.pipelines.methods.archie.barren_observations import BarrenObservations
from clathra.pipelines.methods.archie.barren_report import (
    Measurements,
    background_profile,
    report_fit,
    warn_of_assumptions,
)
from clathra.pipelines.methods.archie.barren_search import ChosenGround, find_barren_ground
from clathra.pipelines.methods.archie.conditioning import BackgroundFit, add_trend
from clathra.pipelines.methods.archie.saturation import (
    bind_saturation,
)
from clathra.pipelines.methods.archie.settings import ArchieSettings
from clathra.pipelines.uncertainty.cell_statistics import cell_template

_MIN_CELLS = 3
_MIN_AUTO_SHARE = 0.2  # of the measured cells; less is only the low tail of ground with hydrate
_MIN_PRIOR_PROBABILITY = 1e-4
_MAX_UNEVENNESS = 0.04  # in ln(resistivity); more uneven ground is not taken as barren
_NOT_CONDITIONED = "The draws are not conditioned"


class BarrenResult(NamedTuple):
    """What the product stores: its variable `barren`, and the attribute of that name."""

    variable: xr.DataArray
    report: dict[str, Any]


def fit_to_barren_ground(job: Job[ArchieSettings]) -> BarrenResult:
    """Find the barren ground and the observations in it. The report lacks them if they fail."""
    measured = _measure(job)
    known = np.isfinite(measured.log_ratio)
    barren, unevenness, search_error = _choose_ground(job, measured, known)
    prior = measured.bound.binder.ensemble(measured.bound.formula.background, job.parameters).model
    report: dict[str, Any] = {"auto": job.parameters.barren_is_auto}
    report["profile"] = background_profile(measured, prior, "prior")
    if barren.any():
        observations = BarrenObservations.of(
            replace(prior, formula=measured.bound.formula.log_ratio),
            measured.fields,
            measured.log_ratio,
            barren,
            measured.columns.depth,
            search_error,
        )
        add_trend(measured.bound.binder, observations)
        model = measured.bound.binder.ensemble(prior.formula, job.parameters).model
        fit = BackgroundFit(model, measured.bound.formula, observations)
        if _priors_explain(job, fit):
            report |= report_fit(job, measured, fit, barren, report["profile"])
            warn_of_assumptions(job, measured, report, unevenness)
    used = barren & ("observations" in report)
    return BarrenResult(measured.columns.barren_variable(used, known, job.input.cube), report)


def _measure(job: Job[ArchieSettings]) -> Measurements:
    columns = MeasuredColumns.of(job.input)
    # Binding the product's own cells has already given any notes and warnings.
    bound = bind_saturation(replace(job, notes=[], warnings=[]), columns.source)
    central = bound.binder.central_result(
        bound.formula.log_ratio, cell_template(columns.source.cube)
    )
    fields = {name: columns.as_array(each) for name, each in bound.binder.fields.items()}
    known = np.isfinite(list(fields.values())).all(axis=0)
    return Measurements(columns, bound, fields, np.where(known, columns.as_array(central), np.nan))


def _choose_ground(job: Job[ArchieSettings], measured: Measurements, known: Array) -> ChosenGround:
    """Return the cells that the manifest states to be barren, or else those that a search finds."""
    columns, is_auto = measured.columns, job.parameters.barren_is_auto
    stated = known if is_auto else known & columns.stated_barren(job.parameters.barren or [])
    if stated.sum() < _MIN_CELLS:
        cause = f"The barren ground holds {stated.sum()} measured cells of {job.input.name}"
        raise MethodError(cause, f"Widen it to hold at least {_MIN_CELLS}, on the lines or holes")
    if not is_auto:
        return ChosenGround(stated)
    found = find_barren_ground(measured.log_ratio, columns.line, columns.depth)
    is_enough = found.barren.sum() >= max(_MIN_AUTO_SHARE * known.sum(), _MIN_CELLS)
    if is_enough and found.unevenness <= _MAX_UNEVENNESS:
        return found
    job.warnings.append(
        "barren: auto finds no barren ground: the resistivity has no even floor, as if there were "
        f"hydrate everywhere. {_NOT_CONDITIONED}; state the barren ground if you know of any"
    )
    return ChosenGround(np.zeros(known.shape, bool))


def _priors_explain(job: Job[ArchieSettings], fit: BackgroundFit) -> bool:
    """Return whether the priors reach the barren ground's resistivity, and warn if they do not."""
    probability, offset = fit.prior_offset()
    if _MIN_PRIOR_PROBABILITY < probability < 1 - _MIN_PRIOR_PROBABILITY:
        return True
    side = "above" if offset > 0 else "below"
    difference = f"{abs(np.expm1(offset)):.0%} {side} their background"
    if job.parameters.barren_is_auto and offset > 0:
        problem = (
            "barren: auto finds no barren ground that the priors can explain: even the least "
            f"resistive is {difference}, so there is hydrate everywhere or the priors are wrong"
        )
    else:
        problem = f"the priors cannot explain the barren ground, which is {difference}"
    job.warnings.append(f"{problem}. {_NOT_CONDITIONED}; check a, m, porosity and the pore water")
    return False
