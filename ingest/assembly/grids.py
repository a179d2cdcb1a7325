"""Assemble a grid from a raster, or from a table of points."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr
from scipy.spatial import Delaunay, KDTree, QhullError

from clathra.arrays import Array
from clathra.errors import MissingKeyError, ReadError
from clathra.geometry import transform
from clathra.grids import footprint_text, grid_coordinates, outline
from clathra.ingest.assembly.columns import find_column, name_columns, suggest_meanings
from clathra.ingest.assembly.conversions import HUGE, declared_nulls, masked
from clathra.ingest.assembly.rows import complete_rows, crs_of
from clathra.ingest.source import ColumnChoice, Source
from clathra.ingest.table import Column, Table
from clathra.ingest.text.numbers import plain_number
from clathra.units import conversion
from clathra.vocabulary import VOCABULARY, attributes

MAX_CELLS = 25_000_000
VARIABLES = ("seafloor_depth", "bsr", "two_way_time", "temperature")
_PLACES = ("easting", "northing", "lon", "lat")
_NULLS = (-9999, -99999, 99999, -32767, -32768, 32767)
_UPWARDS = re.compile(r"(?i)elevation|height|altitude|topo|\bup\b")
_DOWNWARDS = re.compile(r"(?i)depth|\bdown\b")
_EVEN = 0.02  # of a step; single-precision coordinates are no better
_GAP_IN_STEPS = 3


def grid_variable(path: Path, source: Source) -> str:
    variable, *others = [name for name in source.columns if name not in _PLACES] or VARIABLES[:1]
    if others or variable not in VARIABLES:
        raise ReadError(
            f"A grid holds one of {', '.join(VARIABLES)}", "Name one under columns", path
        )
    return variable


def check_cells(path: Path, cells: float) -> None:
    if cells > MAX_CELLS:
        raise ReadError(f"The grid is over the limit of {MAX_CELLS:,} cells", "Crop it", path)


def empty_grid(path: Path, x: Array, y: Array, crs: str | None, source: Source) -> xr.Dataset:
    """Return the cells around ascending centres. `crs` is the file's own, if it has one."""
    check_cells(path, x.size * y.size)
    (x, width), (y, height) = (_even(path, axis.astype(float)) for axis in (x, y))
    if crs is None and np.abs(x).max() <= 360 and np.abs(y).max() <= 90:
        crs = "EPSG:4326"
    if (crs := crs or source.crs) is None:
        cure = "Set crs: EPSG:..., or put its .prj beside it"
        raise MissingKeyError("The grid has no CRS", cure, path, {"crs": "EPSG:3857"})
    if not all(np.isfinite(each).all() for each in transform(crs, 4326, x[[0, -1]], y[[0, -1]])):
        raise ReadError(f"The coordinates do not fit {crs}", "Correct the file's CRS or crs", path)
    grid = grid_coordinates(x, y, (height, width), crs)
    if not (np.abs(grid["lat"].values) <= 90).all():
        raise ReadError(f"The coordinates do not fit {crs}", "Correct the file's CRS or crs", path)
    return grid.assign_attrs(footprint=footprint_text(outline(grid), grid))


def _even(path: Path, centres: Array) -> tuple[Array, float]:
    if centres.size < 2 or not (np.isfinite(centres).all() and centres[-1] > centres[0]):
        raise ReadError("The grid is under two cells wide, or has no size", "Correct it", path)
    even, step = np.linspace(centres[0], centres[-1], centres.size, retstep=True)
    noise = np.abs(centres).max() * np.finfo("float32").eps.item()
    if np.abs(centres - even).max() > min(max(_EVEN * step, noise), step / 4):
        raise ReadError("The cells are not evenly spaced", "Resample it to an even grid", path)
    return even, float(step)


