"""The methane in one block of cells, for every draw."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from clathra.arrays import Array
from clathra.intervals import overlap
from clathra.pipelines.methane.phases import Phases
from clathra.pipelines.uncertainty import summaries
from clathra.pipelines.uncertainty.ensemble import Cells, Realiser
from clathra.pipelines.uncertainty.lattice import Lattice

HYDRATE, GAS, NET = range(3)
# Marks the formula's fields, since an inventory may state other site values for the phases.
OWN = "own "
_AT_ONCE = 512  # cells whose phases are worked out draw by draw


@dataclass(frozen=True)
class Tally:
    draws: Array  # mol by (hydrate, gas, net) and draw, times each column's weight
    columns: Array  # mean mol/m2 by (hydrate, gas, net) and column
    thickness: Array  # metres with data, by column


@dataclass(frozen=True)
class Counter:
    """Sums a fraction of bulk volume. Cells are floored at zero within each draw."""

    realiser: Realiser
    names: tuple[str, ...]
    phases: Phases
    count: int
    lattice: Lattice

    @classmethod
    def of(
        cls, realiser: Realiser, names: tuple[str, ...], phases: Phases, draws: int, size: int
    ) -> Self:
        lattice = summaries.lattice_for(realiser, _means, _tolerance, size)
        return cls(realiser, names, phases, draws if realiser.drawn or phases.drawn else 1, lattice)

    def __call__(self, fields: dict[str, Array]) -> Tally:
        """Tally a block whose first axis is depth. `counted` is 0 below a cut-off."""
        shape = np.broadcast_shapes(*(each.shape for each in fields.values()))
        used = (fields["bottom"] > fields["top"]) & (fields["weight"] > 0)
        known, cells = summaries.known_cells(
            fields | {"top": np.where(used, fields["top"], np.nan)}, shape
        )
        means, draws = np.zeros((len(cells["top"]), 3)), np.zeros((3, self.count))
        by_draw = self._needs_each_draw(cells)
        for chosen, add in ((~by_draw, self._add_fixed), (by_draw, self._add_by_draw)):
            if chosen.any():
                some = (
                    cells if chosen.all() else {name: each[chosen] for name, each in cells.items()}
                )
                means[chosen] = add(some, draws)
        solved = np.isfinite(means[:, NET])
        column = np.flatnonzero(known) % int(np.prod(shape[1:]))
        sums = [
            np.bincount(column[solved], each[solved], int(np.prod(shape[1:]))).reshape(shape[1:])
            for each in (*means.T, cells["bottom"] - cells["top"])
        ]
        return Tally(draws, np.stack(sums[:3]), sums[3])

    def _needs_each_draw(self, cells: Cells) -> Array:
        """Whether a cell's phase, gas density or parameters differ between draws in its own way."""
        if not self.realiser.shared:
            return np.ones(len(cells["top"]), bool)
        may_be_gas = cells["bottom"] > cells["base_top"]
        if self.phases.thermal and self.phases.thermal.drawn:
            return np.asarray(may_be_gas)
        return np.asarray(
            may_be_gas & (cells["top"] < cells["base_bottom"]) & bool(self.phases.base)
        )

    def _add_fixed(self, cells: Cells, draws: Array) -> Array:
        """Add cells whose methane per unit fraction is the same in every draw."""
        amounts = np.column_stack(self._amounts(cells, cells["base_top"][:, None], by_draw=False))
        weighted = amounts * cells["weight"][:, None]
        means, factor = np.empty((len(amounts), 3)), self.phases.hydrate_factor()
        for patch in self.lattice.patches({name: cells[OWN + name] for name in self.names}):
            floored, signed = patch.at_cells().T
            own = amounts[patch.cells]
            means[patch.cells] = np.column_stack([own * floored[:, None], own.sum(axis=1) * signed])
            on_nodes = patch.onto_nodes(weighted[patch.cells])
            used = on_nodes.any(axis=1) & np.isfinite(patch.values[:, 0])
            on_nodes, nodes = (
                on_nodes[used],
                {name: each[used] for name, each in patch.nodes.items()},
            )
            for part, fraction in self.realiser.batches(nodes):
                fraction = _filled(fraction)
                positive, net = (
                    on_nodes[part].T @ each for each in (np.maximum(fraction, 0), fraction)
                )
                draws[HYDRATE] += positive[HYDRATE] * factor
                draws[GAS] += positive[GAS]
                draws[NET] += net[HYDRATE] * factor + net[GAS]
        return means

    def _add_by_draw(self, cells: Cells, draws: Array) -> Array:
        means = np.empty((len(cells["top"]), 3))
        for start in range(0, len(means), _AT_ONCE):
            some = {name: each[start : start + _AT_ONCE] for name, each in cells.items()}
            hydrate, gas = self._amounts(some, self.phases.bases(some), by_draw=True)
            hydrate = hydrate * self.phases.hydrate_factor()
            own = {name: some[OWN + name] for name in self.names}
            fraction = np.vstack(
                [_filled(each) for _, each in self.realiser.batches(own, some["number"])]
            )
            floored = np.maximum(fraction, 0)
            for row, methane in enumerate(
                (hydrate * floored, gas * floored, (hydrate + gas) * fraction)
            ):
                means[start : start + _AT_ONCE, row] = methane.mean(axis=1)
                draws[row] += some["weight"] @ np.nan_to_num(methane)
        return means

    def _amounts(self, cells: Cells, base: Array, *, by_draw: bool) -> tuple[Array, Array]:
        """Return the mol/m2 of each cell if it were all hydrate above the base and gas below."""
        top, bottom = cells["top"][:, None], cells["bottom"][:, None]
        above = overlap(top, bottom, 0, base)
        below = bottom - top - above
        counted = cells["counted"][:, None]
        hydrate = above * counted * np.reshape(self.phases.hydrate_density(cells), (-1, 1))
        gassy = (below > 1e-9).any(axis=1)
        if self.phases.thermal is None or not gassy.any():
            return hydrate, np.zeros_like(hydrate)
        some = {name: each[gassy] for name, each in cells.items()}
        middle = (np.clip(some["base_top"], some["top"], some["bottom"]) + some["bottom"]) / 2
        density = self.phases.gas_density(some, middle, by_draw=by_draw)
        gas = np.zeros((len(top), max(below.shape[1], density.shape[1])))
        gas[gassy] = below[gassy] * counted[gassy] * density
        return hydrate, gas


def _filled(fraction: Array) -> Array:
    """Give a draw with no solution its cell's mean, which leaves it out of the mean total."""
    unsolved = np.isnan(fraction)
    if not unsolved.any():
        return fraction
    solved = np.count_nonzero(~unsolved, axis=1)
    mean = np.nansum(fraction, axis=1) / np.where(solved, solved, np.nan)
    return np.where(unsolved, mean[:, None], fraction)


def _means(fraction: Array) -> Array:
    fraction = _filled(fraction)
    return np.column_stack([np.maximum(fraction, 0).mean(axis=1), fraction.mean(axis=1)]).astype(
        float
    )


def _tolerance(means: Array) -> Array:
    return np.asarray(1e-3 * np.abs(means).max(axis=1, keepdims=True) + 2.5e-5)
