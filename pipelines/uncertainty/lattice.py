"""Evaluate a costly smooth function of a few per-cell numbers on a lattice, not in every cell.

With draws shared between cells, any statistic of a cell depends only on its few central values.
Space is cut into fixed boxes. A box is used if interpolating its corners gives the true value at
its centre within a tolerance; otherwise it is halved, and in the end its cells are evaluated one
by one. The boxes do not depend on the data, so neither does any cell's result on its neighbours,
the chunks or the workers.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
import scipy.sparse

from clathra.arrays import Array
from clathra.pipelines.uncertainty.ensemble import Cells

_LEVELS = 5
_FINEST = 2**_LEVELS  # nodes along the edge of a coarsest box, counting the finest centres
_MOST_AXES = 6
_MOST_FLAGS = 16_000_000
_CACHED_CELLS = 8192
_MOST_KEPT = 20_000_000  # bytes of values

# The edge of a coarsest box. Other quantities are positive, and are cut by their logarithm.
_LINEAR_STEPS = {
    "depth": 64.0,
    "seafloor_depth": 256.0,
    "bsr": 64.0,
    "temperature": 2.0,
    "seafloor_temperature": 2.0,
    "geothermal_gradient": 0.008,
    "clay_fraction": 0.125,
    "log_resistivity_error": 0.03125,
    "density": 128.0,
    "saturation": 0.125,
}
_LOG_STEPS = {"porosity": 0.0625, "m": 0.0625}
_LOG_STEP = 0.125


@dataclass(frozen=True)
class Patch:
    """Some cells, as weighted sums of nodes; `weights` is None if the nodes are the cells."""

    cells: Array
    nodes: Cells
    values: Array  # (node, statistic)
    weights: scipy.sparse.csr_array | None

    def at_cells(self) -> Array:
        return self.values if self.weights is None else np.asarray(self.weights @ self.values)

    def onto_nodes(self, amounts: Array) -> Array:
        """Share (cell, k) amounts among the nodes, so that sums over either agree."""
        return amounts if self.weights is None else np.asarray(self.weights.T @ amounts)


@dataclass(frozen=True)
class Lattice:
    """`function` maps cells to (cell, statistic); `tolerance` maps its values to allowed errors."""

    function: Callable[[Cells], Array]
    tolerance: Callable[[Array], Array | float]
    direct: bool = False
    _known: dict[bytes, Array] = field(default_factory=dict, compare=False, repr=False)

    def evaluate(self, cells: Cells) -> Array:
        """Return (cell, statistic) for at least one cell. Every value must be finite."""
        result = None
        for patch in self.patches(cells):
            values = np.ascontiguousarray(patch.at_cells())
            if result is None:
                result = np.empty((len(next(iter(cells.values()))), values.shape[1]), values.dtype)
            _as_rows(result)[patch.cells] = _as_rows(values.astype(result.dtype, copy=False))
        assert result is not None
        return result

    def patches(self, cells: Cells) -> Iterator[Patch]:
        names = list(cells)
        left = np.arange(len(cells[names[0]]), dtype=np.int32)
        if not self.direct and len(names) <= _MOST_AXES:
            points = np.stack([_in_steps(name, cells[name]) for name in names])
            for level in range(_LEVELS):
                if not left.size:
                    return
                patch, rough = self._level(names, points, left, level)
                yield from [patch] if patch.cells.size else []
                left, points = left.take(rough), points.take(rough, axis=1) * 2
        if left.size:
            rest = {name: values.take(left) for name, values in cells.items()}
            yield Patch(left, rest, self.function(rest), None)

    def _level(
        self, names: list[str], points: Array, cells: Array, level: int
    ) -> tuple[Patch, Array]:
        """Return the cells in boxes that pass at this level, and the positions of the others."""
        box, origins = _distinct(np.floor(points).astype(np.int32))
        edge = _FINEST >> level
        offsets = np.array(list(itertools.product((0, 1), repeat=len(names))), np.int32).T
        corners = (origins[:, :, None] + offsets[:, None, :]).reshape(len(names), -1)
        node_of, nodes = _distinct(corners)
        node_of, nodes = node_of.reshape(origins.shape[1], -1).astype(np.int32), nodes * edge
        values = self._at_nodes(names, nodes)
        centres = self._at_nodes(names, origins * edge + edge // 2)
        passed = self._smooth(values[node_of], centres).take(box)
        smooth = np.flatnonzero(passed)
        inside = points.take(smooth, axis=1)
        inside -= np.floor(inside)
        weights = _weights(inside, node_of.take(box.take(smooth), axis=0), nodes.shape[1])
        return Patch(cells.take(smooth), _in_units(names, nodes), values, weights), np.flatnonzero(
            ~passed
        )

    def _smooth(self, corners: Array, centres: Array) -> Array:
        allowed = self.tolerance(centres)
        close = np.abs(corners.mean(axis=1) - centres) <= allowed
        # A steep step through the very centre would pass that test, so the range is bounded too.
        gentle = np.ptp(corners, axis=1) <= 150 * allowed
        undefined = np.isnan(corners).all(axis=1) & np.isnan(centres)
        return np.asarray(((close & gentle) | undefined).all(axis=1))

    def _at_nodes(self, names: list[str], nodes: Array) -> Array:
        keys = [row.tobytes() for row in np.ascontiguousarray(nodes.T)]
        rows = [self._known.get(key) for key in keys]
        if new := [index for index, row in enumerate(rows) if row is None]:
            found = self.function(_in_units(names, nodes[:, new]))
            if len(self._known) * found[0].nbytes > _MOST_KEPT:
                self._known.clear()
            for index, row in zip(new, found, strict=True):
                rows[index] = self._known[keys[index]] = row
        return np.array(rows)


def _as_rows(values: Array) -> Array:
    """View each row as one item, which NumPy scatters several times faster."""
    return values.view(f"V{values.shape[1] * values.itemsize}")[:, 0]


def _in_steps(name: str, values: Array) -> Array:
    values = values.astype(np.float32, copy=False)
    if name in _LINEAR_STEPS:
        return np.asarray(values / _LINEAR_STEPS[name])
    return np.asarray(np.log(values) / _LOG_STEPS.get(name, _LOG_STEP))


def _in_units(names: list[str], nodes: Array) -> dict[str, Array]:
    return {
        name: steps * _LINEAR_STEPS[name]
        if name in _LINEAR_STEPS
        else np.exp(steps * _LOG_STEPS.get(name, _LOG_STEP))
        for name, steps in zip(names, nodes / _FINEST, strict=True)
    }


def _distinct(points: Array) -> tuple[Array, Array]:
    """Return, for integer (axis, point), each point's index among the distinct ones, and those."""
    low = points.min(axis=1)
    widths = (points.max(axis=1) - low + 1).tolist()
    if math.prod(widths) > _MOST_FLAGS:
        distinct, index = np.unique(points, axis=1, return_inverse=True)
        return index.ravel(), distinct
    code = points[0] - low[0]
    for axis, start, width in zip(points[1:], low[1:], widths[1:], strict=True):
        code *= width
        code += axis - start
    # Flagging places in a dense array takes one pass, where sorting or hashing takes several.
    numbers = np.zeros(math.prod(widths), np.int32)
    numbers[code] = 1
    present = np.flatnonzero(numbers)
    numbers[present] = np.arange(present.size)
    distinct = np.array(np.unravel_index(present, widths), np.int32) + low[:, None]
    return numbers.take(code), distinct


def _weights(shares: Array, nodes: Array, node_count: int) -> scipy.sparse.csr_array:
    """Return the multilinear weights of each cell on the corners of its box."""
    weights = np.empty(nodes.shape, np.float32)
    for start in range(0, len(nodes), _CACHED_CELLS):
        part = slice(start, start + _CACHED_CELLS)
        corners = np.ones((1, len(weights[part])), np.float32)
        for share in shares[::-1, part]:
            upper = corners * share
            corners = np.concatenate([corners - upper, upper])
        weights[part] = corners.T
    starts = np.arange(0, nodes.size + 1, nodes.shape[1], dtype=np.int32)
    return scipy.sparse.csr_array(
        (weights.ravel(), nodes.ravel(), starts), (len(nodes), node_count)
    )
