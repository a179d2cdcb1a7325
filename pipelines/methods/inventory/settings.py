"""The manifest keys of an inventory."""

from collections.abc import Collection
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from clathra.parameters import Parameter, SharedParameter, Site, within_limits
from clathra.physics.methane import HYDRATE_YIELD
from clathra.pipelines.common.areas import OptionalAreas
from clathra.pipelines.common.pore_water import THERMAL_KEYS
from clathra.pipelines.common.stability_zone import STABILITY_KEYS
from clathra.settings import DepthInterval, Settings

_Fraction = Annotated[float, Field(ge=0, le=1)]


class InventorySettings(Settings):
    """The manifest keys of `method: inventory`.

    `depth` is in metres below the seafloor, `area` in m2, and `hydrate_yield` in m3 of methane at
    0 °C and 1 atm per m3 of hydrate.
    """

    depth: DepthInterval | None = None
    polygon: OptionalAreas = None
    area: PositiveFloat | None = None
    porosity: Annotated[Parameter, within_limits("porosity")] | None = None
    hydrate_yield: Annotated[SharedParameter, within_limits("hydrate_yield")] = Parameter(
        value=HYDRATE_YIELD
    )
    min_saturation: _Fraction | None = None
    min_probability: _Fraction | None = None

    @model_validator(mode="after")
    def _check_area_and_polygon(self) -> Self:
        if self.area and self.polygon and len(self.polygon.names) > 1:
            raise ValueError("one area cannot stand for several polygons. Remove one of the two")
        return self

    def site_keys(self, site: Site) -> Collection[str]:
        """Return the site values that place the base of stability and set the density of gas."""
        return ("bsr", *THERMAL_KEYS) if site.bsr else STABILITY_KEYS
