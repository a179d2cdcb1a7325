"""Measure the error of gridding, by predicting each line or hole from all the others."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from clathra.arrays import Array
from clathra.pipelines.common.averaging import from_averaged_quantities
from clathra.pipelines.common.gridding.stations import Stations
from clathra.pipelines.common.stitching.mismatch import (
    in_reported_units,
    measure_mismatch,
    to_comparison_scale,
)
from clathra.pipelines.methods.volume.blocks import CellFiller
from clathra.vocabulary import PROPERTIES


def leave_one_line_out(
    filler: CellFiller, stations: Stations, input_names: Sequence[str], max_distance: float
) -> dict[str, dict[str, Any]]:
    """Return the errors of each property that the filler grids; none if there is one input."""
    quantities = filler.quantities
    left_out = np.hsplit(filler.interpolator.leave_one_input_out(stations.source), len(quantities))
    predicted = from_averaged_quantities(dict(zip(quantities, left_out, strict=True)))
    measured = from_averaged_quantities({name: stations.values[name] for name in quantities})
    reports = {}
    for name in (each for each in quantities if each in PROPERTIES):
        errors = to_comparison_scale(name, predicted[name]) - to_comparison_scale(
            name, measured[name]
        )
        if report := _summarise(errors, stations, name, input_names, max_distance):
            reports[name] = report
    return reports


def _summarise(
    errors: Array,
    stations: Stations,
    variable: str,
    input_names: Sequence[str],
    max_distance: float,
) -> dict[str, Any] | None:
    """Return the mean and RMS of predicted less measured; None if nothing could be predicted.

    `by_input` holds the RMS of each input. `within_max_distance` is the RMS of only those stations
    that the volume would have filled without their own line.
    """
    overall = measure_mismatch(errors)
    if overall is None:
        return None
    near_another, by_input = np.zeros(len(errors), bool), {}
    for index, name in enumerate(input_names):
        left_out = stations.source == index
        rms = _reported_rms(variable, errors[left_out])
        if rms is not None:
            by_input[name] = rms
            distance, _ = KDTree(stations.points[~left_out]).query(stations.points[left_out])
            near_another[left_out] = distance <= max_distance
    return in_reported_units(variable, overall) | {
        "within_max_distance": _reported_rms(variable, errors[near_another]),
        "by_input": by_input,
    }


def _reported_rms(variable: str, errors: Array) -> float | None:
    mismatch = measure_mismatch(errors)
    return None if mismatch is None else float(in_reported_units(variable, mismatch)["rms"])
