"""A limit on the work of one inventory, so that a server can refuse a request before it starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from clathra.errors import TooLargeError
from clathra.pipelines.methods.inventory.block_sums import BlockIntegrator
from clathra.pipelines.methods.inventory.extent import IndexBox

_DRAWS_PER_UNIT = 16  # Evaluating this many draws of a cell takes as long as grouping one cell.
_SETUP_COST = 200_000  # Setting up one area takes as long as grouping this many cells.
_GRIDDING_ERROR_COST = 300_000


@dataclass
class WorkBudget:
    """Counts work, and raises TooLargeError once it passes `limit`. None is no limit.

    The unit is the time that one cell takes under `Strategy.GROUPED`.
    """

    limit: int | None
    spent: int = 0

    def add_integration(
        self, integrator: BlockIntegrator, fields: Mapping[str, xr.DataArray], window: IndexBox
    ) -> None:
        """Count one pass over the window, with the extra work of cells summed draw by draw."""
        if self.limit is None:
            return
        # One column with the extreme bases stands for all, which can only overstate the work.
        column = {
            "top": fields["top"].values[window["depth"]],
            "bottom": fields["bottom"].values[window["depth"]],
            "shallowest_base": np.array(float(fields["shallowest_base"].min())),
            "deepest_base": np.array(float(fields["deepest_base"].max())),
        }
        cells = _size(window)
        slow_cells = int(integrator.needs_draw_by_draw(column).sum() * cells // column["top"].size)
        self.add(_SETUP_COST + cells + slow_cells * integrator.draw_count // _DRAWS_PER_UNIT)

    def add_ungrouped_pass(self, integrator: BlockIntegrator, window: IndexBox) -> None:
        """Count a pass that evaluates every cell of the window in every draw."""
        self.add(_size(window) * integrator.draw_count // _DRAWS_PER_UNIT)

    def add_gridding_error(self) -> None:
        """Count the work of finding the error of gridding for one area."""
        self.add(_GRIDDING_ERROR_COST)

    def add(self, cells: int) -> None:
        """Count the work of grouping this many cells."""
        self.spent += cells
        if self.limit is not None and self.spent > self.limit:
            cause = f"This is the work of {self.spent:,} cells, over the limit of {self.limit:,}"
            raise TooLargeError(
                cause, "Ask for less ground, or run clathra inventory, which has no limit"
            )


def _size(window: IndexBox) -> int:
    return math.prod(part.stop - part.start for part in window.values())
