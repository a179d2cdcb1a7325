"""Assemble a log or a core from the tables of one hole."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from clathra.errors import ReadError, listing
from clathra.geometry import metres_between, wrap_longitude
from clathra.ingest.columns import name_columns
from clathra.ingest.curves import merge_curves
from clathra.ingest.manifest import Source
from clathra.ingest.rows import check_layers_apart, depth_variables, place_in_depth, stack_rows
from clathra.ingest.table import Table
from clathra.vocabulary import PROPERTIES

_SITE_COLUMNS = ("lon", "lat", "seafloor_depth")
_SAME_SITE = 1000.0  # m


def assemble_hole(tables: Sequence[Table], source: Source) -> xr.Dataset:
    depths = depth_variables(tables, source)
    named = name_columns(tables, source, [*depths, *_SITE_COLUMNS], PROPERTIES)
    parts = [place_in_depth(*pair, source) for pair in zip(tables, named, strict=True)]
    place = _place(tables, parts, source)
    parts = [
        part.rename({name: f"sample_{name}" for name in _SITE_COLUMNS if name in part})
        for part in parts
    ]
    if source.kind == "log":
        _check_one_hole(tables)
    if source.kind == "log" and "depth_top" not in depths:
        return merge_curves(tables, parts, source.max_gap).assign_coords(place)
    hole = stack_rows(tables, parts).sortby("depth")
    if source.kind == "log":
        check_layers_apart(tables, hole)
    hole = hole.drop_vars(["line", "table"]).swap_dims(row="depth")
    hole = hole.set_coords(list(depths)).assign_coords(place)
    return hole.assign_attrs(layered=1) if "depth_top" in depths else hole


def _check_one_hole(tables: Sequence[Table]) -> None:
    holes = {table.hole.casefold(): table for table in tables if table.hole}
    if len(holes) > 1:
        found = listing(f"{table.hole} ({table.path.name})" for table in holes.values())
        cause = f"The files are of different holes: {found}"
        raise ReadError(cause, "Make each hole its own dataset", tables[0].path)


def _place(tables: Sequence[Table], parts: list[xr.Dataset], source: Source) -> dict[str, float]:
    lon, lat = _position(tables, parts, source)
    place = {"lon": float(wrap_longitude(lon)), "lat": lat}
    stated = [part["seafloor_depth"].values for part in parts if "seafloor_depth" in part]
    if source.water_depth is not None:
        place["seafloor_depth"] = source.water_depth
    elif stated:
        place["seafloor_depth"] = float(np.nanmedian(np.abs(np.concatenate(stated))))
    return place


def _position(
    tables: Sequence[Table], parts: list[xr.Dataset], source: Source
) -> tuple[float, float]:
    if source.position:
        return source.position.lon, source.position.lat
    found = [table.position for table in tables if table.position]
    for part in parts:
        if "lon" in part and "lat" in part:
            found += zip(part["lon"].values, part["lat"].values, strict=True)
    points = np.array(found, float).reshape(-1, 2)
    lon, lat = points[np.isfinite(points).all(axis=1)].T
    cure = "Add position: {lon: ..., lat: ...} to the dataset"
    if not lon.size or (np.abs(lat) > 90).any() or (np.abs(lon) > 360).any():
        raise ReadError("The files give no valid position", cure, tables[0].path)
    if (spread := metres_between(lon[0], lat[0], lon, lat).max()) > _SAME_SITE:
        cause = f"The positions lie up to {spread:,.0f} m apart, so this is not one hole"
        raise ReadError(cause, "Make each hole its own dataset", tables[0].path)
    return float(lon[0]), float(lat[0])
