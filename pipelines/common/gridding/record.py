"""What a volume records about its gridding, and the way back from a volume to its stations."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.kinds import Kind
from clathra.pipelines.common.gridding.interpolation import Interpolator, InverseDistance, Kriging
from clathra.pipelines.common.gridding.stations import Stations, average_into_stations
from clathra.pipelines.common.gridding.variogram import Variogram
from clathra.pipelines.method import Input

_STEPS_PER_LINE_SPACING = 12
# Kriging's local mean has this width, in line spacings. The next line then has a weight of 1 %.
_LOCAL_MEAN_WIDTH = 1 / 3


@dataclass(frozen=True)
class Gridding:
    """How one property of a volume is interpolated. Lengths are in m."""

    max_distance: float
    line_spacing: float
    station_spacing: float
    power: float | None = None  # for inverse distance
    variogram: Variogram | None = None  # for kriging

    @classmethod
    def of(cls, volume: xr.Dataset, name: str) -> Self:
        """Read a property's record from the volume's attribute `gridding`."""
        stored = volume.attrs["gridding"][name]
        variogram = Variogram(**stored["variogram"]) if "variogram" in stored else None
        return cls(**stored | {"variogram": variogram})

    def plain(self) -> dict[str, Any]:
        """Return the record as JSON values."""
        return {key: value for key, value in asdict(self).items() if value is not None}

    @property
    def error_step(self) -> float:
        """The finest detail, in m, that matters to the error of gridding."""
        return self.line_spacing / _STEPS_PER_LINE_SPACING

    def interpolator(self, points: Array, values: Array) -> Interpolator:
        """Return the interpolator of values, as (station, level), at these points."""
        if self.variogram:
            width = _LOCAL_MEAN_WIDTH * self.line_spacing
            return Kriging.solve(points, values, self.max_distance, self.variogram, width)
        assert self.power
        return InverseDistance(points, values, self.max_distance, self.power)


@dataclass(frozen=True)
class GriddedVolume:
    """A product of `volume`, with the sections and logs that it was made from."""

    cube: xr.Dataset
    inputs: Sequence[Input]

    @classmethod
    def behind(cls, source: Input) -> Self | None:
        """Return the gridded volume that a dataset is, or was computed from cell by cell.

        There is none behind a volume that was read from a file, or that has no record.
        """
        while source.kind == Kind.VOLUME and (origin := source.origin()):
            if origin.method.name == "volume" and "gridding" in source.cube.attrs:
                return cls(source.cube, origin.inputs)
            source = origin.input
        return None

    def stations(self, names: Sequence[str]) -> Stations:
        """Average some of the volume's properties into stations again.

        They are no closer than the error of gridding needs, so that there are few.
        """
        gridding = Gridding.of(self.cube, names[0])
        spacing = max(gridding.station_spacing, gridding.error_step)
        edges = np.append(self.cube["depth_top"].values, self.cube["depth_bottom"].values[-1])
        return average_into_stations(
            self.inputs, names, self.cube.attrs["crs"], spacing, edges, warnings=[]
        )
