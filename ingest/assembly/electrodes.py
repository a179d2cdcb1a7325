"""Assemble four-electrode DC soundings: one datum in each row, in the order of the files."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.errors import MissingKeyError
from clathra.ingest.assembly.columns import name_columns
from clathra.ingest.assembly.rows import complete_rows, refuse_rows
from clathra.ingest.assembly.stations import STATION_COLUMNS, data_on_line
from clathra.ingest.source import Source
from clathra.ingest.table import Table
from clathra.vocabulary import ELECTRODES, attributes

_VALUES = ("apparent_resistivity", "resistance")


def assemble_electrodes(tables: Sequence[Table], source: Source) -> xr.Dataset:
    named = name_columns(tables, source, [*ELECTRODES, *STATION_COLUMNS, *_VALUES], ())
    parts = [_completed(*pair, source) for pair in zip(tables, named, strict=True)]
    soundings = data_on_line(tables, parts, source)
    return soundings.set_coords([*ELECTRODES, "offset"])


def geometric_factor(a: Array, b: Array, m: Array, n: Array) -> Array:
    """Return K in m for electrodes on a flat half-space, so that resistivity is K V / I.

    Positions are in m along a line, and NaN for a remote electrode (Telford et al. 1990, ch. 8).
    """
    pairs = ((1, a, m), (-1, b, m), (-1, a, n), (1, b, n))
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        terms = [
            np.where(np.isnan(one - other), 0, sign / np.abs(one - other))
            for sign, one, other in pairs
        ]
        return np.asarray(2 * np.pi / np.sum(terms, axis=0))


def _completed(table: Table, rows: xr.Dataset, source: Source) -> xr.Dataset:
    for needed in (("electrode_m",), _VALUES):
        if not rows.keys() & needed:
            cause, cure = f"No column holds {' or '.join(needed)}", "Name it under columns"
            raise MissingKeyError(cause, cure, table.path, {"columns": {needed[0]: None}})
    for name in ELECTRODES.keys() - rows.keys():
        table.note(f"there is no {name}, so it is taken as remote")
        rows[name] = ("row", np.full(rows.sizes["row"], np.nan))
    rows = complete_rows(table, rows, ["electrode_a", "electrode_m"])
    places = np.array([rows[name].values for name in ELECTRODES])
    factor = geometric_factor(*places)
    touching = xr.DataArray(~(np.abs(factor) > 0))
    refuse_rows(table, rows, touching, "A current and a potential electrode coincide", "Correct it")
    factor[np.isinf(factor)] = np.nan
    described = {"long_name": "geometric factor on a flat half-space", "units": "m"}
    rows["geometric_factor"] = ("row", factor, described)
    rows["offset"] = ("row", np.abs(np.nanmean(places[2:], 0) - np.nanmean(places[:2], 0)))
    if "apparent_resistivity" not in rows:
        table.note("apparent_resistivity is computed for electrodes on a flat surface")
        computed = factor * rows["resistance"].values
        rows["apparent_resistivity"] = ("row", computed, attributes("apparent_resistivity"))
        if count := (computed <= 0).sum():
            table.note(f"{count} apparent resistivities are not positive, and are kept")
    if "distance" not in rows and (source.line or not rows.keys() & {"lon", "easting"}):
        rows["distance"] = ("row", (np.nanmin(places, 0) + np.nanmax(places, 0)) / 2)
    return rows
