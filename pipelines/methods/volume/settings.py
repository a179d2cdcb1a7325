"""The manifest keys of `volume`."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from clathra.pipelines.common.gridding.variogram import MIN_NUGGET
from clathra.pipelines.common.setting_types import DatasetReference
from clathra.settings import ProjectedCrs, Settings


class VolumeSpacing(Settings):
    """The size of a volume's cells, in m."""

    horizontal: PositiveFloat | None = None
    depth: PositiveFloat | None = None


class VariogramSettings(Settings):
    """The variogram for kriging. A range or a nugget that is not given is fitted."""

    model: Literal["exponential", "spherical", "gaussian"] = "spherical"
    range: PositiveFloat | None = None  # m
    nugget: Annotated[float, Field(ge=MIN_NUGGET, lt=1)] | None = None  # as a fraction of the sill


class VolumeSettings(Settings):
    """The grid, and how to interpolate onto it."""

    spacing: VolumeSpacing = VolumeSpacing()
    max_distance: Annotated[float, Field(gt=0, le=1e6)] = 500.0  # m from data that is filled
    max_depth: PositiveFloat | None = None  # m
    interpolation: Literal["inverse_distance", "kriging"] = "inverse_distance"
    power: Annotated[float, Field(ge=1, le=8)] | None = None
    variogram: VariogramSettings | None = None
    crs: ProjectedCrs | None = None
    bathymetry: DatasetReference | None = None

    @model_validator(mode="after")
    def _check_interpolation_keys(self) -> Self:
        unused = "power" if self.interpolation == "kriging" else "variogram"
        if getattr(self, unused):
            raise ValueError(f"{unused} has no meaning with interpolation: {self.interpolation}")
        return self
