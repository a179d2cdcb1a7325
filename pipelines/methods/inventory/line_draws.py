"""The draws of a volume that was gridded from saturations, taken from its lines and holes.

Gridding is linear. In every draw, the volume's total is therefore a weighted sum over the columns
of its inputs, and those still have their Monte Carlo models. The volume's own cells give the mean
of the total, and that weighted sum gives how each draw departs from the mean.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from clathra.arrays import Array
from clathra.pipelines.method import Input
from clathra.pipelines.methods.inventory.dask_graph import InputSums
from clathra.pipelines.methods.inventory.extent import Extent, extent_of
from clathra.pipelines.methods.inventory.gridding_error import AreaSample
from clathra.pipelines.methods.inventory.totals import size_with_data

# Sums the methane of the line with this index, within an extent.
LineIntegrator: TypeAlias = Callable[[int, Extent], InputSums]


def with_draws_of_lines(
    part: InputSums,
    samples: Sequence[AreaSample],
    lines: Sequence[Input],
    integrate: LineIntegrator,
) -> InputSums:
    """Return a volume's sums with the spread of the draws on the lines that it was made from."""
    ends = np.cumsum([each.cube["lon"].size for each in lines])[:-1]
    by_draw = part.sums.by_draw.mean(axis=1, keepdims=True)
    quantiles: dict[str, Array] = {}
    for sample in samples:
        # Kriging's slight negative weights are left out. They do not enter the mean.
        by_column = np.maximum(sample.weights.by_station, 0) @ sample.stations.column_shares
        on_lines = [
            integrate(index, _weighted_extent(lines[index], sample.depth, weights))
            for index, weights in enumerate(np.split(by_column, ends))
            if weights.any()
        ]
        if size := sum(map(size_with_data, on_lines)):
            drawn = np.asarray(sum(each.sums.by_draw for each in on_lines)) * sample.sediment / size
            by_draw = by_draw + drawn - drawn.mean(axis=1, keepdims=True)
            for each in on_lines:
                quantiles.update(each.quantiles)
    return replace(part, sums=replace(part.sums, by_draw=by_draw), quantiles=quantiles)


def with_site_of_volume(line: Input, volume: Input) -> Input:
    """Give a line the site values of an inventory's volume, and its water depth if it has none."""
    cube = line.cube
    if "seafloor_depth" not in cube.coords and "seafloor_depth" in volume.cube.coords:
        cube = cube.assign_coords(seafloor_depth=float(volume.cube["seafloor_depth"].mean()))
    return replace(line, cube=cube, site=volume.site)


def _weighted_extent(line: Input, depth: tuple[float, float], weights: Array) -> Extent:
    whole = extent_of(line.cube, depth, None)
    shaped = weights.reshape(whole.column_weights.shape)
    return replace(whole, column_weights=whole.column_weights.copy(data=shaped))
