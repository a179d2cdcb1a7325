"""Stitched 1-D resistivity models with a sounding in each row and a column for each layer.

Aarhus Workbench exports models in this form, and USGS data releases use it too. The numbered
columns, such as RHO_I_1 and DEP_TOP_1, are reshaped into one row for each layer of each sounding.
Position, depth of investigation and water depth are recognised. If all soundings have the same
layers, the file may leave their depths out, and the manifest then gives them as `layer_bounds`.
"""

import itertools
import re
from collections import defaultdict
from pathlib import Path

import numpy as np

from clathra.arrays import Array
from clathra.errors import ReadError
from clathra.ingest.assembly.columns.units_and_nulls import declared_nulls, mask_nulls
from clathra.ingest.readers.base import Reader
from clathra.ingest.text.delimited import opening_lines, read_layout
from clathra.ingest.text.headers import safe_name
from clathra.ingest.text.lines import Head
from clathra.ingest.text.numbers import parse_number
from clathra.ingest.text.table_sniffing import find_layout
from clathra.ingest.types.source import Source
from clathra.ingest.types.table import NO_VARIABLE, Column, Table
from clathra.settings import projected_crs
from clathra.vocabulary import VOCABULARY

_FIRST_LAYER = re.compile(r"(?i)(?<!\w)rho(_i)?(_0?[01]|\[[01]\])(?!\w)")
_THIRD_LAYER = re.compile(r"(?i)(?<!\w)rho_i(_0?3|\[2\])(?!\w)")
_NUMBERED_COLUMN = re.compile(r"(\w*?[A-Za-z])(?:_?(\d{1,3})|\[(\d{1,3})\])")
# The variable and the unit of each quantity that has a column for each layer.
_LAYER_QUANTITIES = {
    "rho_i": ("resistivity", "ohm m"),
    "rho": ("resistivity", "ohm m"),
    "dep_top": ("depth_top", "m"),
    "dep_bot": ("depth_bottom", "m"),
    "thk": (NO_VARIABLE, "m"),
}
_LONE_HALF_SPACE_THICKNESS = 100  # m, given to a half-space with no layer above it
# Patterns for the names of the columns with one value for each sounding, all in metres.
_SOUNDING_COLUMNS = {
    "easting": r"utmx|x|easting|[ex]_[a-z]*\d\w*",
    "northing": r"utmy|y|northing|[ny]_[a-z]*\d\w*",
    "investigation_depth": r"doi_standard|doi_lower",
    "seafloor_depth": r"water_depth",
}
# USGS releases put the datum into the names of the positions in degrees.
_DEGREE_COLUMNS = {"lon": r"lon(gitude)?_wgs84(_dd)?", "lat": r"lat(itude)?_wgs84(_dd)?"}


def _detect(head: Head) -> bool:
    has_depths = re.search(r"(?i)\b(dep_top|dep_bot|thk)[_\[]\d", head.text)
    # Without depths, only Workbench's own RHO_I tells a model from a table of soundings.
    return bool(_FIRST_LAYER.search(head.text) and (has_depths or _THIRD_LAYER.search(head.text)))


def _read(path: Path, source: Source) -> Table:
    opening = opening_lines(path, source)
    # Workbench starts its header lines with a slash, even the line of column names.
    bare = [(number, line.lstrip().lstrip("/")) for number, line in opening]
    layout = find_layout(path, bare, source, lambda cell: bool(_FIRST_LAYER.fullmatch(cell)))
    wide = read_layout(path, source, layout, lambda header: (header, ""))
    _apply_header(wide, [line.strip() for number, line in bare if number < layout.first_line])
    table = _to_one_row_per_layer(wide, source)
    for column in table.columns:
        for variable, pattern in (_SOUNDING_COLUMNS | _DEGREE_COLUMNS).items():
            if re.fullmatch(pattern, safe_name(column.name)):
                column.means, column.units = variable, VOCABULARY[variable].units
                break
    return table


def _apply_header(table: Table, header: list[str]) -> None:
    """Take the null value and the CRS from the header, where each value is under its key."""
    stated = {key.upper(): value for key, value in itertools.pairwise(header)}
    if (dummy := parse_number(stated.get("DUMMY", ""))) is not None:
        table.nulls.append(dummy)
    if code := re.search(r"(?i)epsg:\s*(\d{4,6})", stated.get("COORDINATE SYSTEM", "")):
        try:
            table.crs = projected_crs(code[1])
        except ValueError as error:
            raise ReadError(f"COORDINATE SYSTEM: {error}", "", table.path) from error
    if not re.match(r"(?i)m|$", stated.get("LENGTH UNIT", "")):
        raise ReadError("The lengths are not in metres", "Export the model in metres", table.path)