def assemble_raster(
    path: Path, raster: xr.DataArray, crs: str | None, source: Source
) -> xr.Dataset:
    """Return the grid of values on (y, x). Their name and labels may tell the unit and the sign."""
    raster = raster.sortby(["y", "x"]).transpose("y", "x")
    grid = empty_grid(path, raster["x"].values, raster["y"].values, crs, source)
    variable, notes, warnings = grid_variable(path, source), list[str](), list[str]()
    choice = source.columns.get(variable, ColumnChoice())
    stated = str(raster.attrs.get("units", ""))
    values = _without_nulls(path, raster.values, source, notes)
    if variable == "seafloor_depth" and choice.scale is None:
        labels = (raster.attrs.get(key, "") for key in ("positive", "standard_name", "long_name"))
        values = values * _sign(path, values, f"{[*labels]} {raster.name}", notes, warnings)
    values = _in_units(path, values * (choice.scale or 1), choice.units or stated, variable, notes)
    origin = {"source_name": str(raster.name), "source_units": stated, "source_file": path.name}
    grid[variable] = (("y", "x"), values + 0.0, attributes(variable) | origin)
    return grid.assign_attrs(notes=notes, warnings=warnings)


def _without_nulls(path: Path, values: Array, source: Source, notes: list[str]) -> Array:
    stated = [each for each in map(plain_number, source.null_values) if each is not None]
    null = (np.abs(values) >= HUGE) | np.isin(values, [*_NULLS, *stated])
    if null.any():
        notes.append(f"{null.sum():,} cells hold a null that the file does not declare")
    values = np.where(null, np.nan, values).astype(float)
    if np.isnan(values).all():
        raise ReadError("The grid holds no values", "Check its no-data value", path)
    return values


def _sign(path: Path, values: Array, labels: str, notes: list[str], warnings: list[str]) -> int:
    """Labels are often wrong, so values of one sign speak for themselves."""
    below, above = (values < 0).sum(), (values > 0).sum()
    upwards, downwards = bool(_UPWARDS.search(labels)), bool(_DOWNWARDS.search(labels))
    if not below and not (upwards and not downwards):
        return 1
    if below and above > below and downwards and not upwards:
        return 1
    if above > below and not (below and upwards and not downwards):
        cure = "Set columns.seafloor_depth.scale to -1 for elevations, or 1 for depths"
        what = "has both signs" if below else "is labelled as elevation but is nowhere negative"
        keys = {"columns": {"seafloor_depth": {"scale": -1}}}
        raise MissingKeyError(f"The grid {what}, and could be elevation or depth", cure, path, keys)
    notes.append("the values are read as elevations, and turned into depths")
    if 3 * above > below and not upwards:
        share = above / (above + below)
        warnings.append(
            f"{share:.0%} of the grid is read as land; "
            "columns.seafloor_depth.scale confirms the sign"
        )
    return -1


def _in_units(path: Path, values: Array, units: str, variable: str, notes: list[str]) -> Array:
    target = VOCABULARY[variable].units
    if (convert := conversion(units or target, target)) is None or not (units or target != "s"):
        cause = f"The unit '{units}' does not convert to {target}"
        keys = {"columns": {variable: {"units": target}}}
        raise MissingKeyError(cause, f"State it with columns.{variable}.units", path, keys)
    if not units:
        notes.append(f"the grid states no unit, and is read in {target}")
    return convert(values)


def assemble_points(tables: Sequence[Table], source: Source) -> xr.Dataset:
    """Return the grid of a table of x, y and a value, such as a horizon."""
    table, *others = tables
    if others:
        raise ReadError("A grid is one file", "Make each its own dataset", others[0].path)
    suggest_meanings(table, {"x": "easting", "y": "northing"})
    column = _value_column(table, source)
    places = {key: each for key, each in source.columns.items() if key in _PLACES}
    [rows] = name_columns(tables, source.model_copy(update={"columns": places}), _PLACES, ())
    axes = ["easting", "northing"] if "easting" in rows else ["lon", "lat"]
    if not all(name in rows for name in axes):
        cure = "Name columns.easting and northing, or lon and lat"
        raise MissingKeyError(
            "The points have no positions", cure, table.path, {"columns": dict.fromkeys(axes)}
        )
    rows["x"] = ("row", masked(column.values, declared_nulls(table, source), None))
    rows = complete_rows(table, rows, axes)
    raster, crs = _raster(
        table, rows[axes[0]].values, rows[axes[1]].values, rows["x"].values, axes, source
    )
    table.note(f"only {column.name} is gridded; kind: picks keeps every column and point")
    raster = raster.rename(column.name).assign_attrs(units=column.units)
    return assemble_raster(table.path, raster, crs, source)


