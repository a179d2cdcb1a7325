"""Map the error of gridding, for the mean over depth of a volume's main property."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from clathra.arrays import Array
from clathra.pipelines.common.averaging import (
    from_averaged_quantities,
    from_averaging_scale,
    is_resistivity,
    possible_range,
    to_averaging_scale,
)
from clathra.pipelines.common.gridding.estimation_error import StudentError, variance_of_columns
from clathra.pipelines.common.gridding.layout import group_means, stretches
from clathra.pipelines.common.gridding.preferential_sampling import chance_of_highs_at_crossings
from clathra.pipelines.common.gridding.record import Gridding
from clathra.pipelines.common.gridding.spatial_model import SpatialModel
from clathra.pipelines.common.gridding.station_weights import NodeGrid
from clathra.pipelines.common.gridding.stations import Stations, depth_mean_anomalies
from clathra.pipelines.method import Job
from clathra.pipelines.methods.volume.blocks import cell_centres
from clathra.pipelines.methods.volume.properties import Properties

_UPPER_QUANTILE = 0.9
_AIMED_BELOW_CHANCE = 0.03


def gridding_error_variables(
    job: Job[Any], properties: Properties, stations: Stations, volume: xr.Dataset
) -> dict[str, Any]:
    """Return the maps of the error, and warn of what it cannot include."""
    name, gridding = properties.main, Gridding.of(volume, properties.main)
    values = to_averaging_scale(name, from_averaged_quantities(stations.values)[name])
    thickness = (volume["depth_bottom"] - volume["depth_top"]).values
    anomalies = depth_mean_anomalies(values, thickness)
    known = np.isfinite(anomalies)
    columns = stations.points[known], stations.source[known], anomalies[known]
    half_width = _half_widths(gridding, *columns, volume) if known.any() else None
    if half_width is None:
        job.warnings.append(
            "no range includes the error of gridding; with data at one place it cannot be measured"
        )
        return {}
    if not np.ptp(columns[1]):
        job.warnings.append(
            "with one line, the error of gridding rests on the ground varying across the line as "
            "it does along it"
        )
    if properties.is_methane:
        _warn_of_aimed_lines(job, name, gridding, *columns)
    return _column_variables(volume, name, half_width)


def _warn_of_aimed_lines(
    job: Job[Any], name: str, gridding: Gridding, points: Array, source: Array, values: Array
) -> None:
    # On its averaging scale, resistivity falls as methane rises.
    richness = -values if is_resistivity(name) else values
    number = stretches(points, source, gridding.error_step)
    thinning, first = group_means(number), np.unique(number, return_index=True)[1]
    chance = chance_of_highs_at_crossings(
        thinning @ points, source[first], thinning @ richness, gridding.line_spacing
    )
    if chance < _AIMED_BELOW_CHANCE:
        job.warnings.append(
            f"the lines seem to have been laid over the highs: {name} peaks where they cross "
            f"(p = {chance:.3f}). Gridding spreads those highs into poorer ground, so an "
            "inventory is probably too high, and its range does not allow for that"
        )


def _half_widths(
    gridding: Gridding, points: Array, source: Array, values: Array, volume: xr.Dataset
) -> Array | None:
    """Return half the 80 % interval in each (y, x) column; None if there are too few stations."""
    model = SpatialModel.fit(points, source, values[:, None], gridding.line_spacing)
    if model is None:
        return None
    thinned = group_means(stretches(points, source, gridding.error_step)) @ points
    x, y = volume["x"].values, volume["y"].values
    grid = NodeGrid.around(cell_centres(x[[0, -1]], y[[0, -1]]), 2 * gridding.error_step)
    distance, _ = KDTree(points).query(cell_centres(grid.x, grid.y))
    wanted = distance.reshape(grid.shape) <= gridding.max_distance + 2 * grid.step
    at_nodes = variance_of_columns(model, gridding, thinned, grid, wanted)
    rows, columns = (y - grid.y[0]) / grid.step, (x - grid.x[0]) / grid.step
    errors = np.sqrt(map_coordinates(at_nodes, np.meshgrid(rows, columns, indexing="ij"), order=1))
    _, degrees = model.variance_around(points, np.ones(len(points)))
    return np.asarray(errors * StudentError(np.ones(1), degrees).at(np.array([_UPPER_QUANTILE])))


def _column_variables(volume: xr.Dataset, name: str, half_width: Array) -> dict[str, Any]:
    """Return the mean of each column, its 80 % interval, and the error of gridding.

    `half_width` is on the averaging scale. The interval stays within the physical limits.
    """
    values, thickness = volume[name], volume["depth_bottom"] - volume["depth_top"]
    scaled = values.variable.copy(
        data=values.data.map_blocks(partial(to_averaging_scale, name), meta=values.data)
    )
    weights = thickness.variable.to_base_variable().astype(np.float32)
    known = (scaled.notnull() * weights).sum("depth")
    mean = (scaled * weights).sum("depth") / known.where(known > 0)

    def in_own_unit(each: xr.Variable) -> Any:
        return each.data.map_blocks(partial(from_averaging_scale, name), meta=each.data)

    limits = np.sort(to_averaging_scale(name, np.array(possible_range(name), float)))
    ends = [in_own_unit((mean + sign * half_width).clip(*limits)) for sign in (-1, 1)]
    low, high = np.minimum(*ends), np.maximum(*ends)
    words, units = values.attrs["long_name"], values.attrs["units"]
    attrs = {"long_name": f"{words}, mean over depth", "units": units, "interval": 80}
    error, of_what = (high - low) / 2, name
    if is_resistivity(name):
        error, of_what, units = np.log10(high / low) / 2, f"log10 {name}", "1"
    error_attrs = {
        "long_name": f"gridding error of {of_what}, at 80 %",
        "units": units,
    }
    variables = {
        f"column_{name}": (in_own_unit(mean), attrs),
        f"column_{name}_low": (low, attrs | {"statistic": "10 % quantile"}),
        f"column_{name}_high": (high, attrs | {"statistic": "90 % quantile"}),
        "gridding_error": (error, error_attrs),
    }
    return {
        key: (("y", "x"), data.astype(np.float32), own) for key, (data, own) in variables.items()
    }
