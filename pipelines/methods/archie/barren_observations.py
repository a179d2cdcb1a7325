"""Reduce barren ground to a few observations of the background, one for each band of depth."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
from numpy.polynomial import legendre

from clathra.arrays import Array
from clathra.pipelines.uncertainty.ensemble import MonteCarloModel
from clathra.settings import Settings

_MAX_BANDS = 12
_BATCHES = 10
_MIN_ERROR = 2e-4  # in ln(resistivity); single precision cannot fit much closer


class BarrenObservations(Settings):
    """What the draws of the background are conditioned on. A product stores this as JSON.

    Attributes
    ----------
    fields
        The fields of the saturation's formula in each band. With the right parameters, ln(R / R0)
        is zero in all bands.
    errors, shared_error
        The standard errors of that logarithm: each band's own, and the one that they all share.
    scatter
        The standard deviation of that logarithm in single cells.
    depth
        The top and the base of the barren ground in m. The trend with depth is fitted between
        them, and is constant beyond.
    trend_terms
        0 for no trend, 1 for a slope, and 2 for a curvature too.
    """

    fields: dict[str, list[float]]
    errors: list[float]
    shared_error: float
    scatter: float
    depth: tuple[float, float]
    trend_terms: int

    @classmethod
    def of(
        cls,
        log_ratio_model: MonteCarloModel,
        fields: Mapping[str, Array],
        log_ratio: Array,
        barren: Array,
        depth: Array,
        search_error: float,
    ) -> Self:
        """Summarise the `barren` cells. `fields`, `log_ratio` and `barren` are (column, level).

        `search_error` is that of having chosen them by their values. All bands share it.
        """
        band = np.broadcast_to(_bands(barren.sum(axis=0)), barren.shape)[barren]
        counts = np.bincount(band)
        means = {name: np.bincount(band, each[barren]) / counts for name, each in fields.items()}
        # Saturation is linear in R^(-1/n), so this is the ratio at which a band's net is zero.
        n = fields["n"][barren].mean() if "n" in fields else log_ratio_model.parameters["n"].centre
        target = -n * np.log(np.bincount(band, np.exp(-log_ratio[barren] / n)) / counts)
        target += _effect_of_unshared_errors(log_ratio_model, means, n)
        found = log_ratio_model.central().realise(means)[:, 0]
        means["resistivity"] = means["resistivity"] * np.exp(target - found)
        levels = depth[barren.any(axis=0)]
        terms = trend_terms(levels)
        residuals = (log_ratio - fit_trend(log_ratio, barren, depth))[barren]
        errors, shared_error = _errors(residuals, band, terms)
        cell_depth = np.broadcast_to(depth, barren.shape)[barren]
        position = trend_position(cell_depth, (levels[0], levels[-1]))
        if terms:
            means["trend_position"] = np.bincount(band, position) / counts
        return cls(
            fields={name: each.tolist() for name, each in means.items()},
            errors=errors.tolist(),
            shared_error=float(np.hypot(shared_error, search_error)),
            scatter=float(residuals.std()),
            depth=(levels[0], levels[-1]),
            trend_terms=terms,
        )

    def covariance(self) -> Array:
        """Return the covariance of the bands' errors."""
        return np.asarray(np.diag(np.square(self.errors)) + self.shared_error**2)


def trend_position(depth: Array, limits: tuple[float, float]) -> Array:
    """Return depths on a scale from -1 to 1 between the limits, and constant beyond them."""
    return np.asarray(np.interp(depth, limits, [-1, 1]))


def trend_terms(depth: Array) -> int:
    """Return how many terms of a trend, besides its offset, these depths can show."""
    return int(np.digitize(np.unique(depth).size, [3, 6]))


def _effect_of_unshared_errors(
    model: MonteCarloModel, fields: Mapping[str, Array], n: float
) -> Array:
    """Return what parameters with `shared: false` add to ln(R / R0) in the mean of many cells."""
    central = model.central()
    quantiles = {
        name: np.full(model.draw_count, 0.5)
        if model.parameters[name].shared
        else model.quantiles(name)
        for name in model.drawn_names
    }
    changes = replace(model, fixed_quantiles=quantiles).realise(fields) - central.realise(fields)
    return np.asarray(-n * np.log(np.exp(-changes.astype(float) / n).mean(axis=1)))


def fit_trend(
    log_ratio: Array, barren: Array, depth: Array, *, hold_curvature: bool = False
) -> Array:
    """Return the least-squares trend of the barren cells at every depth, as (level,).

    With `hold_curvature`, the trend is straight if no barren cell lies in its middle third.
    """
    counts = barren.sum(axis=0)
    used = counts > 0
    means = np.where(barren, log_ratio, 0).sum(axis=0)[used] / counts[used]
    position = trend_position(depth, (depth[used][0], depth[used][-1]))
    terms = trend_terms(depth[used])
    if hold_curvature and not (np.abs(position[used]) < 1 / 3).any():
        terms = min(terms, 1)
    design = legendre.legvander(position, terms)
    weights = np.sqrt(counts[used])
    return np.asarray(design @ np.linalg.lstsq(design[used] * weights[:, None], means * weights)[0])


def _bands(counts: Array) -> Array:
    """Number the levels by bands that hold about equally many cells, and none that is empty."""
    band = (np.cumsum(counts) - counts / 2) * _MAX_BANDS // counts.sum()
    return np.asarray(np.searchsorted(np.unique(band[counts > 0]), band))


def _errors(residuals: Array, band: Array, terms: int) -> tuple[Array, float]:
    """Return each band's error and the shared one, from the cells' residuals about the trend.

    Neighbouring cells are alike, so their number overstates what they say. Instead, a band's error
    comes from the scatter of the bands, and the shared error from that of ten parts of the ground.
    """
    counts = np.bincount(band)
    variance = np.var(residuals)  # of one cell, if they are all independent
    if spare := max(counts.size - terms - 1, 0):
        variance = max(variance, np.sum(np.bincount(band, residuals) ** 2 / counts) / spare)
    batches = [each.mean() for each in np.array_split(residuals, min(_BATCHES, residuals.size))]
    of_mean = np.var(batches, ddof=1) / len(batches)
    shared = np.sqrt(max(of_mean - variance / residuals.size, 0))
    return np.maximum(np.sqrt(variance / counts), _MIN_ERROR), float(shared)
