"""The methane in one block of cells, for every Monte Carlo draw.

Design: three ways to sum
-------------------------
A cell's methane is its fraction of bulk volume times its *capacity*: the mol per m2 that it would
hold if it were all hydrate above the base of stability and all gas below. Each cell is summed by
one `Strategy`, which `BlockIntegrator._choose_strategies` picks.

DRAW_BY_DRAW
    When: the capacity differs between draws, because an uncertain base of stability may cut the
    cell, or because it may hold gas at an uncertain temperature. Also every cell, if a parameter
    has `shared: false`.
    Cost: the highest. Both the fraction and the capacity are computed for each cell and draw.
    Error: none in the sum itself. The base and the gas density come from lookup tables (`phases`).
CELL_BY_CELL
    When: the capacity is fixed, and the dataset is small (`MAX_DIRECT_VALUES`). Also
    any cell without a solution at the central values, since that cannot be placed in a group.
    Cost: the fraction is computed for each cell and draw, and summed by a matrix product.
    Error: none.
GROUPED
    When: the capacity is fixed, and the dataset is large.
    Cost: one evaluation for each cell, to sort it into a group of similar cells (`binned_sums`),
    then one for each group and draw.
    Error: about 0.05 % of the total, as checked in 64 trial draws.

An uncertain hydrate yield does not call for DRAW_BY_DRAW. It scales every cell alike, so it is
applied to the sums.

Groups from all blocks are merged before they are evaluated, so only `BlockIntegrator.total` can
find that they are too coarse. `dask_graph` then sums the blocks once more, without grouping.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Self

import numpy as np

from clathra.arrays import Array
from clathra.intervals import overlap
from clathra.pipelines.common.bulk_fractions import mean_fraction_tolerance, mean_fractions
from clathra.pipelines.methods.inventory.phases import Phases
from clathra.pipelines.uncertainty import cell_statistics
from clathra.pipelines.uncertainty.binned_sums import CellGroups, exact_sums
from clathra.pipelines.uncertainty.ensemble import (
    CellValues,
    Ensemble,
    MonteCarloModel,
    cell_count,
    fill_unsolved,
    select_cells,
)
from clathra.pipelines.uncertainty.lookup_table import LookupTable

# Positions along the amount axis. Hydrate and gas are floored at zero in each cell and draw.
HYDRATE, GAS, NET = range(3)
AMOUNTS = 3
# Marks the fields of the fraction's model. An inventory may state other site values than its input
# was made with, so the model and the phases can each have a field of the same name.
MODEL_PREFIX = "model "
_DRAW_BY_DRAW_BATCH = 512  # cells
_CONDITIONED_MEAN_DRAWS = 128
_MIN_GAS_THICKNESS = 1e-9  # m; anything thinner is rounding


class Strategy(IntEnum):
    """The ways to sum a cell. The module's docstring compares them."""

    DRAW_BY_DRAW = 0
    CELL_BY_CELL = 1
    GROUPED = 2


@dataclass(frozen=True)
class MethaneSums:
    """The methane in one block, or in a whole input.

    Attributes
    ----------
    by_draw
        The sum over columns of mol/m2 times the column's weight, as (amount, draw).
    by_column
        The mean over draws in mol/m2, as (amount, column); zero unless it was asked for.
    thickness
        The metres of each column that have data.
    groups
        The GROUPED cells, for HYDRATE and for GAS. They are not yet included in `by_draw`.
    level_sums
        If they were asked for: the sums over each level that give a `TypicalColumn`.
    """

    by_draw: Array
    by_column: Array
    thickness: Array
    groups: dict[int, CellGroups] = field(default_factory=dict)
    level_sums: dict[str, Array] = field(default_factory=dict)


