"""The manifest keys of `archie`."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from clathra.ingest.text.numbers import parse_number
from clathra.parameters import Parameter, Site, within_limits
from clathra.pipelines.common.archie_coefficients import Coefficients
from clathra.pipelines.common.areas import OptionalAreas
from clathra.settings import DepthInterval, Interval, Settings


def _one_or_more_intervals(value: Any) -> Any:
    is_one = isinstance(value, list) and value and not isinstance(value[0], list)
    return [value] if is_one else value


_OneOrMore = (BeforeValidator(_one_or_more_intervals), Field(min_length=1))


class BarrenGround(Settings):
    """Ground that holds no hydrate or gas: that which meets all the limits given, or `auto`."""

    auto: Literal[True] | None = None
    polygon: OptionalAreas = None
    depth: Annotated[list[DepthInterval], *_OneOrMore] | None = None  # m below the seafloor
    distance: Annotated[list[Interval], *_OneOrMore] | None = None  # m along the line

    @classmethod
    def expand(cls, value: Any) -> Any:
        if value == "auto":
            return {"auto": True}
        is_geojson = isinstance(value, Mapping) and "type" in value
        return {"polygon": value} if isinstance(value, str) or is_geojson else value

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        if bool(self.auto) == bool(self.polygon or self.depth or self.distance):
            raise ValueError("give auto, or else some of polygon, depth and distance")
        return self


def _one_or_more_grounds(value: Any) -> Any:
    if not isinstance(value, list):
        return [value]
    if any(isinstance(each, list) or parse_number(str(each)) is not None for each in value):
        raise ValueError("say what the numbers are, as in {depth: [0, 20]} or {distance: [0, 500]}")
    return value


class ArchieSettings(Coefficients):
    """The manifest keys of `method: archie`.

    With `negatives: drop`, the quantiles are those of the positive draws alone.
    """

    n: Annotated[Parameter, within_limits("n")]
    porosity: Annotated[Parameter, within_limits("porosity")] | None = None
    background_resistivity: Annotated[Parameter, within_limits("background_resistivity")] | None = (
        None
    )
    clay_fraction: Annotated[Parameter, within_limits("clay_fraction")] | None = None
    clay_resistivity: Annotated[Parameter, within_limits("clay_resistivity")] | None = None
    log_resistivity_error: Annotated[Parameter, within_limits("log_resistivity_error")] | None = (
        None
    )
    negatives: Literal["zero", "drop"] = "zero"
    barren: (
        Annotated[list[BarrenGround], BeforeValidator(_one_or_more_grounds), Field(min_length=1)]
        | None
    ) = None

    @property
    def barren_is_auto(self) -> bool:
        """Whether the barren ground is to be searched for."""
        return any(each.auto for each in self.barren or [])

    @model_validator(mode="after")
    def _check_auto_is_alone(self) -> Self:
        if self.barren_is_auto and len(self.barren or []) > 1:
            raise ValueError("barren is either auto or a list of grounds. Remove one")
        return self

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        if (self.clay_fraction is None) != (self.clay_resistivity is None):
            raise ValueError("give clay_fraction and clay_resistivity together")
        if self.background_resistivity:
            unused = ("a", "m", "a_m", "pore_water_resistivity", "pore_water_law", "clay_fraction")
            if given := [key for key in unused if getattr(self, key)]:
                raise ValueError(f"background_resistivity replaces {', '.join(given)}. Remove one")
        elif self.porosity is None:
            raise ValueError("give porosity, or background_resistivity for the ratio form")
        else:
            self.check_coefficients()
        return self

    def site_keys(self, site: Site) -> Collection[str]:
        return () if self.background_resistivity else super().site_keys(site)