def _value_column(table: Table, source: Source) -> Column:
    suggest_meanings(table, dict.fromkeys(("depth", "elevation"), "seafloor_depth"))
    variable = grid_variable(table.path, source)
    column = find_column(table, variable, source)
    if column is None:
        cure = (
            f"Name it as one of {', '.join(VARIABLES)}, as in "
            f"columns: {{bsr: {{name: Z, units: m}}}}"
        )
        keys = {"columns": {variable: None}}
        raise MissingKeyError("No column says what the grid holds", cure, table.path, keys)
    if not column.is_numeric:
        raise column.problem or table.error(0, f"{column.name} holds no numbers", "Choose another")
    return column


def _raster(
    table: Table, x: Array, y: Array, values: Array, axes: list[str], source: Source
) -> tuple[xr.DataArray, str | None]:
    if np.unique(np.column_stack([x, y]), axis=0).shape[0] < x.size:
        raise ReadError("Some positions appear twice", "Keep one value for each", table.path)
    lattice = [_lattice(axis) for axis in (y, x)]
    if lattice[0] is not None and lattice[1] is not None:
        check_cells(table.path, lattice[0].size * lattice[1].size)
        raster = xr.DataArray(np.nan, {"y": lattice[0], "x": lattice[1]}, ("y", "x"))
        cells = (
            np.rint((own - axis[0]) / (axis[1] - axis[0])).astype(int)
            for own, axis in ((y, lattice[0]), (x, lattice[1]))
        )
        raster.values[*cells] = values
        return raster, "EPSG:4326" if axes[0] == "lon" else table.crs
    crs = crs_of(table, source)
    x, y = transform(4326, crs, x, y) if axes[0] == "lon" else (x, y)
    return _interpolated(table, np.column_stack([x, y]), values, source), crs


def _lattice(positions: Array) -> Array | None:
    """Return the even axis that the positions lie on, if they fill most of one."""
    distinct = np.unique(positions)
    if not 1 < distinct.size <= positions.size / 2:
        return None
    count = round(np.ptp(distinct) / np.median(np.diff(distinct))) + 1
    steps = (distinct - distinct[0]) / np.ptp(distinct) * (count - 1)
    is_even = count <= 2 * distinct.size and np.abs(steps - steps.round()).max() <= _EVEN
    return np.linspace(distinct[0], distinct[-1], count) if is_even else None


def _interpolated(table: Table, points: Array, values: Array, source: Source) -> xr.DataArray:
    origin = points.min(axis=0)
    try:
        triangles = Delaunay(points - origin)
    except (QhullError, ValueError) as error:
        raise ReadError("The points span no area", "Use kind: picks", table.path) from error
    step = float(np.median(KDTree(points).query(points, 2)[0][:, 1]))
    counts = np.ceil(np.ptp(points, axis=0) / step) + 1
    check_cells(table.path, counts.prod())
    x, y = (np.arange(count) * step for count in counts)
    targets = np.column_stack([each.ravel() for each in np.meshgrid(x, y)])
    found = triangles.find_simplex(targets)
    affine, corners = triangles.transform[found], triangles.points[triangles.simplices]
    shares = np.einsum("pij,pj->pi", affine[:, :2], targets - affine[:, 2])
    sampled = (
        np.column_stack([shares, 1 - shares.sum(axis=1)]) * values[triangles.simplices[found]]
    ).sum(axis=1)
    reach = source.max_gap or _GAP_IN_STEPS * step
    longest = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    sampled[(found < 0) | (longest[found] > reach)] = np.nan
    table.note(
        f"the points are interpolated onto cells of {step:.4g} "
        f"m, over up to {reach:.4g} m; see max_gap"
    )
    return xr.DataArray(
        sampled.reshape(y.size, x.size), {"y": y + origin[1], "x": x + origin[0]}, ("y", "x")
    )
