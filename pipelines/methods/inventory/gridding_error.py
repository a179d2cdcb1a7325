"""The error that an inventory of a volume has from gridding between its lines.

Each station's values are put into the inventory's typical column, which gives the total that the
area would hold if it were all like that station. The volume's total is a weighted mean of those,
and `clathra.pipelines.common.gridding` gives the error of such a mean.
"""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Self

import numpy as np

from clathra.arrays import Array
from clathra.pipelines.common.averaging import from_averaged_quantities
from clathra.pipelines.common.bulk_fractions import MEAN_VARIABLES, PhaseFractions
from clathra.pipelines.common.gridding.estimation_error import StudentError, error_of_area_mean
from clathra.pipelines.common.gridding.record import GriddedVolume, Gridding
from clathra.pipelines.common.gridding.spatial_model import SpatialModel
from clathra.pipelines.common.gridding.station_weights import AreaWeights, distance_to_box
from clathra.pipelines.common.gridding.stations import Stations
from clathra.pipelines.methods.inventory.block_sums import NET
from clathra.pipelines.methods.inventory.dask_graph import InputSums
from clathra.pipelines.methods.inventory.totals import with_floored_total

# Lines do not store the mean of their draws. The product of these medians varies in the same way.
_MEDIANS = {
    MEAN_VARIABLES["hydrate"].net: ("hydrate_fraction",),
    MEAN_VARIABLES["free_gas"].net: ("gas_fraction",),
    MEAN_VARIABLES["either"].net: ("saturation", "porosity"),
}
_FITTED_MARGIN = 3  # line spacings; the stations this near to the area describe its ground
_MIN_FITTED_STATIONS = 10


@dataclass(frozen=True)
class StationFields:
    """The fields of an inventory that were gridded, as (station, level) at the stations."""

    gridding: Gridding
    stations: Stations
    fields: dict[str, Array]

    @classmethod
    def of(cls, volume: GriddedVolume, fractions: PhaseFractions) -> Self | None:
        """Return the fields that the fractions read, or None if none of them was gridded."""
        gridded = volume.cube.attrs["gridding"]
        factors = {
            name: variables
            for ensemble in fractions.values()
            for name, field in ensemble.fields.items()
            if "x" in field.dims and (variables := _variables_behind(name, gridded))
        }
        names = list(dict.fromkeys(name for each in factors.values() for name in each))
        if not names:
            return None
        stations = volume.stations(names)
        values = from_averaged_quantities(stations.values)
        fields = {
            name: np.prod([values[one] for one in each], axis=0) for name, each in factors.items()
        }
        return cls(Gridding.of(volume.cube, names[0]), stations, fields)

    def sample(self, part: InputSums) -> "AreaSample | None":
        """Return how the stations stand for the extent of some sums; None if it has no data."""
        amounts = part.extent.column_weights.values * part.sums.thickness
        if not amounts.any():
            return None
        totals = with_floored_total(
            np.sum([each.totals_if_like(self.fields) for each in part.typical], axis=0)
        )
        has_data = np.isfinite(totals[NET])
        if not has_data.any():
            return None
        stations = self.stations.select(has_data)
        weights = AreaWeights.of(self.gridding, stations.points, part.source.cube, amounts)
        return AreaSample(stations, totals[:, has_data], weights, self.gridding.line_spacing)


def _variables_behind(field: str, gridded: Collection[str]) -> list[str]:
    """Return the gridded variables whose product is a field, with their signs if they have any."""
    names = [
        f"{name}_signed" if f"{name}_signed" in gridded else name
        for name in _MEDIANS.get(field, (field,))
    ]
    return names if all(name in gridded for name in names) else []


@dataclass(frozen=True)
class AreaSample:
    """The stations that have data in an inventory's depth interval, and their weights in it."""

    stations: Stations
    totals: Array  # (amount, station): the mol in the area, if it were all like that station
    weights: AreaWeights
    line_spacing: float  # m

    def error(self) -> StudentError | None:
        """Return the error of each amount in mol, or None if there are too few stations to tell."""
        points = self.stations.points
        distance = distance_to_box(points, points[self.weights.by_station != 0])
        near = distance <= _FITTED_MARGIN * self.line_spacing
        near[np.argsort(distance)[:_MIN_FITTED_STATIONS]] = True
        # The first quantity sets the correlation, and the net amount has no floor to distort it.
        values = np.vstack([self.totals[NET], self.totals]).T[near]
        model = SpatialModel.fit(
            points[near], self.stations.source[near], values, self.line_spacing
        )
        if model is None:
            return None
        scale, degrees_of_freedom = error_of_area_mean(model, points, self.weights)
        return StudentError(scale[1:], degrees_of_freedom[1:])
