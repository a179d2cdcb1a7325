"""Report on a fit to barren ground: what was used, what it changed, and what it assumes."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from clathra.arrays import Array
from clathra.pipelines.method import Job
from clathra.pipelines.methods.archie.barren_ground import MeasuredColumns
from clathra.pipelines.methods.archie.barren_observations import BarrenObservations, trend_position
from clathra.pipelines.methods.archie.conditioning import BackgroundFit
from clathra.pipelines.methods.archie.saturation import (
    TREND_PARAMETERS,
    BoundSaturation,
    trend_factor,
)
from clathra.pipelines.methods.archie.settings import ArchieSettings
from clathra.pipelines.uncertainty.ensemble import MonteCarloModel

_DOUBTFUL_UNEVENNESS = 0.01  # in ln(resistivity); more is a warning
_MIN_DEPTH_SHARE = 0.75  # of the measured depths; barren ground that spans less is a warning
_MAX_AUTO_TREND = 0.1  # A larger correction of the trend by `auto` is a warning.
_MAX_UNSOLVED = 0.05  # of the draws
_PROFILE_DEPTHS = 60
_REPORTED_QUANTILES = (0.1, 0.5, 0.9)


class Measurements(NamedTuple):
    """The measured cells, with their fields and their central ln(R / R0) as (column, level)."""

    columns: MeasuredColumns
    bound: BoundSaturation
    fields: Mapping[str, Array]
    log_ratio: Array


def report_fit(
    job: Job[ArchieSettings],
    measured: Measurements,
    fit: BackgroundFit,
    barren: Array,
    prior_profile: dict[str, Any],
) -> dict[str, Any]:
    """Return the ground used, and each parameter before and after. Add a note of the same."""
    posterior, share = fit.conditioned_model(), barren.sum() / np.isfinite(measured.log_ratio).sum()
    names = [name for name in fit.model.parameters if fit.model.tied.get(name, name) in fit.names]
    parameters = {
        name: {
            "is_factor": _is_factor(name, fit.model),
            "prior": _quantiles(_drawn_values(name, fit.model, fit)),
            "conditioned": _quantiles(_drawn_values(name, posterior, fit)),
        }
        for name in names
    }
    top, bottom = fit.observations.depth
    stated = [name for name in parameters if name not in (*TREND_PARAMETERS, "resistivity_deviate")]
    changes = "; ".join(_describe(name, parameters[name]) for name in stated)
    trend = _trend_size(posterior)
    job.notes.append(
        f"the background is fitted to {barren.sum():,} barren cells, {share:.0%} of those "
        f"measured, from {top:g} to {bottom:g} m. Its trend with depth is corrected by {trend:.1%}"
        + (f". 80 % ranges: {changes}" if changes else "")
    )
    scores = np.array([each.posterior for each in posterior.conditioned.values()])
    if (repeated := 1 - np.unique(scores, axis=1).shape[1] / scores.shape[1]) > _MAX_UNSOLVED:
        job.warnings.append(
            f"{repeated:.0%} of the draws cannot be fitted to the barren ground, so the range may "
            "be too narrow; widen the priors"
        )
    return {
        "cells": int(barren.sum()),
        "share": float(share),
        "trend": trend,
        "parameters": parameters,
        "observations": fit.observations.plain(),
        "profile": prior_profile
        | background_profile(measured, posterior, "conditioned", fit.observations),
    }


def _drawn_values(name: str, model: MonteCarloModel, fit: BackgroundFit) -> Array:
    if name == "a" and fit.formula.tortuosity.slope:  # A fitted a moves with m.
        return np.asarray(fit.formula.tortuosity({key: model.shared_values(key) for key in "am"}))
    return model.shared_values(name)


def _trend_size(model: MonteCarloModel) -> float:
    """Return the largest factor of the fitted trend over its smallest, less 1."""
    central = model.central()
    terms = {
        name: central.shared_values(name) for name in TREND_PARAMETERS if name in model.parameters
    }
    factors = trend_factor(terms | {"trend_position": np.linspace(-1, 1, 21)})
    return float(factors.max() / factors.min() - 1)


def _is_factor(name: str, model: MonteCarloModel) -> bool:
    """Return whether a parameter's draws are factors on a value that differs between cells."""
    is_computed = name == "pore_water_resistivity" and "seafloor_temperature" in model.parameters
    return model.parameters[name].varies or is_computed


def _quantiles(values: Array) -> list[Any]:
    return list(np.quantile(values.astype(float), _REPORTED_QUANTILES, axis=-1).round(5).tolist())


def _describe(name: str, parameter: Mapping[str, Any]) -> str:
    label = name + (" times" if parameter["is_factor"] else "")
    (low, _, high), (prior_low, _, prior_high) = parameter["conditioned"], parameter["prior"]
    return f"{label} {low:.4g} to {high:.4g} (was {prior_low:.4g} to {prior_high:.4g})"


def background_profile(
    measured: Measurements,
    model: MonteCarloModel,
    key: str,
    observations: BarrenObservations | None = None,
) -> dict[str, Any]:
    """Return depths, and the quantiles of the background in ohm m there, for the figure."""
    known = np.isfinite(measured.log_ratio)
    levels = np.flatnonzero(known.any(axis=0))
    levels = levels[np.unique(np.linspace(0, levels.size - 1, _PROFILE_DEPTHS).round().astype(int))]
    fields = {
        name: np.mean(each[:, levels], axis=0, where=known[:, levels])
        for name, each in measured.fields.items()
    }
    depth = measured.columns.depth[levels]
    if observations and observations.trend_terms:
        fields["trend_position"] = trend_position(depth, observations.depth)
    return {"depth": depth.tolist(), key: _quantiles(model.realise(fields))}


def warn_of_assumptions(
    job: Job[ArchieSettings], measured: Measurements, report: Mapping[str, Any], unevenness: float
) -> None:
    if report["auto"]:
        job.warnings.append(
            f"barren: auto assumes that some ground is barren, and takes the least resistive "
            f"{report['share']:.0%} as such; hydrate that is spread through that too is missed"
        )
    if report["auto"] and report["trend"] > _MAX_AUTO_TREND:
        job.warnings.append(
            f"barren: auto corrects the background's trend with depth by {report['trend']:.0%}. "
            "Hydrate that changes smoothly with depth looks the same, and would be missed; check "
            "the porosity, or state the barren ground"
        )
    if unevenness > _DOUBTFUL_UNEVENNESS:
        job.warnings.append(
            f"the ground taken as barren is uneven: it varies by {unevenness:.1%} beyond its "
            "noise. If that is faint hydrate, there is no barren ground, and the result is too low"
        )
    top, bottom = report["observations"]["depth"]
    depth = measured.columns.depth[np.isfinite(measured.log_ratio).any(axis=0)]
    if bottom - top < _MIN_DEPTH_SHARE * np.ptp(depth):
        job.warnings.append(
            f"the barren ground spans only {top:g} to {bottom:g} m; beyond that, the background "
            "follows the stated porosity and pore water, and the range has no error for its trend"
        )
