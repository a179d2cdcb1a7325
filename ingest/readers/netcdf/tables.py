"""The variables of a netCDF file that run along one dimension, as a table."""

from collections.abc import Hashable
from pathlib import Path

import numpy as np
import xarray as xr

from clathra.errors import ReadError, listing
from clathra.ingest.readers.netcdf.files import Lazy, axis_of
from clathra.ingest.source import Source
from clathra.ingest.table import Column, Site, Table
from clathra.ingest.text.headers import variable_of

_MOST_BINS = 256  # of a variable that has a second dimension
_STANDARD_NAMES = {
    "longitude": "lon",
    "latitude": "lat",
    "projection_x_coordinate": "easting",
    "projection_y_coordinate": "northing",
    "sea_water_temperature": "temperature",
    "sea_surface_temperature": "temperature",
    "sea_water_practical_salinity": "salinity",
    "sea_water_pressure": "pressure",
    "sea_water_electrical_conductivity": "conductivity",
    "sea_floor_depth_below_sea_surface": "seafloor_depth",
    "depth": "sensor_depth",
}


def index_dimension(path: Path, file: xr.Dataset, source: Source) -> Hashable:
    def is_index(name: Hashable, each: xr.Variable) -> bool:
        if source.kind == "series":
            return bool(each.dtype.kind == "M")
        return axis_of(file, name) == "z" or variable_of(str(name)) in ("pressure", "depth")

    found = [each.squeeze() for name, each in file.variables.items() if is_index(name, each)]
    if not (lines := [each for each in found if each.ndim == 1]):
        what = (
            "CF time on the standard calendar" if source.kind == "series" else "depth or pressure"
        )
        raise ReadError(
            f"No variable of one dimension is a {what}", "Check kind, and its units", path
        )
    return str(max(lines, key=lambda each: each.size).dims[0])


def table_along(path: Path, file: xr.Dataset, along: Hashable) -> Table:
    """Return the variables that run along one dimension. A second one makes numbered columns."""
    table, single, used = (
        Table(path, [], np.zeros(file.sizes[along], int)),
        dict[str | None, float](),
        set(),
    )
    for name, variable in file.variables.items():
        variable = variable.squeeze(
            [each for each in variable.dims if each != along and variable.sizes[each] == 1]
        )
        means = _STANDARD_NAMES.get(str(variable.attrs.get("standard_name")))
        if not variable.ndim and variable.dtype.kind in "fiu":
            single[means or variable_of(str(name))] = float(variable.values)
        elif (
            along in variable.dims
            and variable.ndim <= 2
            and variable.size <= _MOST_BINS * table.lines.size
        ):
            table.columns += _columns(path, str(name), variable.transpose(along, ...), means)
            used.add(name)
    note_others(table, file, used)
    if np.isfinite(single.get("lon", np.nan)) and abs(single.get("lat", np.nan)) <= 90:
        table.site = Site(single["lon"], single["lat"])
    return table


def _columns(path: Path, name: str, variable: xr.Variable, means: str | None) -> list[Column]:
    units = str(variable.attrs.get("units", ""))
    if variable.ndim == 2:
        return [
            each
            for at in range(variable.shape[1])
            for each in _columns(path, f"{name}_{at + 1}", variable[:, at], None)
        ]
    if variable.dtype.kind in "fiubM":
        return [Column(name, units, Lazy(path, variable), means=means)]
    text = (
        each.decode(errors="replace") if isinstance(each, bytes) else str(each)
        for each in Lazy(path, variable)[:]
    )
    return [Column(name, units, np.array([each.replace("\0", "") for each in text], object))]


def note_others(table: Table, file: xr.Dataset, used: set[Hashable]) -> None:
    others = [
        str(name)
        for name, each in file.data_vars.items()
        if name not in used
        and each.size > 1
        and "bounds" not in str(name)
        and "bnds" not in str(name)
    ]
    if others:
        table.note(f"variables of other shapes are left out: {listing(others)}")
