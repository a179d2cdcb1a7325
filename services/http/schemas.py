"""The schemas of /api's JSON responses, as /docs shows them.

They only document: responses are written without them, since validating would be slow.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from clathra.kinds import Kind

Warnings = Annotated[list[str], Field(description="Reasons to doubt the numbers. Show them too.")]
Version = Annotated[
    str,
    Field(
        description="The dataset's version. Cite it, and pass it as `version` to get the same "
        "numbers again."
    ),
]


class _Schema(BaseModel):
    model_config = ConfigDict(extra="allow")  # a later release may add keys


class Problem(_Schema):
    """An error, as problem details (RFC 9457)."""

    type: str
    title: str
    status: int
    detail: str = Field(description="What went wrong, and how to put it right")


class Variable(_Schema):
    """An array of values, with its dimensions and attributes."""

    dims: list[str]
    attrs: dict[str, Any] = Field(description="`units`, `long_name` and more")
    data: Any = Field(description="Nested lists, in the order of `dims`. A missing value is null.")


class Values(_Schema):
    """Values from a dataset, in the layout of `xarray.Dataset.to_dict()`."""

    dims: dict[str, int]
    coords: dict[str, Variable] = Field(
        description="The axes, such as `depth` and `distance`, and `lon`, `lat`, `seafloor_depth`"
    )
    data_vars: dict[str, Variable] = Field(
        description="The variables. `NAME_low` and `NAME_high` give the uncertainty of `NAME`."
    )
    attrs: dict[str, Any] = Field(description="`version`, `synthetic`, `warnings` and more")


class Amount(_Schema):
    """The mean and the 10 %, 50 % and 90 % quantiles of the Monte Carlo draws.

    `q10` is the low case. All are null where there are no data.
    """

    mean: float | None
    q10: float | None
    q50: float | None
    q90: float | None


class Methane(_Schema):
    """An amount of methane, in moles and as a volume of gas."""

    methane_mol: Amount
    methane_m3: Amount = Field(description="Cubic metres at 0 °C and 1 atm")


class _Totals(Methane):
    net_methane_m3: Amount = Field(
        description="As `methane_m3`, but cells with a negative amount are kept instead of being "
        "floored at zero, so that noise cancels. This is the amount to quote."
    )
    net_methane_mol: Amount
    probability_above_barren: float | None = Field(
        description="The probability that the net amount is above zero. Null without data, and for "
        "an inventory that was stored without it."
    )
    verdict: str | None = Field(description="Whether the total can be told from barren ground")
    phases: dict[Literal["hydrate", "free_gas"], Methane]
    coverage: float = Field(
        description="The share of the ground that has data, from 0 to 1. The methane in the "
        "rest is unknown, not zero."
    )
    warnings: Warnings


class AreaInventory(_Totals):
    """The methane in one of several polygons."""

    name: str


class Driver(_Schema):
    """A parameter, `gridding` or `sampling`, and its share of the net amount's variance."""

    parameter: str
    variance_share: float


class Inventory(_Totals):
    """The methane in an area and depth interval, with its uncertainty."""

    dataset: str
    version: Version
    basis: Literal["total", "per_metre", "per_square_metre"] = Field(
        description="What the amounts refer to. A line gives methane per metre of width across "
        "it, and a borehole per square metre of seafloor."
    )
    synthetic: bool
    depth_range: list[float] | None = Field(None, description="Metres below the seafloor")
    area: float | None = Field(
        None, description="The area in m2 that the result of a borehole or line was scaled to"
    )
    draws: int | None = Field(None, description="The number of Monte Carlo draws")
    drivers: list[Driver] = Field([], description="What causes the uncertainty")
    sources: dict[str, str] = Field({}, description="The version of each dataset that was summed")
    notes: list[str]
    polygons: list[AreaInventory] = Field(
        [], description="The result for each polygon, if there are several"
    )


class _Outline(_Schema):
    name: str = Field(description="cruise/dataset")
    title: str
    kind: Kind
    version: Version
    synthetic: bool
    bbox: list[float] = Field(description="West, south, east, north")
    depth_min: float | None
    depth_max: float | None
    variables: list[str]
    citation: str | None


class Listed(_Outline):
    """A dataset in the catalogue."""

    geometry: dict[str, Any] = Field(description="The footprint, as GeoJSON")
    has_inventory: bool = Field(description="Whether its /inventory route can be used")


class Contents(_Schema):
    """Every dataset, and links to the other services."""

    links: dict[str, str]
    datasets: list[Listed]


class Statistics(_Schema):
    """The statistics of one variable in the area and depth interval."""

    units: str | None
    count: int
    min: float | None
    mean: float | None = Field(description="Weighted by thickness, but not by area")
    max: float | None


class Surveyed(_Outline):
    """A dataset in the area, with the statistics of its variables there."""

    summary: dict[str, Statistics] | None
    reason: str | None = Field(None, description="Why `summary` is null")
    warnings: Warnings


class Survey(_Schema):
    """One page of the datasets in an area."""

    matched: int = Field(description="The number of datasets on all pages")
    next_offset: int | None = Field(description="The `offset` of the next page")
    datasets: list[Surveyed]
