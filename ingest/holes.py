"""Assemble a log or a core from the tables of one hole."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from clathra.errors import ReadError, listing
from clathra.geometry import metres_between, wrap_longitude
from clathra.ingest.columns import name_columns
from clathra.ingest.curves import merge_curves
from clathra.ingest.headers import safe_name
from clathra.ingest.manifest import Source
from clathra.ingest.rows import check_layers_apart, depth_variables, place_in_depth, stack_rows
from clathra.ingest.table import Table
from clathra.vocabulary import PROPERTIES

_SITE_COLUMNS = ("lon", "lat", "seafloor_depth")
_HOLE_COLUMNS = ("hole", "hole_id", "borehole", "well", "well_name", "site")
_SAME_SITE = 1000.0  # m


def assemble_hole(tables: Sequence[Table], source: Source) -> xr.Dataset:
    depths = depth_variables(tables, source)
    named = name_columns(tables, source, [*depths, *_SITE_COLUMNS], PROPERTIES)
    parts = [place_in_depth(*pair, source) for pair in zip(tables, named, strict=True)]
    place = _place(tables, parts, source)
    _check_datum(tables, parts, place.get("seafloor_depth"), source)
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
    return hole.assign_attrs(layered=1) if _is_layered(hole) else hole


def _is_layered(hole: xr.Dataset) -> bool:
    """Core samples that overlap or have no thickness remain spot samples."""
    if "depth_top" not in hole.coords:
        return False
    top, bottom = hole["depth_top"].values, hole["depth_bottom"].values
    return bool((bottom > top).any() and (top[1:] >= bottom[:-1] - 1e-9).all())


def _check_datum(
    tables: Sequence[Table], parts: list[xr.Dataset], water_depth: float | None, source: Source
) -> None:
    for table, part in zip(tables, parts, strict=True):
        first = float(part["depth"].min())
        if (
            water_depth
            and source.seafloor_at is None
            and 0.95 * water_depth <= first <= water_depth + 300
        ):
            table.warn(
                f"depths start at {first:g} m, near the water depth; if they are not from the "
                "seafloor, set seafloor_at (to 0 if they are)"
            )


def _check_one_hole(tables: Sequence[Table]) -> None:
    """'995B', 'Hole 995B' and '164-995B' are one hole."""
    for table in tables:
        for column in table.columns:
            named = safe_name(column.name) in _HOLE_COLUMNS and not column.is_numeric
            if named and len(labels := sorted(set(column.values) - {""})) > 1:
                cause = f"Column {column.name} names several holes: {listing(labels)}"
                raise ReadError(cause, "Put each hole in its own file and dataset", table.path)
    holes = {f"_{safe_name(table.hole)}": table for table in tables if table.hole}
    if not all(each.endswith(min(holes, key=len)) for each in holes):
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
