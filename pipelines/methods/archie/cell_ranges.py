"""The saturation of each cell as its quantiles over the draws, and its probability."""

import functools

import numpy as np
import xarray as xr
from scipy.special import ndtr

from clathra.arrays import Array
from clathra.pipelines.uncertainty import cell_statistics
from clathra.pipelines.uncertainty.ensemble import Ensemble
from clathra.vocabulary import cf_attributes

_TOLERANCE = 0.003  # the error of the lookup table, in ln(water saturation) and in probability
_CONDITIONED_TOLERANCE = 2e-4  # A conditioned background is itself known to about 0.001.
_MIN_WATER_SATURATION = 1e-6  # keeps the logarithm finite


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
    """Return the six `_statistics` in every cell."""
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


def saturation_variables(
    ensemble: Ensemble, like: xr.DataArray, scatter: float, *, drop_negatives: bool
) -> dict[str, xr.DataArray]:
    """Return the product's variables. `scatter` is that of the saturation in barren cells."""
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
