"""`clathra export` and `clathra plot`: the answers of /api, as files."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from clathra.errors import ClathraError, QueryError, join_names
from clathra.services.cli.options import (
    DEFAULT_STORE,
    Box,
    Debug,
    Name,
    Polygon,
    StoreOption,
    Version,
    exit_on_error,
)
from clathra.services.cli.terminal import print_progress, print_result

if TYPE_CHECKING:
    from clathra.catalog import Entry
    from clathra.services.query.engine import Engine
    from clathra.services.query.parameters import ValueParameters

_WHOLE_WORLD = "-180,-90,180,90"
_LIMIT_FACTOR = 20  # a command may return this many times as many values as the server

_Output = Annotated[
    Path | None, typer.Option("--output", "-o", metavar="FILE", help="Its suffix gives the format.")
]
_Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        "-f",
        metavar="NAME",
        help="netcdf, csv, json, geotiff, las, emdata, res2dinv, png, pdf or svg.",
    ),
]


def _option(metavar: str, meaning: str, *, hidden: bool = False) -> object:
    return typer.Option(metavar=metavar, help=meaning, hidden=hidden)


def _command(description: str, *, is_plot: bool) -> Callable[..., None]:
    """Return export or plot. They differ in their default format and the options that they list."""
    figure_option = _option("NAME", "A named figure; show lists them.", hidden=not is_plot)
    pieces_option = _option("N/OVERLAP", "Soundings in each res2dinv file.", hidden=is_plot)

    def command(
        name: Name,
        output: _Output = None,
        format_name: _Format = None,
        variables: Annotated[str | None, _option("A,B", "The variables to include.")] = None,
        depth: Annotated[str | None, _option("Z|A/B", "A slice or an interval, in metres.")] = None,
        mean: Annotated[bool, typer.Option("--mean", help="Average the interval.")] = False,
        datum: Annotated[
            str | None, _option("NAME", "What depths are measured from: seafloor or sea_level.")
        ] = None,
        distance: Annotated[str | None, _option("A/B", "Metres along the line.")] = None,
        line: Annotated[str | None, _option("WKT", "A line through a volume or grid.")] = None,
        bbox: Box = None,
        polygon: Polygon = None,
        lon: Annotated[float | None, typer.Option(help="With --lat, the nearest column.")] = None,
        lat: Annotated[float | None, typer.Option(help="See --lon.")] = None,
        datetime: Annotated[str | None, _option("A/B", "A period of a series, in UTC.")] = None,
        two_way_time: Annotated[
            str | None, _option("A/B", "Seconds, for seismic and picks.")
        ] = None,
        max_points: Annotated[
            int | None, typer.Option(help="Downsample to this many values, keeping peaks.")
        ] = None,
        figure: Annotated[str | None, figure_option] = None,
        pieces: Annotated[str | None, pieces_option] = None,
        version: Version = None,
        store: StoreOption = DEFAULT_STORE,
        debug: Debug = False,
    ) -> None:
        options = {
            "variables": variables,
            "depth": depth,
            "mean": mean,
            "datum": datum,
            "distance": distance,
            "line": line,
            "bbox": bbox,
            "polygon": polygon,
            "lon": lon,
            "lat": lat,
            "datetime": datetime,
            "two_way_time": two_way_time,
            "max_points": max_points,
            "figure": figure,
            "pieces": pieces,
        }
        with exit_on_error(debug):
            from clathra.catalog import Store
            from clathra.services.query.engine import Engine

            engine = Engine(Store(store))
            entry = engine.store.entry(name, version)
            chosen = _choose_format(output, format_name, "png" if is_plot else "netcdf")
            given = {key: each for key, each in options.items() if each is not None}
            _write_file(engine, entry, given, chosen, output)

    command.__doc__ = description
    return command


export = _command("Write a dataset, or part of it, for another program.", is_plot=False)
plot = _command("Draw a section, a map, log tracks or a series.", is_plot=True)


def _choose_format(output: Path | None, format_name: str | None, default: str) -> str:
    from clathra.services.exports import FORMATS

    by_suffix = {each.suffix: name for name, each in FORMATS.items()} | {".tiff": "geotiff"}
    name = format_name or (by_suffix.get(output.suffix.lower()) if output else default)
    if name in FORMATS:
        return name
    cause = (
        f"There is no format '{format_name}'" if format_name else f"{output} has no known suffix"
    )
    choices = join_names(f"{key} ({each.suffix})" for key, each in FORMATS.items())
    raise QueryError(cause, f"Use one of {choices}")


def _write_file(
    engine: "Engine", entry: "Entry", given: dict[str, Any], format_name: str, output: Path | None
) -> None:
    from clathra.geo.area_files import read_areas
    from clathra.services import exports
    from clathra.services.query import limits

    file_format = exports.FORMATS[format_name]
    output = output or Path(entry.name.replace("/", "-") + file_format.suffix)
    polygon = given.pop("polygon", None)
    parameters = _query_parameters(engine, entry, given, bool(polygon), file_format.encode is None)
    query = parameters.query(read_areas(polygon, None) if polygon else None)
    with limits.raised_by(_LIMIT_FACTOR):
        content = exports.export(engine, entry, query, format_name)
    try:
        output.write_bytes(content)
    except OSError as error:
        raise ClathraError(
            f"The file cannot be written: {error.strerror}", "Name another with --output", output
        ) from error
    for warning in entry.properties["clathra:warnings"]:
        print_progress(f"warning: {warning}")
    print_result(str(output))


def _query_parameters(
    engine: "Engine", entry: "Entry", given: dict[str, Any], has_polygon: bool, is_figure: bool
) -> "ValueParameters":
    """Choose the /api route that the options describe, and return its parameters."""
    from clathra.kinds import horizontal_dimensions
    from clathra.services.query import parameters

    view, has_area = engine.view(entry), has_polygon or "bbox" in given
    is_map = len(horizontal_dimensions(view)) == 2 and not given.keys() & {
        "line",
        "lon",
        "lat",
        "figure",
    }
    if is_figure and is_map and "depth" in view.dims:  # a map of a volume: a slice, or a mean
        given.setdefault("depth", "{depth_min}/{depth_max}".format(**entry.outline()))
        given["mean"] = "/" in given["depth"]
    is_slice = "depth" in given and "/" not in given["depth"]
    route: type[ValueParameters] = parameters.ProfileParameters
    if given.pop("mean", False) or is_slice:
        route = parameters.DepthParameters
    elif given.keys() & {"lon", "lat"}:
        route = parameters.ColumnParameters
    elif has_area:
        route = parameters.AreaParameters
    elif is_map:
        route, given = parameters.AreaParameters, given | {"bbox": _WHOLE_WORLD}
    elif "time" in view.dims:
        route = parameters.SeriesParameters
    if has_polygon and "polygon" not in route.model_fields:
        raise QueryError("--polygon does not go with the other options", "Leave one out")
    return _validate(route, given)


def _validate(route: "type[ValueParameters]", given: dict[str, Any]) -> "ValueParameters":
    """Validate a route's parameters, and name the option at fault as the user typed it."""
    from pydantic import ValidationError

    try:
        return route.model_validate(given)
    except ValidationError as invalid:
        first = invalid.errors()[0]
        option = f"--{first['loc'][0]}".replace("_", "-")
        cause = first["msg"].lower()
        if first["type"] == "extra_forbidden":
            cause = "does not go with this dataset and the other options"
        raise QueryError(f"{option}: {cause}", "See --help") from None
