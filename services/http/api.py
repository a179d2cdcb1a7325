"""The /api routes: text in, the engine's answer out."""

from typing import Annotated, Any, Literal

import orjson
import xarray as xr
from fastapi import APIRouter, Depends, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from clathra.errors import QueryError, TooLargeError
from clathra.ingest.areas import geojson_areas
from clathra.region import Region
from clathra.services.query import parsing
from clathra.services.query.encoding import to_json
from clathra.services.query.engine import Engine, Subject

MAX_BODY = 5_000_000  # bytes


def _each_parameter_once(request: Request) -> None:
    for key in request.query_params:
        if len(request.query_params.getlist(key)) > 1:
            raise QueryError(f"'{key}' is given more than once", "Give it once; lists take commas")


router = APIRouter(
    prefix="/api/{cruise}/{dataset}", tags=["queries"], dependencies=[Depends(_each_parameter_once)]
)
_GEOJSON_BODY = {
    "requestBody": {
        "required": True,
        "description": "A GeoJSON polygon, feature or feature collection",
        "content": {"application/json": {"schema": {"type": "object"}}},
    }
}


def _engine(request: Request) -> Engine:
    engine: Engine = request.app.state.engine
    return engine


async def _posted_areas(request: Request) -> dict[str, Region] | None:
    if request.method != "POST":
        return None
    body = bytearray()
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_BODY:
            raise TooLargeError(f"The body is over {MAX_BODY:,} bytes", "Simplify the polygon")
    try:
        return geojson_areas(orjson.loads(body))
    except orjson.JSONDecodeError as error:
        raise QueryError(f"The body is not JSON: {error}", "Post GeoJSON") from error


EngineOf = Annotated[Engine, Depends(_engine)]
Posted = Annotated[dict[str, Region] | None, Depends(_posted_areas)]


class _Common(BaseModel):
    # A mistyped parameter must not quietly give the answer to a different question.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)

    depth: str | None = Field(None, description="A/B, in metres below the seafloor")
    datum: Literal["seafloor"] = "seafloor"
    version: str | None = Field(None, description="An earlier version; the current by default")
    f: Literal["json"] = "json"


class _Values(_Common):
    variables: str | None = Field(None, description="Names joined by commas; all by default")

    def subject(self, cruise: str, dataset: str) -> Subject:
        return Subject(f"{cruise}/{dataset}", self.version, parsing.names(self.variables))


class _Where(BaseModel):
    bbox: str | None = Field(None, description="west,south,east,north; may cross 180 degrees")
    polygon: str | None = Field(None, description="WKT, in longitude and latitude")

    def region(self, posted: dict[str, Region] | None = None) -> Region | None:
        areas = parsing.areas(self.bbox, self.polygon, posted)
        return Region.union(areas.values()) if areas else None


class ProfileQuery(_Values):
    distance: str | None = Field(None, description="A/B, in metres along the line")
    line: str | None = Field(None, description="WKT line through a volume or grid")


class AreaQuery(_Values, _Where):
    pass


class DepthQuery(_Values, _Where):
    depth: str = Field(description="Z for a slice, or A/B for the mean; metres below seafloor")


class ColumnQuery(_Values):
    lon: float = Field(ge=-180, le=360)
    lat: float = Field(ge=-90, le=90)
    within: float = Field(1000, ge=0, description="How far away the column may be, in metres")


class InventoryQuery(_Common, _Where):
    pass


def _answer(cube: xr.Dataset) -> Response:
    return Response(to_json(cube), media_type="application/json")


@router.get("/profile")
def profile(
    cruise: str, dataset: str, query: Annotated[ProfileQuery, Query()], engine: EngineOf
) -> Response:
    """A section, the curves of a log or core, or a cut through a volume."""
    spans = parsing.span(query.depth, "depth"), parsing.span(query.distance, "distance")
    return _answer(engine.profile(query.subject(cruise, dataset), *spans, parsing.line(query.line)))


@router.get("/area")
@router.post("/area", openapi_extra=_GEOJSON_BODY)
def area(
    cruise: str,
    dataset: str,
    query: Annotated[AreaQuery, Query()],
    posted: Posted,
    engine: EngineOf,
) -> Response:
    """The columns whose centres lie in a box or polygon."""
    if (region := query.region(posted)) is None:
        raise QueryError("No area is given", "Add bbox or polygon, or post GeoJSON")
    return _answer(
        engine.area(query.subject(cruise, dataset), region, parsing.span(query.depth, "depth"))
    )


@router.get("/depth")
def depth(
    cruise: str, dataset: str, query: Annotated[DepthQuery, Query()], engine: EngineOf
) -> Response:
    """A slice at one depth, or the mean over an interval, weighted by thickness."""
    level = parsing.level_or_span(query.depth)
    return _answer(engine.depth(query.subject(cruise, dataset), level, query.region()))


@router.get("/column")
def column(
    cruise: str, dataset: str, query: Annotated[ColumnQuery, Query()], engine: EngineOf
) -> Response:
    """Values against depth in the column nearest to a position."""
    subject, interval = query.subject(cruise, dataset), parsing.span(query.depth, "depth")
    return _answer(engine.column(subject, query.lon, query.lat, interval, query.within))


@router.get("/inventory")
@router.post("/inventory", openapi_extra=_GEOJSON_BODY)
def inventory(
    cruise: str,
    dataset: str,
    query: Annotated[InventoryQuery, Query()],
    posted: Posted,
    engine: EngineOf,
) -> dict[str, Any]:
    """Methane with its range and coverage, worked out afresh for any area and depth."""
    areas = parsing.areas(query.bbox, query.polygon, posted)
    subject = Subject(f"{cruise}/{dataset}", query.version)
    return engine.inventory(subject, parsing.span(query.depth, "depth"), areas)