@dataclass(frozen=True)
class BlockIntegrator:
    """Sums the methane in the blocks of one input, for one fraction of bulk volume.

    Attributes
    ----------
    model, model_field_names
        The Monte Carlo model of the fraction, and the fields that it reads.
    draw_count
        The number of draws, which is 1 if neither the fraction nor the phases are uncertain.
    mean_table
        Gives each cell's floored and net fraction, averaged over the draws.
    by_column
        Whether the mean of each column is wanted besides the totals.
    may_group
        Whether `Strategy.GROUPED` may be chosen.
    by_level
        Whether `MethaneSums.level_sums` are wanted.
    """

    model: MonteCarloModel
    model_field_names: tuple[str, ...]
    phases: Phases
    draw_count: int
    mean_table: LookupTable
    by_column: bool
    may_group: bool
    by_level: bool

    @classmethod
    def for_ensemble(
        cls, ensemble: Ensemble, phases: Phases, size: int, *, by_column: bool, by_level: bool
    ) -> Self:
        """Return the integrator for a dataset of `size` cells."""
        model = ensemble.model
        table = cell_statistics.lookup_table_for(
            model, mean_fractions, mean_fraction_tolerance, size
        )
        if model.conditioned and not table.direct:
            # So narrow a background bends the floor too sharply to interpolate, and most barren
            # cells are then evaluated one by one. A few draws give their means well enough.
            few = model.first_draws(_CONDITIONED_MEAN_DRAWS)
            means = functools.partial(cell_statistics.exact_statistics, few, mean_fractions)
            table = replace(table, function=means)
        return cls(
            model=model,
            model_field_names=tuple(ensemble.fields),
            phases=phases,
            draw_count=model.draws.draws if model.drawn_names or phases.quantiles else 1,
            mean_table=replace(table, may_jump=False),
            by_column=by_column,
            may_group=not table.direct,
            by_level=by_level,
        )

    def __call__(self, fields: dict[str, Array]) -> MethaneSums:
        """Sum one block, whose fields broadcast to (depth, column).

        The fields are the model's (named with `MODEL_PREFIX`), those that `Phases` reads, and:

        - `top` and `bottom`: the cell's depths in m, cut to the inventory's interval;
        - `weight`: its column's weight;
        - `passes_cutoffs`: 1, or 0 if the cell counts as empty;
        - `cell_number`: what seeds the draws that cells do not share.
        """
        shape = np.broadcast_shapes(*(each.shape for each in fields.values()))
        in_extent = (fields["bottom"] > fields["top"]) & (fields["weight"] > 0)
        known, cells = cell_statistics.known_cells(
            fields | {"top": np.where(in_extent, fields["top"], np.nan)}, shape
        )
        strategies, central = self._choose_strategies(cells)

        totals = np.zeros((AMOUNTS, self.draw_count))
        means = np.zeros((AMOUNTS, cell_count(cells)))
        groups: dict[int, CellGroups] = {}
        varying = strategies == Strategy.DRAW_BY_DRAW
        if varying.any():
            means[:, varying] = self._sum_draw_by_draw(select_cells(cells, varying), totals)
        if not varying.all():
            fixed = ~varying if varying.any() else slice(None)  # A slice copies nothing.
            means[:, fixed], groups = self._sum_fixed_capacity(
                select_cells(cells, fixed), strategies[fixed], central[fixed], totals
            )

        by_column = np.zeros(())
        if self.by_column:
            by_column = np.array([_sum_over_depth(each, known) for each in np.nan_to_num(means)])
        thickness = np.where(np.isfinite(means[NET]), cells["bottom"] - cells["top"], 0)
        level_sums = _level_sums(cells, known) if self.by_level else {}
        return MethaneSums(totals, by_column, _sum_over_depth(thickness, known), groups, level_sums)

    def central_methane(self, cells: CellValues) -> Array:
        """Return the mol/m2 at the central parameter values, without cut-offs: (amount, cell)."""
        base = (cells["shallowest_base"] + cells["deepest_base"])[:, None] / 2
        uncut = {**cells, "passes_cutoffs": np.ones(len(base))}
        hydrate, gas = (each[:, 0] for each in self._capacities(uncut, base, by_draw=False))
        fraction = self.model.central().realise(self._model_fields(cells))[:, 0]
        floored = np.maximum(fraction, 0)
        return np.stack([hydrate * floored, gas * floored, (hydrate + gas) * fraction])

    def total(self, blocks: Sequence[MethaneSums]) -> Array | None:
        """Return (amount, draw) for all blocks together, or None if their groups are too coarse."""
        totals = np.sum([block.by_draw for block in blocks], axis=0)
        for phase in (HYDRATE, GAS):
            parts = [block.groups[phase] for block in blocks if phase in block.groups]
            if not parts:
                continue
            sums = CellGroups.merged(parts).sums(self.model)
            if sums is None:
                return None
            self._add_to_totals(totals, phase, sums)
        return np.asarray(totals)

    def _choose_strategies(self, cells: CellValues) -> tuple[Array, Array]:
        """Return each cell's `Strategy`, and its fraction at the central parameter values.

        The fractions are all NaN if every cell is summed draw by draw, which does not use them.
        """
        draw_by_draw = self.needs_draw_by_draw(cells)
        if draw_by_draw.all():
            central = np.full(cell_count(cells), np.nan)
        else:
            central = self.model.central().realise(self._model_fields(cells))[:, 0]
        strategies = np.full(cell_count(cells), Strategy.CELL_BY_CELL, np.int8)
        if self.may_group:
            strategies[np.isfinite(central)] = Strategy.GROUPED
        strategies[draw_by_draw] = Strategy.DRAW_BY_DRAW
        return strategies, central

    def needs_draw_by_draw(self, cells: CellValues) -> Array:
        """Return whether each cell needs `Strategy.DRAW_BY_DRAW`."""
        if not self.model.all_shared:
            return np.ones(len(cells["top"]), bool)
        may_hold_gas = cells["bottom"] > cells["shallowest_base"]
        if self.phases.temperature_is_uncertain:
            return may_hold_gas
        if self.phases.base_is_uncertain:
            may_hold_hydrate = cells["top"] < cells["deepest_base"]
            return may_hold_gas & may_hold_hydrate
        return np.zeros(len(cells["top"]), bool)

    def _sum_draw_by_draw(self, cells: CellValues, totals: Array) -> Array:
        """Add the cells to `totals`, and return their mean mol/m2 as (amount, cell)."""
        means = np.empty((AMOUNTS, cell_count(cells)))
        for start in range(0, cell_count(cells), _DRAW_BY_DRAW_BATCH):
            rows = slice(start, start + _DRAW_BY_DRAW_BATCH)
            batch = select_cells(cells, rows)
            hydrate, gas = self._capacities(batch, self.phases.base_depths(batch), by_draw=True)
            hydrate = hydrate * self.phases.relative_yield()
            realised = self.model.batches(self._model_fields(batch), batch["cell_number"])
            fraction = np.vstack([fill_unsolved(values) for _, values in realised])
            floored = np.maximum(fraction, 0)
            amounts = {
                HYDRATE: hydrate * floored,
                GAS: gas * floored,
                NET: (hydrate + gas) * fraction,
            }
            for amount, methane in amounts.items():
                means[amount, rows] = methane.mean(axis=1)
                totals[amount] += batch["weight"] @ np.nan_to_num(methane)
        return means

    def _sum_fixed_capacity(
        self, cells: CellValues, strategies: Array, central: Array, totals: Array
    ) -> tuple[Array, dict[int, CellGroups]]:
        """Add the CELL_BY_CELL cells to `totals`, and sort the GROUPED ones into groups.

        Return the mean mol/m2 of them all as (amount, cell), and the groups by phase.
        """
        # No draw of the base cuts these cells differently, so any one of them will do.
        hydrate, gas = self._capacities(cells, cells["shallowest_base"][:, None], by_draw=False)
        hydrate, gas = hydrate[:, 0], gas[:, 0]
        fields = self._model_fields(cells)
        floored, net = self._cell_means(fields, central)
        groups = {}
        for phase, capacity in ((HYDRATE, hydrate), (GAS, gas)):
            contributes = (capacity > 0) & np.isfinite(net)
            weights = capacity * cells["weight"]
            rows = contributes & (strategies == Strategy.CELL_BY_CELL)
            if rows.any():
                sums = exact_sums(self.model, select_cells(fields, rows), weights[rows])
                self._add_to_totals(totals, phase, sums)
            rows = contributes & (strategies == Strategy.GROUPED)
            if rows.any():
                groups[phase] = CellGroups.from_cells(
                    select_cells(fields, rows), central[rows], weights[rows]
                )
        return np.stack([hydrate * floored, gas * floored, (hydrate + gas) * net]), groups

    def _add_to_totals(self, totals: Array, phase: int, sums: Array) -> None:
        """Add a phase's floored and net sums, which were made with the central hydrate yield."""
        floored, net = sums * self.phases.relative_yield() if phase == HYDRATE else sums
        totals[phase] += floored
        totals[NET] += net

    def _cell_means(self, fields: CellValues, central: Array) -> Array:
        """Return the floored and net mean fraction as (2, cell); NaN if no draw solves a cell.

        The totals need to know only which cells are NaN. So unless columns are wanted, a cell with
        a central solution is not evaluated, and is left at zero.
        """
        if self.by_column:
            return self.mean_table.evaluate(fields).T
        means = np.zeros((2, central.size))
        unsolved = np.isnan(central)
        if unsolved.any():
            means[:, unsolved] = self.mean_table.evaluate(select_cells(fields, unsolved)).T
        return means

    def _capacities(self, cells: CellValues, base: Array, *, by_draw: bool) -> tuple[Array, Array]:
        """Return each cell's mol/m2 of hydrate above `base`, and of gas below, at a fraction of 1.

        `base` and both results are (cell, draw), with one draw where they do not vary.
        """
        top, bottom = cells["top"][:, None], cells["bottom"][:, None]
        above = overlap(top, bottom, 0, base)
        below = bottom - top - above
        passes = cells["passes_cutoffs"][:, None]
        hydrate = above * passes * np.reshape(self.phases.hydrate_molar_density(cells), (-1, 1))
        has_gas = np.asarray((below > _MIN_GAS_THICKNESS).any(axis=1))
        if self.phases.temperature_model is None or not has_gas.any():
            return hydrate, np.zeros_like(hydrate)
        gassy = select_cells(cells, has_gas)
        gas_top = np.clip(gassy["shallowest_base"], gassy["top"], gassy["bottom"])
        gas_middle = (gas_top + gassy["bottom"]) / 2
        density = self.phases.gas_molar_density(gassy, gas_middle, by_draw=by_draw)
        gas = np.zeros((len(top), max(below.shape[1], density.shape[1])))
        gas[has_gas] = below[has_gas] * passes[has_gas] * density
        return hydrate, gas

    def _model_fields(self, cells: CellValues) -> CellValues:
        return {name: cells[MODEL_PREFIX + name] for name in self.model_field_names}


def _sum_over_depth(values: Array, known: Array) -> Array:
    """Put the values of the known cells back in their block, and sum each column."""
    block = np.zeros(known.shape)
    block[known] = values
    return np.asarray(block.sum(axis=0))


def _level_sums(cells: CellValues, known: Array) -> dict[str, Array]:
    """Return each field's sum times `weight` on each level, and the sum of `weight` itself."""
    ends = np.cumsum(known.reshape(len(known), -1).sum(axis=1))
    levels, weights = list(map(slice, np.r_[0, ends[:-1]], ends)), cells["weight"]
    sums = {
        name: np.array([np.einsum("i,i", each[rows], weights[rows]) for rows in levels])
        for name, each in cells.items()
        if name not in ("weight", "passes_cutoffs", "cell_number")
    }
    return sums | {"weight": np.array([weights[rows].sum() for rows in levels])}
