"""The weight that an interpolation gives each station, at the nodes of a coarse map grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import xarray as xr
from scipy.spatial import KDTree

from clathra.arrays import Array
from clathra.geo.grids import cell_size
from clathra.pipelines.common.averaging import overlap_weights
from clathra.pipelines.common.gridding.record import Gridding

_TILE_SIZE = 48  # nodes along each side
_MAX_STATIONS_PER_TILE = 1200  # the nearest; a tile that has more close around it is halved
_MAX_NODES_PER_SIDE = 1000


@dataclass(frozen=True)
class NodeGrid:
    """Square cells whose centres, the nodes, lie at whole multiples of `step` in m."""

    x: Array
    y: Array
    step: float

    @classmethod
    def around(cls, points: Array, step: float) -> Self:
        """Return nodes that surround (point, 2). A vast area gets a larger step."""
        step = max(step, np.ptp(points, axis=0).max() / _MAX_NODES_PER_SIDE)
        first, last = np.floor(points.min(axis=0) / step), np.floor(points.max(axis=0) / step) + 1
        x, y = (np.arange(low, high + 1) * step for low, high in zip(first, last, strict=True))
        return cls(x, y, step)

    @property
    def shape(self) -> tuple[int, int]:
        return self.y.size, self.x.size

    def positions(self, rows: Array, columns: Array) -> Array:
        """Return the x and y of some nodes, as (node, 2)."""
        return np.column_stack([self.x[columns], self.y[rows]])

    def gather_columns(self, volume: xr.Dataset, amounts: Array) -> Array:
        """Share out an amount in each (y, x) column of a volume among the nodes, by overlap."""
        shares = []
        for name, nodes, size in zip("yx", (self.y, self.x), cell_size(volume), strict=True):
            centres, edges = volume[name].values, np.append(nodes, nodes[-1] + self.step)
            filled = overlap_weights(centres - size / 2, centres + size / 2, edges - self.step / 2)
            shares.append(filled * (self.step / size))
        return np.asarray(shares[0] @ amounts @ shares[1].T)

    def gather_points(self, points: Array, amounts: Array) -> Array:
        """Share out an amount at each point among its four nodes, bilinearly."""
        position = (points - [self.x[0], self.y[0]]) / self.step
        corner = np.minimum(position.astype(int), [self.x.size - 2, self.y.size - 2])
        gathered = np.zeros(self.shape)
        for offset in np.ndindex(2, 2):
            shares = np.prod(1 - np.abs(position - corner - offset), axis=1)
            np.add.at(gathered, tuple((corner + offset).T[::-1]), amounts * shares)
        return gathered


class TileWeights(NamedTuple):
    """The weights at some neighbouring nodes."""

    nodes: tuple[Array, Array]  # their rows and columns
    stations: Array  # the indices of the stations near them
    weights: Array  # (node, near station); each row adds up to 1


def weights_by_tile(
    gridding: Gridding, points: Array, grid: NodeGrid, wanted: Array
) -> Iterator[TileWeights]:
    """Yield the weights of the stations at `points`, for the nodes where `wanted` is true.

    Each tile uses only the stations near it, so the work grows with the area and no faster.
    """
    rows, columns = np.nonzero(wanted)
    tiles = rows // _TILE_SIZE * grid.x.size + columns // _TILE_SIZE
    remaining = [(rows[tiles == each], columns[tiles == each]) for each in np.unique(tiles)]
    while remaining:
        nodes = remaining.pop()
        targets = grid.positions(*nodes)
        distance = distance_to_box(points, targets)
        if np.sum(distance <= gridding.line_spacing) > _MAX_STATIONS_PER_TILE and len(targets) > 1:
            order = np.argsort(targets[:, np.ptp(targets, axis=0).argmax()], kind="stable")
            remaining += [(nodes[0][half], nodes[1][half]) for half in np.array_split(order, 2)]
            continue
        near = np.flatnonzero(distance <= max(2 * gridding.max_distance, distance.min()))
        near = near[np.argsort(distance[near], kind="stable")[:_MAX_STATIONS_PER_TILE]]
        interpolator = gridding.interpolator(points[near], np.zeros((near.size, 1)))
        yield TileWeights(nodes, near, interpolator.weights(targets))


def distance_to_box(points: Array, targets: Array) -> Array:
    """Return how far each point lies outside the bounding box of the targets, in m."""
    outside = np.maximum(targets.min(axis=0) - points, points - targets.max(axis=0))
    return np.asarray(np.hypot(*np.maximum(outside, 0).T))


def _within_reach(amounts: Array, grid: NodeGrid, points: Array, gridding: Gridding) -> Array:
    """Return each node's share of the amounts, among the nodes that these stations fill."""
    nodes = np.nonzero(amounts)
    distance, _ = KDTree(points).query(grid.positions(*nodes))
    reached = np.zeros(grid.shape)
    reach = max(gridding.max_distance + gridding.station_spacing, distance.min()) + grid.step
    reached[nodes] = np.where(distance <= reach, amounts[nodes], 0)
    return np.asarray(reached / reached.sum())


@dataclass(frozen=True)
class AreaWeights:
    """The mean over an area, and the weighted mean of stations that the volume has in its place."""

    grid: NodeGrid
    by_node: Array  # (y, x): the area's share in each cell of the grid; they add up to 1
    by_station: Array  # (station,); they add up to 1

    @classmethod
    def of(cls, gridding: Gridding, points: Array, volume: xr.Dataset, amounts: Array) -> Self:
        """Return the weights for the area that has `amounts` in each (y, x) column of a volume."""
        rows, columns = np.flatnonzero(amounts.any(axis=1)), np.flatnonzero(amounts.any(axis=0))
        centres = np.column_stack([volume["x"][columns[[0, -1]]], volume["y"][rows[[0, -1]]]])
        corners = centres + np.outer([-0.5, 0.5], cell_size(volume)[::-1])
        distance = distance_to_box(points, corners)
        is_near = distance <= max(2 * gridding.max_distance, distance.min())
        grid = NodeGrid.around(np.vstack([corners, points[is_near]]), gridding.error_step)
        by_node = _within_reach(grid.gather_columns(volume, amounts), grid, points, gridding)
        by_near_station = np.zeros(is_near.sum())
        for tile in weights_by_tile(gridding, points[is_near], grid, by_node > 0):
            by_near_station[tile.stations] += by_node[tile.nodes] @ tile.weights
        by_station = np.zeros(len(points))
        by_station[is_near] = by_near_station
        return cls(grid, by_node, by_station)
