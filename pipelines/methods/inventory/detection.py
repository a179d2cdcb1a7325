"""The probability that an inventory's net total is above that of barren ground."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from clathra.arrays import Array
from clathra.pipelines.methods.inventory.block_sums import NET
from clathra.pipelines.methods.inventory.dask_graph import InputSums
from clathra.pipelines.methods.inventory.totals import FLOORED, Totals
from clathra.pipelines.methods.inventory.verdict import CONVINCING_PROBABILITY

_ROUNDING = 1e-3  # mol per m3 of sediment; single precision leaves less than this in barren ground
_AMOUNTS = ("hydrate_fraction", "gas_fraction", "saturation")
_SAMPLED_COLUMNS = {"distance": 2000, "y": 40, "x": 40}  # in which the signs are counted


def verdict_on(totals: Totals, measured: Totals, parts: Sequence[InputSums]) -> Totals:
    """Add the probability to `totals`. `measured` lacks their error of gridding or sampling."""
    noise = _noise_of_net_total(measured, parts)
    return replace(
        totals,
        probability=_probability(totals, noise),
        is_measured=_probability(measured, noise) >= CONVINCING_PROBABILITY,
    )


def _probability(totals: Totals, noise: float) -> float:
    excess = totals.by_draw[NET] - _ROUNDING * totals.sediment
    return float(np.mean(ndtr(excess / noise) if noise else excess > 0))


def _noise_of_net_total(totals: Totals, parts: Sequence[InputSums]) -> float:
    """Return the standard deviation that noise in the cells would give barren ground's net total.

    The negative cells show that noise. If it is normal, their sum is 1 / sqrt(2 pi) standard
    deviations for each cell. It is taken in the draw that is nearest to barren.
    """
    net, floored = totals.by_draw[[NET, FLOORED], np.abs(totals.by_draw[NET]).argmin()]
    if floored <= net:
        return 0.0
    count = sum(_independent_cells(part) for part in parts if part.sums.thickness.any())
    return float((floored - net) * np.sqrt(2 * np.pi / max(count, 1)))


def _independent_cells(part: InputSums) -> float:
    """Return how many independent values the summed cells are worth.

    Independent noise changes its sign between half of all neighbours. Cells that repeat a layer, or
    that an inversion has smoothed, do so less often, and count for that much less.
    """
    thickness = part.extent.bottom - part.extent.top
    count = part.sums.thickness.sum() / thickness[thickness > 0].mean()
    signed = _sample_of_signed_values(part)
    return float(count * math.prod(_independent_share(signed, axis) for axis in range(signed.ndim)))


def _sample_of_signed_values(part: InputSums) -> Array:
    """Return the input's own amount of methane, in the middle of the extent."""
    cube, window = part.source.cube, dict(part.extent.window() or {})
    for name in window.keys() & _SAMPLED_COLUMNS.keys():
        spare = max(window[name].stop - window[name].start - _SAMPLED_COLUMNS[str(name)], 0) // 2
        window[name] = slice(window[name].start + spare, window[name].stop - spare)
    names = [name + suffix for suffix in ("_signed", "") for name in _AMOUNTS]
    name = next((name for name in names if name in cube), None)
    return cube[name].isel(window).values if name else np.zeros(())


def _independent_share(values: Array, axis: int) -> float:
    """Return the share of the cells along an axis that count as independent."""
    signs = np.where(np.isnan(values), np.nan, values > 0)
    steps = np.abs(np.diff(signs, axis=axis))
    steps = steps[np.isfinite(steps)]
    return float(np.clip(2 * steps.mean(), 1 / values.shape[axis], 1)) if steps.size else 1.0
