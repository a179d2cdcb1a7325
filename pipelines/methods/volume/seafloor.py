"""Give each column of a volume a water depth."""

from typing import Any

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.kinds import Kind
from clathra.pipelines.common.gridding.interpolation import InverseDistance
from clathra.pipelines.common.gridding.stations import Stations
from clathra.pipelines.common.resampling import resample
from clathra.pipelines.method import Job
from clathra.pipelines.methods.volume.blocks import CellFiller
from clathra.pipelines.methods.volume.settings import VolumeSettings

# The bathymetry may differ from the inputs' water depths by the sum of these without a warning.
_ABSOLUTE_TOLERANCE = 10  # m
_RELATIVE_TOLERANCE = 0.05


def seafloor_coordinate(
    job: Job[VolumeSettings], stations: Stations, volume: xr.Dataset
) -> dict[str, Any]:
    """Return the coordinate `seafloor_depth` (m), or an empty dict if it is unknown everywhere.

    It is the bathymetry where there is some, and elsewhere the inputs' water depths, interpolated.
    """
    settings, known = job.parameters, np.isfinite(stations.seafloor_depth)
    interpolator = InverseDistance(
        stations.points[known], stations.seafloor_depth[known, None], settings.max_distance, power=2
    )
    one_level = CellFiller(interpolator, ["seafloor_depth"]).fill(volume.drop_dims("depth"))
    depth = one_level["seafloor_depth"][0].compute().astype(float)
    if settings.bathymetry:
        grid = job.references[settings.bathymetry.dataset]
        if grid.kind != Kind.GRID:
            raise MethodError(
                f"{grid.name} is no grid, so it cannot be the bathymetry", "Name a grid"
            )
        bathymetry = resample(grid, grid.variable("seafloor_depth"), volume, None).values
        near_data = volume["distance_to_data"].values <= volume["x"].attrs["step"]
        _compare_water_depths(job, bathymetry, depth, near_data)
        depth = np.where(np.isnan(bathymetry), depth, bathymetry)
    return {"seafloor_depth": (("y", "x"), depth)} if np.isfinite(depth).any() else {}


def _compare_water_depths(
    job: Job[VolumeSettings], bathymetry: Array, from_inputs: Array, near_data: Array
) -> None:
    """Note holes in the bathymetry, and warn if it disagrees with the inputs along their lines."""
    if missing := np.sum(np.isnan(bathymetry) & np.isfinite(from_inputs)):
        job.notes.append(f"{missing:,} columns lack bathymetry, and take the inputs' water depth")
    compared = near_data & np.isfinite(bathymetry + from_inputs)
    if not compared.any():
        return
    difference = np.median(np.abs(bathymetry - from_inputs)[compared])
    if difference > _ABSOLUTE_TOLERANCE + _RELATIVE_TOLERANCE * np.median(from_inputs[compared]):
        job.warnings.append(
            f"the bathymetry and the inputs' water depths differ by {difference:.0f} m"
        )