def _to_one_row_per_layer(wide: Table, source: Source) -> Table:
    """Reshape the table, in place, from a row for each sounding to a row for each layer."""
    by_layer, per_sounding = _group_layer_columns(wide, source)
    resistivity = by_layer.get("rho_i", by_layer.get("rho"))
    if resistivity is None:
        raise wide.error(0, "There are no layers of RHO_I", "Export them")
    by_layer |= _stated_bounds(wide, source, by_layer, resistivity.shape)
    layer_count = resistivity.shape[1]
    layers = {name: _pad_layers(values, layer_count) for name, values in by_layer.items()}
    scrambled = _complete_bounds(wide, layers)
    columns = [
        Column(
            each.name, "", np.repeat(each.values, layer_count), each.header, problem=each.problem
        )
        for each in per_sounding
    ]
    for name, values in layers.items():
        means, units = _LAYER_QUANTITIES.get(name, (NO_VARIABLE, ""))
        if scrambled and name.startswith("dep_"):
            means = "depth" if name == "dep_top" else NO_VARIABLE
        columns.append(Column(name.upper(), units, values.ravel(), means=means))
    wide.columns, wide.lines = columns, np.repeat(wide.lines, layer_count)
    wide.as_written = scrambled
    return wide


def _stated_bounds(
    wide: Table, source: Source, by_layer: dict[str, Array], shape: tuple[int, ...]
) -> dict[str, Array]:
    """Return the manifest's tops and bottoms as (sounding, layer), if the file has none itself."""
    bounds, has_depths = source.layer_bounds, bool(by_layer.keys() & {"dep_top", "dep_bot", "thk"})
    if bounds is None:
        if has_depths:
            return {}
        cause = "The layers of RHO_I have no DEP_TOP, DEP_BOT or THK"
        raise wide.error(0, cause, "Export those too, or give the depths as layer_bounds")
    if has_depths:
        raise wide.error(0, "The file gives its layers' depths itself", "Remove layer_bounds")
    if len(bounds) != shape[1] + 1:
        cause = f"There are {shape[1]} layers, and layer_bounds describes {len(bounds) - 1}"
        raise wide.error(0, cause, "Give the top of each layer, and then the base of the last")
    return {
        "dep_top": np.tile(bounds[:-1], (shape[0], 1)),
        "dep_bot": np.tile(bounds[1:], (shape[0], 1)),
    }


def _group_layer_columns(wide: Table, source: Source) -> tuple[dict[str, Array], list[Column]]:
    """Return the numbered columns as (sounding, layer) arrays by name, and the other columns."""
    numbered: dict[str, list[tuple[int, Column]]] = defaultdict(list)
    for column in wide.columns:
        if found := _NUMBERED_COLUMN.fullmatch(column.name):
            numbered[safe_name(found[1])].append((int(found[2] or found[3]), column))
    by_layer = {}
    for name, members in numbered.items():
        numbers, columns = zip(*sorted(members, key=lambda each: each[0]), strict=True)
        if len(members) < 2 and name not in _LAYER_QUANTITIES:
            continue
        if numbers[0] > 1 or (np.diff(numbers) != 1).any():
            raise wide.error(
                0, f"The columns {name.upper()} skip or repeat a layer", "Export them all"
            )
        for column in columns:
            if not column.is_numeric:
                raise column.problem or wide.error(
                    0, f"{column.name} holds no numbers", "Correct it"
                )
        by_layer[name] = mask_nulls(
            np.column_stack([each.values for each in columns]), declared_nulls(wide, source), None
        )
    used = {id(column) for name in by_layer for _, column in numbered[name]}
    return by_layer, [each for each in wide.columns if id(each) not in used]


def _pad_layers(values: Array, count: int) -> Array:
    """Trim or pad with NaN to `count` layers. Thickness, for one, has none for the half-space."""
    return np.pad(
        values[:, :count], ((0, 0), (0, max(count - values.shape[1], 0))), constant_values=np.nan
    )


def _complete_bounds(table: Table, layers: dict[str, Array]) -> bool:
    """Add the layer tops and bottoms that the file lacks. Return True if they are out of order."""
    bottom = layers.get("dep_bot")
    if "dep_top" not in layers:
        bottom = np.cumsum(layers["thk"], axis=1) if bottom is None else bottom
        layers["dep_top"] = np.pad(bottom[:, :-1], ((0, 0), (1, 0)))
    top = layers["dep_top"]
    next_top = _pad_layers(top[:, 1:], top.shape[1])
    bottom = next_top if bottom is None else np.where(np.isnan(bottom), next_top, bottom)
    is_half_space = np.isnan(bottom) & np.isfinite(top)
    if is_half_space.any():
        table.note("each half-space is given the thickness of the layer above it")
        thickness_above = np.diff(top, axis=1, prepend=top[:, :1] - _LONE_HALF_SPACE_THICKNESS)
        bottom = np.where(is_half_space, top + thickness_above, bottom)
    layers["dep_bot"] = bottom
    if scrambled := bool((next_top < top).any() or (bottom < top).any()):
        table.warn(
            "the layer depths do not descend, so this is no earth "
            "model and a section of it means nothing"
        )
    return scrambled


READER = Reader("layered", 3, ("model",), _detect, _read)
