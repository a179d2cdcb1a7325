"""Give each cell of a section the mean of its inputs over that cell.

The cells are cut into pieces at every edge of a layer and at every sounding. The inputs are
constant or linear within such a piece, so one sample in its middle gives its exact mean. Where the
inputs have no common edges, as in a mesh of triangles, the pieces are small and even instead.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import scipy.sparse
import shapely

from clathra.arrays import Array
from clathra.intervals import sample_bounds
from clathra.pipelines.common.averaging import cell_means, overlap_weights
from clathra.pipelines.common.regular_axes import Axis
from clathra.pipelines.common.stitching.alignment import PlacedSegment
from clathra.pipelines.common.stitching.blending import MASKED, UNMASKED, Blend
from clathra.pipelines.common.stitching.line_segments import Segment
from clathra.pipelines.common.stitching.samplers import ColumnSampler, MeshSampler, Sampler

_TOLERANCE = 1e-6  # m
_MAX_DEPTH_CUTS = 4000  # of one input's layers; more are replaced by this many even pieces
# Along each axis, a mesh is cut at its vertices if they have no more positions than the first
# number, and into at least as many even pieces as the second. Otherwise it gets the first number.
_MAX_MESH_CUTS, _MIN_MESH_PIECES = 500, 100
_MAX_SAMPLES_PER_BATCH = 500_000


@dataclass(frozen=True)
class Subdivision:
    """The pieces of the cells along one axis."""

    positions: Array  # (piece,): where each is sampled, in m
    weights: scipy.sparse.csr_array  # (cell, piece): the fraction of the cell that it fills

    @classmethod
    def at_cuts(cls, axis: Axis, cuts: Sequence[Array]) -> Self:
        """Cut an axis's cells at these positions. A whole cell is sampled at its own centre."""
        inner = np.concatenate([np.zeros(0), *cuts])
        inner = inner[(inner > axis.edges[0]) & (inner < axis.edges[-1])]
        cell = np.searchsorted(axis.edges, inner) - 1
        is_apart = np.minimum(inner - axis.edges[cell], axis.edges[cell + 1] - inner) > _TOLERANCE
        edges = np.union1d(axis.edges, inner[is_apart].round(6))
        weights = overlap_weights(edges[:-1], edges[1:], axis.edges)
        positions, is_whole = (edges[:-1] + edges[1:]) / 2, np.diff(weights.indptr) == 1
        positions[weights.indices[weights.indptr[:-1][is_whole]]] = axis.centres[is_whole]
        return cls(positions, weights)

    def select(self, cells: Array) -> Self:
        """Return the pieces of some adjoining cells, given by their indices."""
        weights = self.weights[cells[0] : cells[-1] + 1]
        pieces = slice(weights.indices.min(), weights.indices.max() + 1)
        return type(self)(self.positions[pieces], weights[:, pieces])


@dataclass(frozen=True)
class CellAverager:
    """Averages a blend of segments over the cells of a section."""

    blend: Blend
    along: Subdivision
    down: Subdivision

    def __call__(self, columns: Array, levels: Array) -> Array:
        """Return the blend's axes for the cells with these indices."""
        down = self.down.select(levels)
        samples = self.along.select(columns).positions.size * down.positions.size
        batches = np.array_split(columns, min(samples // _MAX_SAMPLES_PER_BATCH + 1, columns.size))
        return np.concatenate([self._means(self.along.select(each), down) for each in batches], 1)

    def _means(self, along: Subdivision, down: Subdivision) -> Array:
        sampled = self.blend(along.positions, down.positions)
        shape = (len(sampled), along.weights.shape[0], down.weights.shape[0], sampled.shape[-1])
        means = np.empty(shape)
        for mask, variable in np.ndindex(shape[0], shape[-1]):
            values = sampled[mask, ..., variable]
            means[mask, ..., variable] = cell_means(values, along.weights, down.weights)
        # A cell that is partly resolved gets the sensitivity of its larger part, like its mask.
        is_resolved = np.isfinite(sampled[MASKED, ..., :-1]).any(axis=-1)
        for part in (~is_resolved, is_resolved):
            values = np.where(part, sampled[UNMASKED, ..., -1], np.nan)
            of_part = cell_means(values, along.weights, down.weights)
            np.copyto(means[UNMASKED, ..., -1], of_part, where=np.isfinite(of_part))
        return means


def subdivide_levels(levels: Axis, segments: Sequence[Segment]) -> Subdivision:
    """Cut a section's levels wherever an input changes with depth."""
    return Subdivision.at_cuts(levels, [_depth_cuts(levels, each.sampler) for each in segments])


def subdivide_columns(columns: Axis, placed: Sequence[PlacedSegment]) -> Subdivision:
    """Cut a section's columns wherever an input changes along the line."""
    return Subdivision.at_cuts(columns, [_distance_cuts(columns, each) for each in placed])


def _depth_cuts(levels: Axis, sampler: Sampler) -> Array:
    if isinstance(sampler, MeshSampler):
        distance, z = shapely.get_coordinates(sampler.cells).T
        return _mesh_cuts(levels, z - np.interp(distance, *sampler.seafloor))
    if not isinstance(sampler, ColumnSampler):
        return _even_cuts(levels, _MAX_MESH_CUTS)
    if sampler.layer_bounds:
        cuts = np.unique(sampler.layer_bounds)
    else:
        cuts = _sample_cuts(levels, np.unique(sampler.depth))
    return cuts if cuts.size <= _MAX_DEPTH_CUTS else _even_cuts(levels, _MAX_DEPTH_CUTS)


def _distance_cuts(columns: Axis, placed: PlacedSegment) -> Array:
    sampler = placed.segment.sampler
    if isinstance(sampler, MeshSampler):
        own_distance = shapely.get_coordinates(sampler.cells)[:, 0]
        return _mesh_cuts(columns, placed.to_line_distance(own_distance))
    if not isinstance(sampler, ColumnSampler):
        return _even_cuts(columns, _MAX_MESH_CUTS)
    return _sample_cuts(columns, np.unique(placed.sounding_distances()))


def _sample_cuts(axis: Axis, samples: Array) -> Array:
    """Return the positions of point samples and of the bounds between them.

    If each sample has a cell of its own, there are none: the cell then holds the sample as it is.
    """
    if axis.is_centred_on(samples):
        return np.zeros(0)
    return np.unique(np.concatenate([samples, *sample_bounds(samples)]))


def _mesh_cuts(axis: Axis, vertices: Array) -> Array:
    inside = np.unique(vertices[(vertices > axis.edges[0]) & (vertices < axis.edges[-1])].round(3))
    if inside.size > _MAX_MESH_CUTS:
        return _even_cuts(axis, _MAX_MESH_CUTS)
    return np.append(inside, _even_cuts(axis, _MIN_MESH_PIECES))


def _even_cuts(axis: Axis, piece_count: int) -> Array:
    """Return cuts that divide every cell equally, into about `piece_count` pieces in all."""
    per_cell = max(round(piece_count / axis.centres.size), 1)
    fractions = np.arange(1, per_cell) / per_cell
    return np.ravel(axis.edges[:-1, None] + np.outer(np.diff(axis.edges), fractions))
