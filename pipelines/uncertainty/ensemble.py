"""The Monte Carlo model: a formula with uncertain parameters, evaluated by cell and draw."""

import functools
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.parameters import Parameter
from clathra.pipelines.uncertainty.draws import DrawSettings, cell_quantiles, shared_quantiles
from clathra.quantities import ENFORCED

# The fields of some cells by name, each with shape (cell,).
CellValues: TypeAlias = Mapping[str, Array]
# A function of named values that broadcast to (cell, draw). It must pickle, to reach a Dask worker.
Formula: TypeAlias = Callable[[Mapping[str, Any]], Any]

# Cells times draws in one batch. Its temporary arrays then stay in the processor's cache.
_BATCH_SIZE = 65_536


class ConditionedDraws(NamedTuple):
    """The quantiles of one parameter's distribution, before and after it was fitted to data."""

    prior: Array  # (draw,)
    posterior: Array  # (draw,)
    mode: float  # that of the most probable parameters


@dataclass(frozen=True)
class MonteCarloModel:
    """A formula and the distributions of its parameters.

    It holds no data, so it is cheap to send to the worker of each block.

    Attributes
    ----------
    tied
        Maps a parameter to another whose quantiles it takes, which correlates the two fully.
        Archie's a is tied to m along an `a_m` line.
    fixed_quantiles
        Quantiles by parameter that replace the usual ones, to evaluate only a few draws.
    conditioned
        The parameters that were fitted to data. They are no longer independent of each other.
    """

    formula: Formula
    parameters: Mapping[str, Parameter]
    draws: DrawSettings
    tied: Mapping[str, str] = field(default_factory=dict)
    fixed_quantiles: Mapping[str, Array] | None = None
    conditioned: Mapping[str, ConditionedDraws] = field(default_factory=dict)

    @functools.cached_property
    def drawn_names(self) -> list[str]:
        """The independent sources of uncertainty: the uncertain parameters, less the tied ones."""
        uncertain = (name for name, each in self.parameters.items() if each.uncertain)
        return list(dict.fromkeys(self.tied.get(name, name) for name in uncertain))

    @functools.cached_property
    def draw_count(self) -> int:
        """The number of draws, which is 1 if nothing is uncertain."""
        return self.quantiles(self.drawn_names[0]).size if self.drawn_names else 1

    @property
    def all_shared(self) -> bool:
        """Whether every cell gets the same draws of every parameter."""
        return all(each.shared or not each.uncertain for each in self.parameters.values())

    def realise(self, cells: CellValues, cell_numbers: Array | None = None) -> Array:
        """Return the realisations of the formula, as (cell, draw); NaN where it has no solution.

        `cell_numbers` gives each cell its own draws of the parameters with `shared: false`.
        Without it they are treated as shared, which gives one cell the same distribution.
        """
        # Rounding in single precision is far below the sampling error, and it is several times
        # faster.
        precision = np.float32 if self.drawn_names else np.float64
        values: dict[str, Any] = {
            name: each.astype(precision)[:, None] for name, each in cells.items()
        }
        for name, parameter in self.parameters.items():
            if cell_numbers is not None and parameter.uncertain and not parameter.shared:
                source = self.tied.get(name, name)
                quantiles = cell_quantiles(source, self.draw_count, self.draws.seed, cell_numbers)
                centre = values[name] if parameter.varies else parameter.centre
                values[name] = _clip_to_limits(name, parameter.draw(centre, quantiles))
            elif not parameter.varies:
                values[name] = self._shared_draws[name]
            elif parameter.uncertain:
                values[name] = _clip_to_limits(name, values[name] * self._shared_draws[name])
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            return np.broadcast_to(self.formula(values), (cell_count(cells), self.draw_count))

    def batches(
        self, cells: CellValues, cell_numbers: Array | None = None
    ) -> Iterator[tuple[slice, Array]]:
        """Realise a few cells at a time. Yield their slice and their (cell, draw) values."""
        step = max(1, _BATCH_SIZE // self.draw_count)
        for start in range(0, cell_count(cells), step):
            rows = slice(start, start + step)
            numbers = None if cell_numbers is None else cell_numbers[rows]
            yield rows, self.realise(select_cells(cells, rows), numbers)

    def central(self) -> Self:
        """Return the model with a single draw, in which every parameter is at its median.

        Conditioned parameters are at their most probable values instead.
        """
        centres = dict.fromkeys(self.drawn_names, 0.5)
        centres |= {name: each.mode for name, each in self.conditioned.items()}
        return replace(self, fixed_quantiles={name: np.array([at]) for name, at in centres.items()})

    def first_draws(self, count: int) -> Self:
        """Return the model with only its first `count` draws."""
        first = {name: self.quantiles(name)[:count] for name in self.drawn_names}
        return replace(self, fixed_quantiles=first)

    def quantiles(self, name: str) -> Array:
        """Return the shared quantiles at which a parameter is drawn, with shape (draw,)."""
        source = self.tied.get(name, name)
        if self.fixed_quantiles is not None:
            return self.fixed_quantiles[source]
        if source in self.conditioned:
            return np.resize(self.conditioned[source].posterior, self.draws.draws)
        return shared_quantiles(source, self.draws.draws, self.draws.seed)

    def prior_quantiles(self, name: str) -> Array:
        """Return the quantiles before any conditioning, which are independent of all others."""
        if name in self.conditioned:
            return np.resize(self.conditioned[name].prior, self.draws.draws)
        return self.quantiles(name)

    def shared_values(self, name: str) -> Array:
        """Return a parameter's draws, or for one that varies by cell the factors on its field."""
        return np.asarray(self._shared_draws[name])

    @functools.cached_property
    def _shared_draws(self) -> dict[str, Any]:
        """The draws of each parameter, or for one that varies by cell the factors on its field."""
        shared = {}
        for name, parameter in self.parameters.items():
            drawn: Any = 1.0 if parameter.varies else parameter.centre
            if parameter.uncertain:
                drawn = np.asarray(parameter.draw(drawn, self.quantiles(name)), np.float32)
            shared[name] = drawn if parameter.varies else _clip_to_limits(name, drawn)
        return shared


def _clip_to_limits(name: str, values: Any) -> Any:
    """Move the tails of a distribution that pass a physical limit onto that limit."""
    if name not in ENFORCED or isinstance(values, float):
        return values
    return np.clip(values, ENFORCED[name].low, ENFORCED[name].high)


@dataclass(frozen=True)
class Ensemble:
    """A Monte Carlo model together with the fields of one dataset.

    The fields may be lazy, and each has only the dimensions along which it varies. A cell in which
    any field is NaN is unknown.
    """

    model: MonteCarloModel
    fields: Mapping[str, xr.DataArray]

    def with_draws(self, draws: DrawSettings) -> Self:
        """Return the same ensemble with another number of draws, or another seed."""
        return replace(self, model=replace(self.model, draws=draws))


@dataclass(frozen=True)
class OfBulkVolume:
    """The formula for a fraction of bulk volume: a saturation's formula times porosity."""

    saturation: Formula

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return values["porosity"] * self.saturation(values)


def cell_count(cells: CellValues) -> int:
    """Return the number of cells. Without any field all cells are alike, and count as one."""
    return len(next(iter(cells.values()))) if cells else 1


def select_cells(cells: CellValues, rows: Array | slice) -> CellValues:
    """Return the fields of the cells that a mask or a slice selects."""
    return {name: values[rows] for name, values in cells.items()}


def fill_unsolved(values: Array) -> Array:
    """Replace each NaN in (cell, draw) by the mean of that cell's other draws.

    A draw without a solution then has no effect on the mean total. A cell in which no draw has a
    solution stays NaN.
    """
    unsolved = np.isnan(values)
    if not unsolved.any():
        return values
    solved_count = np.count_nonzero(~unsolved, axis=1)
    mean = np.nansum(values, axis=1) / np.where(solved_count > 0, solved_count, np.nan)
    return np.where(unsolved, mean[:, None], values)
