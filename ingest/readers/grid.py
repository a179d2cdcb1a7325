"""Bathymetry, a BSR or seafloor temperature as a GeoTIFF or an Esri ASCII grid."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from clathra.arrays import Array
from clathra.errors import ReadError
from clathra.grids import footprint_text, grid_coordinates, outline
from clathra.ingest.manifest import ColumnChoice, Source
from clathra.ingest.reader import Reader
from clathra.ingest.text import read_head, read_lines
from clathra.units import conversion
from clathra.vocabulary import VOCABULARY, attributes

MAX_CELLS = 25_000_000
_VARIABLES = ("seafloor_depth", "bsr", "temperature")
_NULLS = (-9999, -99999, 99999, -32767, -32768, 32767)
_HEADER_LINES = 8
_HEADER_KEY = re.compile(r"(?i)ncols|nrows|[xy]ll(corner|center)|cellsize|d[xy]|nodata_value")
_NUMBER = re.compile(r"(?i)[+-]?(\d+[.,]?\d*|\.\d+)(e[+-]?\d+)?|nan")
_DRIVERS = {"GTiff": r"II[*+]\x00|MM\x00[*+]", "AAIGrid": r"(?i)\s*(ncols|nrows)\s+\d+\s"}


def _driver(head: str) -> str | None:
    return next((driver for driver, start in _DRIVERS.items() if re.match(start, head)), None)


def _companions(path: Path) -> list[Path]:
    beside = [
        *map(path.with_suffix, (".prj", ".PRJ", ".tfw")),
        path.with_name(f"{path.name}.aux.xml"),
    ]
    return [each for each in beside if each.is_file()]


def _read(path: Path, source: Source) -> xr.Dataset:
    variable, *others = source.columns or ["seafloor_depth"]
    if others or variable not in _VARIABLES:
        raise ReadError(
            f"A grid holds one of {', '.join(_VARIABLES)}", "Name one under columns", path
        )
    if _driver(read_head(path)) == "AAIGrid":
        _check_text(path)
    raster = _open(path).sortby(["y", "x"])
    crs = _crs(path, raster, source)
    width, height = map(abs, raster.rio.resolution())
    grid = grid_coordinates(raster["x"].values, raster["y"].values, (height, width), crs)
    if not (np.abs(grid["lat"].values) <= 90).all():
        raise ReadError(f"The coordinates do not fit {crs}", "Correct the file's CRS or crs", path)
    notes: list[str] = []
    stated = str(raster.attrs.get("units", ""))
    values = _converted(path, raster.values, stated, variable, source.columns.get(variable), notes)
    origin = {"source_name": "band 1", "source_units": stated, "source_file": path.name}
    grid[variable] = (("y", "x"), values, attributes(variable) | origin)
    return grid.assign_attrs(footprint=footprint_text(outline(grid), grid), notes=notes)


def _check_text(path: Path) -> None:
    """GDAL reads a damaged number in an ASCII grid as 0, without a word."""
    for number, line in enumerate(read_lines(path), 1):
        words = line.split()
        if number <= _HEADER_LINES and len(words) == 2 and _HEADER_KEY.fullmatch(words[0]):
            continue
        if wrong := next((word for word in words if not _NUMBER.fullmatch(word)), None):
            raise ReadError(f"'{wrong[:60]}' is not a number", "Correct it", path, number)


def _open(path: Path) -> Any:
    import rasterio
    import rioxarray

    try:
        # Naming the driver keeps GDAL from following a file that points to others.
        with (
            warnings.catch_warnings(),
            rasterio.open(path, driver=_driver(read_head(path)) or "GTiff") as file,
        ):
            warnings.simplefilter("ignore")
            _check_layout(path, file)
            raster: Any = rioxarray.open_rasterio(file, mask_and_scale=True)
            return raster.squeeze("band", drop=True).load()
    except (rasterio.errors.RasterioError, ValueError) as error:
        raise ReadError(f"The grid cannot be read: {error}", "Copy it again", path) from error


def _check_layout(path: Path, file: Any) -> None:
    if file.width * file.height > MAX_CELLS:
        raise ReadError(f"The grid is over the limit of {MAX_CELLS:,} cells", "Crop it", path)
    if file.count != 1:
        cure = "Export the values as one band; a coloured picture of them will not do"
        raise ReadError(f"The grid has {file.count} bands", cure, path)
    if file.transform.is_degenerate:
        raise ReadError("The cells have no size", "Correct the header", path)
    if file.transform.is_identity or file.transform.b or file.transform.d:
        raise ReadError("The grid is rotated, or has no position", "Warp it to north-up", path)


def _crs(path: Path, raster: Any, source: Source) -> str:
    if raster.rio.crs:
        crs = pyproj.CRS(raster.rio.crs)
        return ":".join(code) if (code := crs.to_authority()) else crs.to_wkt()
    if np.abs(raster["x"]).max() <= 360 and np.abs(raster["y"]).max() <= 90:
        return "EPSG:4326"
    if source.crs is None:
        raise ReadError("The grid has no CRS", "Set crs: EPSG:..., or put its .prj beside it", path)
    return source.crs


def _converted(
    path: Path,
    values: Array,
    stated: str,
    variable: str,
    choice: ColumnChoice | None,
    notes: list[str],
) -> Array:
    target = VOCABULARY[variable].units
    choice = choice or ColumnChoice()
    units = choice.units or stated or target
    if (convert := conversion(units, target)) is None:
        cure = f"State it with columns.{variable}.units"
        raise ReadError(f"The unit '{units}' does not convert to {target}", cure, path)
    if not (choice.units or stated):
        notes.append(f"the grid states no unit, and is read in {target}")
    null = (np.abs(values) >= 1e30) | np.isin(values, _NULLS)
    if null.any():
        notes.append(f"{null.sum():,} cells hold a well-known null that the file does not declare")
    values = np.where(null, np.nan, values).astype(float)
    if np.isnan(values).all():
        raise ReadError("The grid holds no values", "Check its no-data value", path)
    scale = choice.scale
    if variable == "seafloor_depth" and scale is None and (values < 0).any():
        if (values > 0).sum() > (values < 0).sum():
            cure = "Set columns.seafloor_depth.scale to -1 for elevations, or 1 for depths"
            raise ReadError("The grid has both signs, and could be elevation or depth", cure, path)
        scale = -1
        notes.append("the values are read as elevations, and turned into depths")
    return convert(values * (scale or 1))


READER = Reader("grid", 1, ("grid",), lambda head: bool(_driver(head)), _read, _companions)
