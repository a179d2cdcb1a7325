"""Write CSV: the cells of a cube, an inventory report, or the summary of an area."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from clathra.services.exports.xarray_json import to_iso_8601
from clathra.services.query import limits
from clathra.services.query.select_depth import averaged_interval

_LEADING_COLUMNS = ("time", "distance", "lon", "lat", "x", "y", "depth", "sensor_depth")
_DEPTH_COLUMNS = ("depth", "depth_top", "depth_bottom")
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def to_csv(cube: xr.Dataset) -> bytes:
    """Return one row for each cell, with its coordinates. Cells outside the area are left out."""
    if interval := averaged_interval(cube):
        cube = cube.assign_coords(depth_top=interval[0], depth_bottom=interval[1])
    leading = [name for name in _LEADING_COLUMNS if name in cube.coords]
    variables = {
        name: cube.variables[name]
        for name in (*leading, *cube.data_vars, *cube.coords)
        if name not in ("spatial_ref", "inside")
    }
    sizes = dict(cube.sizes)
    limits.check_count(
        int(np.prod(list(sizes.values()))) * len(variables), 4 * limits.MAX_VALUES_RETURNED
    )
    kept = (
        cube.variables["inside"].set_dims(sizes).values.ravel()
        if "inside" in cube.coords
        else slice(None)
    )
    columns = {}
    for name, variable in variables.items():
        if variable.dtype.kind == "M":
            times = np.where(variable.isnull(), "", to_iso_8601(variable.values))
            variable = xr.Variable(variable.dims, times)
        heading = str(name)
        # A CSV file has nowhere else to say that its depths are not below the seafloor.
        if cube.attrs.get("datum") == "sea_level" and name in _DEPTH_COLUMNS:
            heading += "_below_sea_level"
        columns[heading] = variable.set_dims(sizes).values.ravel()[kept]
    return _encode_table(pd.DataFrame(columns))


def rows_to_csv(rows: Sequence[Mapping[str, Any]], columns: Sequence[str]) -> bytes:
    """Return the named columns of some rows. Their other keys are ignored."""
    return _encode_table(pd.DataFrame(rows, columns=columns))


def _encode_table(frame: Any) -> bytes:
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(_escape_formula)
    return str(
        frame.rename(columns=_escape_formula).to_csv(index=False, lineterminator="\r\n")
    ).encode()


def _escape_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would otherwise run as a formula."""
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def inventory_to_csv(report: Mapping[str, Any]) -> bytes:
    """Return one row for each quantity of an inventory, in total and then for each polygon."""
    statistics = list(report["methane_m3"])
    rows = []
    for part in (report, *report.get("polygons", ())):
        amounts = {name: part[name] for name in ("methane_mol", "methane_m3", "net_methane_m3")}
        amounts |= {
            f"{phase}_{name}": each
            for phase, phase_amounts in part["phases"].items()
            for name, each in phase_amounts.items()
        }
        amounts["net_methane_mol"] = part["net_methane_mol"]
        context = {
            "polygon": part.get("name"),
            **dict(zip(("depth_top", "depth_bottom"), report["depth_range"], strict=True)),
            "coverage": part["coverage"],
            "warnings": "; ".join(part["warnings"]),
            "probability_above_barren": part["probability_above_barren"],
        }
        rows += [{**report, **context, "quantity": name, **each} for name, each in amounts.items()]
    return rows_to_csv(
        rows,
        [
            "dataset",
            "version",
            "synthetic",
            "polygon",
            "depth_top",
            "depth_bottom",
            "basis",
            "quantity",
            *statistics,
            "coverage",
            "warnings",
            "probability_above_barren",
        ],
    )


def survey_to_csv(report: Mapping[str, Any]) -> bytes:
    """Return one row for each variable of each dataset, or one for a dataset with none."""
    rows = [
        {**dataset, "variable": name, **summary, "warnings": "; ".join(dataset["warnings"])}
        for dataset in report["datasets"]
        for name, summary in (dataset["summary"] or {"": {}}).items()
    ]
    dataset_columns = ["name", "title", "kind", "version", "synthetic"]
    return rows_to_csv(
        rows,
        [
            *dataset_columns,
            "variable",
            "units",
            "count",
            "min",
            "mean",
            "max",
            "reason",
            "warnings",
        ],
    )
