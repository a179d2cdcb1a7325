"""netCDF: grids (CF, COARDS and GMT's old format), sections, volumes, series and profiles."""

from pathlib import Path

import xarray as xr

from clathra.errors import ReadError, suggest
from clathra.ingest.assembly.grids import assemble_raster
from clathra.ingest.reader import Reader
from clathra.ingest.readers.netcdf.arrays import (
    old_gmt,
    read_section,
    read_volume,
    spanning,
    stated_crs,
    surface,
)
from clathra.ingest.readers.netcdf.files import open_file
from clathra.ingest.readers.netcdf.tables import index_dimension, table_along
from clathra.ingest.source import Source
from clathra.ingest.table import Table
from clathra.ingest.text.lines import Head

_KINDS = ("grid", "section", "model", "volume", "series", "cast", "log", "core")


def _detect(head: Head) -> bool:
    return head.content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF"))


def _guess(head: Head) -> tuple[str, ...]:
    file = open_file(head.path)
    if "x_range" in file:
        return ("grid",)
    shapes = {"volume": "xyz", "section": "sz", "grid": "xy"}
    found = [kind for kind, axes in shapes.items() if spanning(file, axes)]
    found += ["section"] * bool(spanning(file, "xz") or spanning(file, "yz"))
    timed = ["series"] * any(
        each.dtype.kind == "M" and each.size > 1 for each in file.variables.values()
    )
    return tuple(timed + found) or ("cast", "log")


def _read(path: Path, source: Source) -> xr.Dataset | Table:
    file = open_file(path)
    if source.kind == "grid":
        raster = old_gmt(path, file) if "x_range" in file else surface(path, file, source)
        return assemble_raster(path, raster, stated_crs(path, file, raster), source)
    if source.kind not in ("section", "model", "volume"):
        return table_along(path, file, index_dimension(path, file, source))
    for variable, choice in source.columns.items():
        if choice.name and choice.name not in file.variables:
            cause = f"There is no variable '{choice.name}' for columns.{variable}"
            raise ReadError(cause, suggest(choice.name, map(str, file.variables)), path)
    cube, table = (read_volume if source.kind == "volume" else read_section)(path, file, source)
    return cube.assign_attrs(notes=table.notes, warnings=table.warnings)


READER = Reader("netcdf", 1, _KINDS, _detect, _read, guess=_guess)
