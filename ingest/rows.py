"""Steps on named rows that logs, cores and tabular models share."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.errors import ReadError, listing
from clathra.ingest.columns import has_column, unique_name
from clathra.ingest.manifest import Source
from clathra.ingest.table import Column, Table
from clathra.vocabulary import VOCABULARY, attributes

_BOUNDS = ("depth_top", "depth_bottom")
_DEEPEST = 1e6  # m; model padding reaches far below any borehole


def depth_variables(tables: Sequence[Table], source: Source) -> tuple[str, ...]:
    """Return the columns that place rows in depth: a depth, or bounds with or without one."""
    chose_depth = "depth" in source.columns and not source.columns.keys() & set(_BOUNDS)
    layered = [all(has_column(table, name, source) for name in _BOUNDS) for table in tables]
    if chose_depth or not any(layered):
        return ("depth",)
    if not source.columns.keys() & set(_BOUNDS) and (offset := _bare_top(tables[0])):
        # In a core table, Top and Bottom are usually places within a section.
        if has_column(tables[0], "depth", source):
            return ("depth",)
        if offset.units.lower() in ("cm", "mm"):
            cause = f"{offset.header} could be a depth, or a place within a core section"
            cure = "Name the depth with columns.depth, or columns.depth_top and depth_bottom"
            raise ReadError(cause, cure, tables[0].path)
    if not all(layered):
        cause = "This file has samples, but another of the dataset has layers"
        raise ReadError(cause, "Make them two datasets", tables[layered.index(False)].path)
    return ("depth", *_BOUNDS)


def _bare_top(table: Table) -> Column | None:
    return next((each for each in table.columns if each.name.strip().lower() == "top"), None)


def place_in_depth(table: Table, rows: xr.Dataset, source: Source) -> xr.Dataset:
    """Give every row a depth below the seafloor, leaving out and counting those with none."""
    if "depth" not in rows and all(name in rows for name in _BOUNDS):
        middle = (rows["depth_top"].values + rows["depth_bottom"].values) / 2
        rows = rows.assign(depth=("row", middle, attributes("depth")))
    if "depth" not in rows:
        found = listing(f"{column.name} [{column.units}]" for column in table.columns)
        cure = "Name it and its unit with columns: {depth: {name: NAME, units: m}}"
        raise ReadError(f"None of the columns {found} is the depth", cure, table.path)
    depths = [name for name in ("depth", *_BOUNDS) if name in rows]
    rows = complete_rows(table, rows, depths)
    shift = source.seafloor_at or 0.0
    # Adding zero turns -0.0 into 0.0.
    rows = rows.assign(
        {name: rows[name].copy(data=rows[name].values - shift + 0.0) for name in depths}
    )
    _check_depths(table, rows)
    return rows


def complete_rows(table: Table, rows: xr.Dataset, needed: Sequence[str]) -> xr.Dataset:
    complete = np.all([np.isfinite(rows[name].values) for name in needed], axis=0)
    if not complete.any():
        raise table.error(0, f"No row has a {' and '.join(needed)}", "Check the file")
    if not complete.all():
        first = int(rows["line"][complete.argmin()])
        lacking = " or ".join(needed)
        table.note(f"{(~complete).sum()} rows with no {lacking} are left out, from line {first}")
    return rows.isel(row=complete)


def refuse_rows(table: Table, rows: xr.Dataset, wrong: xr.DataArray, cause: str, cure: str) -> None:
    if wrong.any():
        raise ReadError(cause, cure, table.path, int(rows["line"][wrong.values.argmax()]))


def _check_depths(table: Table, rows: xr.Dataset) -> None:
    depth = rows["depth"]
    refuse_rows(table, rows, abs(depth) > _DEEPEST, "The depth is impossible", "Correct it")
    if (depth < 0).mean() > 0.5:
        cure = (
            "If they count upwards, add scale: -1 to each depth column under columns; "
            "otherwise check seafloor_at"
        )
        refuse_rows(table, rows, depth < 0, "Most depths lie above the seafloor", cure)
    if "depth_top" in rows:
        inverted = rows["depth_bottom"] < rows["depth_top"]
        refuse_rows(table, rows, inverted, "The layer's bottom is above its top", "Correct it")
        outside = (depth < rows["depth_top"]) | (depth > rows["depth_bottom"])
        refuse_rows(table, rows, outside, "The depth is outside its layer", "Correct it")


def stack_rows(tables: Sequence[Table], parts: Sequence[xr.Dataset]) -> xr.Dataset:
    """Put the rows of several files one after another. `table` says which file each came from."""
    ends = np.cumsum([0, *(part.sizes["row"] for part in parts)])
    stacked: dict[str, xr.Variable] = {}
    for index, part in enumerate(parts):
        for key, column in part.data_vars.variables.items():
            name = str(key)
            if name in stacked and not same_quantity(name, stacked[name], column):
                name = unique_name(name, [*stacked, *part])
            if name in stacked:
                stacked[name].attrs["source_file"] += f", {tables[index].path.name}"
            else:
                blank = np.full(ends[-1], "" if column.dtype == object else np.nan, column.dtype)
                stacked[name] = xr.Variable("row", blank, {"source_file": ""} | column.attrs)
            stacked[name].values[ends[index] : ends[index + 1]] = column.values
    lines = np.concatenate([part["line"].values for part in parts])
    origin = np.repeat(np.arange(len(parts)), np.diff(ends))
    return xr.Dataset(stacked, {"line": ("row", lines), "table": ("row", origin)})


def same_quantity(name: str, one: xr.Variable, other: xr.Variable) -> bool:
    same_units = one.attrs.get("units") == other.attrs.get("units")
    return name in VOCABULARY or (same_units and one.dtype == other.dtype)


def check_layers_apart(
    tables: Sequence[Table], layers: xr.Dataset, same_column: Array | bool = True
) -> None:
    """Refuse ascending layers that overlap, since their ground would be counted twice."""
    overlapping = layers["depth_top"].values[1:] < layers["depth_bottom"].values[:-1] - 1e-9
    overlapping &= same_column
    if overlapping.any():
        upper, lower = (layers.isel(row=int(overlapping.argmax()) + step) for step in (0, 1))
        other = f"{tables[int(upper['table'])].path.name}, line {int(upper['line'])}"
        cure = "Correct the depths, or make each column its own dataset"
        path = tables[int(lower["table"])].path
        raise ReadError(f"The layer overlaps that of {other}", cure, path, int(lower["line"]))
