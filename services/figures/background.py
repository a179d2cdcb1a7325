"""The figure `background`: measured resistivity against depth, with the background of `archie`.

It follows figure 7 of Schwalenberg et al. (2020).
"""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from clathra.arrays import Array
from clathra.catalog import Entry
from clathra.errors import QueryError
from clathra.services.figures import common
from clathra.services.query.engine import Engine
from clathra.services.query.parameters import Query

_MAX_COLUMNS, _MAX_LEVELS = 120, 2000
_BANDS = {
    "prior": ("C0", "background from the priors"),
    "conditioned": (common.HIGHLIGHT_COLOUR, "background fitted to barren ground"),
}


def draw_background(figure: Figure, engine: Engine, entry: Entry, query: Query) -> list[str]:
    """Draw the data, the barren ground among them, and the background before and after fitting."""
    cube = engine.open_stored(entry.name, entry.version)
    depth, resistivity, barren = _measured_columns(cube, query)
    figure.set_size_inches(5.5, 7)
    axes = figure.subplots()
    _draw_columns(axes, depth, resistivity, "0.75", "measured")
    if (barren > 0.5).any():
        _draw_columns(axes, depth, np.where(barren > 0.5, resistivity, np.nan), "0.3", "barren")
    profile = cube.attrs["barren"]["profile"]
    for key, (colour, label) in _BANDS.items():
        if key in profile:
            low, median, high = profile[key]
            axes.fill_betweenx(
                profile["depth"], low, high, color=colour, alpha=0.25, zorder=3, lw=0
            )
            axes.plot(median, profile["depth"], color=colour, label=label, zorder=4)
    top, bottom = query.depth or (min(depth.min(), 0), depth.max())
    axes.set(xscale="log", ylim=(bottom + 0.01, top), ylabel="Depth below seafloor (m)")
    axes.set_xlabel(common.axis_label(cube, "resistivity"))
    common.set_plain_log_ticks(axes.xaxis, *axes.get_xlim())
    axes.legend(loc="lower right")
    remarks = ["Bands are 80 % ranges, for the mean porosity and pore water at each depth."]
    if "x" in cube.dims:
        remarks.append("A column counts as barren if most of it was taken as such.")
    return remarks


def _measured_columns(cube: xr.Dataset, query: Query) -> tuple[Array, Array, Array]:
    """Return depths, and the resistivity and `barren` of some columns, as (column, depth)."""
    if query.distance and "distance" not in cube.dims:
        raise QueryError(f"{cube.attrs['dataset']} is no section", "Ask without distance")
    shown = cube[["resistivity", "barren"]]
    shown = shown.isel(depth=slice(None, None, shown.sizes["depth"] // _MAX_LEVELS + 1))
    if "x" in cube.dims:
        rows, columns = (_spread(each) for each in np.nonzero(shown["barren"].notnull().values))
        picked = [shown.isel(y=row, x=column) for row, column in zip(rows, columns, strict=True)]
    elif "distance" in cube.dims:
        start, end = query.distance or (-np.inf, np.inf)
        inside = (cube["distance"].values >= start) & (cube["distance"].values <= end)
        picked = [shown.isel(distance=each) for each in _spread(np.flatnonzero(inside))]
    else:
        picked = [shown]
    if not picked:
        raise QueryError("No measured column lies there", "Widen distance")
    resistivity = np.array([each["resistivity"].values for each in picked])
    barren = np.array([each["barren"].values for each in picked]).reshape(len(picked), -1)
    return shown["depth"].values, resistivity, barren


def _spread(indices: Array) -> Array:
    return indices[:: indices.size // _MAX_COLUMNS + 1]


def _draw_columns(axes: Axes, depth: Array, values: Array, colour: str, label: str) -> None:
    first, *_ = axes.plot(values.T, depth, color=colour, linewidth=0.5, marker=".", markersize=1)
    first.set_label(label)
