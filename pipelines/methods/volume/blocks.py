"""Fill a grid from an interpolator lazily, in Dask blocks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.catalog.zarr_io import block_shape
from clathra.pipelines.common.averaging import from_averaged_quantities, property_names
from clathra.pipelines.common.gridding.interpolation import Interpolator

_MAX_VALUES_PER_TASK = 8_000_000
_TILE_SIZE = 32  # columns along each side


def cell_centres(x: Array, y: Array) -> Array:
    """Return the x and y of every column of a grid as (column, 2), with x changing fastest."""
    return np.column_stack([np.tile(x, y.size), np.repeat(y, x.size)])


@dataclass(frozen=True)
class CellFiller:
    """Interpolates quantities that share their weights.

    Attributes
    ----------
    interpolator
        Holds the levels of all the `quantities`, one quantity after the other.
    offsets
        The positions within a cell, from its centre in m along each axis, that it is the mean of.
    """

    interpolator: Interpolator
    quantities: Sequence[str]
    offsets: Sequence[float] = (0.0,)

    @property
    def names(self) -> list[str]:
        """The variables that the quantities give."""
        return property_names(self.quantities)

    def fill(self, volume: xr.Dataset) -> dict[str, Any]:
        """Return each variable in its own unit, as a float32 Dask array of (depth, y, x).

        Each task fills whole columns, so that their weights are computed once for all levels.
        """
        levels = volume.sizes.get("depth", 1)
        blocks = block_shape({"depth": levels, "y": volume.sizes["y"], "x": volume.sizes["x"]})
        rows = blocks["y"]
        while rows > 1 and rows * blocks["x"] * levels * len(self.names) > _MAX_VALUES_PER_TASK:
            rows //= 2
        stacked = dask.array.blockwise(
            self._block,
            "vzyx",
            dask.array.from_array(volume["y"].values, rows),
            "y",
            dask.array.from_array(volume["x"].values, blocks["x"]),
            "x",
            new_axes={"v": len(self.names), "z": levels},
            meta=np.empty((0, 0, 0, 0), np.float32),
        )
        return {name: stacked[index] for index, name in enumerate(self.names)}

    def _block(self, y: Array, x: Array) -> Array:
        # A small square tile is quick, because few stations are within reach of it.
        y_tiles, x_tiles = (
            np.split(axis, range(_TILE_SIZE, axis.size, _TILE_SIZE)) for axis in (y, x)
        )
        return np.block([[self._tile(tile_y, tile_x) for tile_x in x_tiles] for tile_y in y_tiles])

    def _tile(self, y: Array, x: Array) -> Array:
        means = self._cell_means(cell_centres(x, y)).T.astype(np.float32, order="C")
        by_quantity = means.reshape(len(self.quantities), -1, y.size, x.size)
        variables = from_averaged_quantities(dict(zip(self.quantities, by_quantity, strict=True)))
        return np.stack([variables[name] for name in self.names])

    def _cell_means(self, centres: Array) -> Array:
        """Return (cell, level). Whether a cell has a value is decided at its centre."""
        at_centres = self.interpolator.predict(centres)
        if len(self.offsets) == 1:
            return at_centres
        total = np.zeros(at_centres.shape)
        for offset in cell_centres(np.array(self.offsets), np.array(self.offsets)):
            values = self.interpolator.predict(centres + offset)
            total += np.where(np.isnan(values), at_centres, values)
        return np.where(np.isnan(at_centres), np.nan, total / len(self.offsets) ** 2)
