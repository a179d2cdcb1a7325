"""The error that an inventory of a volume has from gridding between its lines.

Each station's values are put into the inventory's typical column, which gives the total that the
area would hold if it were all like that station. The volume's total is a weighted mean of those,
and `clathra.pipelines.common.gridding` gives the error of such a mean.
"""

from collections.abc import Collection, Sequence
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
_BAND_SHARES = (0.15, 0.35, 0.6, 0.85)  # of the stations; a new band of depth starts at each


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

    def samples(self, part: InputSums) -> list["AreaSample"]:
        """Return how the stations stand for the extent of some sums, in each band of depth."""
        amounts = part.extent.column_weights.values * part.sums.thickness
        if not amounts.any():
            return []
        column = part.typical[0]
        known = np.all([np.isfinite(each[:, column.levels]) for each in self.fields.values()], 0)
        samples = []
        for band in _bands(known.sum(axis=0)):
            levels = column.levels[band]
            by_phase = [each.on_levels(levels).totals_if_like(self.fields) for each in part.typical]
            totals = with_floored_total(np.sum(by_phase, axis=0))
            has_data = np.isfinite(totals[NET])
            if not has_data.any():
                continue
            stations = self.stations.select(has_data)
            top, bottom = part.extent.top[levels], part.extent.bottom[levels]
            samples.append(
                AreaSample(
                    depth=(float(top[0]), float(bottom[-1])),
                    sediment=float(column.areas[band] @ (bottom - top)),
                    stations=stations,
                    totals=totals[:, has_data],
                    weights=AreaWeights.of(
                        self.gridding, stations.points, part.source.cube, amounts
                    ),
                    line_spacing=self.gridding.line_spacing,
                )
            )
        return samples


def _bands(counts: Array) -> list[Array]:
    """Split levels into runs on which about equally many stations have data. Return their indices.

    Depths that only a few lines resolve are gridded from those alone, across wider gaps.
    """
    fullest = int(counts.argmax())
    above, below = (
        np.minimum.accumulate(counts[fullest::-1]),
        np.minimum.accumulate(counts[fullest:]),
    )
    classes = np.digitize(np.r_[above[:0:-1], below], np.array(_BAND_SHARES) * counts[fullest])
    return np.split(np.arange(counts.size), np.flatnonzero(np.diff(classes)) + 1)


def error_of_all_bands(errors: Sequence[StudentError]) -> StudentError:
    """Add up the errors of the bands. They are taken to err alike, as one body may span them."""
    scales, degrees = (np.array(each) for each in zip(*errors, strict=True))
    weights = np.where(scales.any(axis=0), scales, 1)
    return StudentError(scales.sum(axis=0), np.average(degrees, axis=0, weights=weights))


def _variables_behind(field: str, gridded: Collection[str]) -> list[str]:
    """Return the gridded variables whose product is a field, with their signs if they have any."""
    names = [
        f"{name}_signed" if f"{name}_signed" in gridded else name
        for name in _MEDIANS.get(field, (field,))
    ]
    return names if all(name in gridded for name in names) else []


@dataclass(frozen=True)
class AreaSample:
    """The stations that have data in a band of depth, and their weights in an inventory's area."""

    depth: tuple[float, float]  # m
    sediment: float  # the m3 with data in the band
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
