"""Prepare a stored cube for queries, choose its variables, and load a selection from it."""

import numpy as np
import xarray as xr

from clathra.errors import QueryError, suggest
from clathra.geo.mesh_cells import SEDIMENT
from clathra.kinds import Kind, kind_of, track_of
from clathra.vocabulary import cf_attributes

# Variables along these dimensions describe the whole dataset, and would be wrong for a part of it.
_WHOLE_DATASET_DIMENSIONS = (
    "statistic",
    "polygon",
    "segment",
    "fix",
    "source_row",
    "source_column",
    "node",
    "ring",
    "track",
    "seafloor",
    "cause",
    *(f"stack_{each}" for each in ("station", "receiver", "gate", "sample")),
    *(f"fit_{each}" for each in ("station", "receiver", "datum")),
)


def queryable_view(cube: xr.Dataset) -> xr.Dataset:
    """Return the part of a stored cube that queries select from, lazily."""
    if kind_of(cube) == Kind.INVENTORY:
        cube = cube.drop_vars(["coverage", "probability_above_barren"], errors="ignore")
    if kind_of(cube) == Kind.MODEL:
        cube = _locate_model_cells(cube)
    return cube.drop_dims(_WHOLE_DATASET_DIMENSIONS, errors="ignore")


def _locate_model_cells(model: xr.Dataset) -> xr.Dataset:
    """Give each cell of a model a longitude and latitude.

    Of a mesh, keep only the sediment beneath the line, and not the padding beyond its ends.
    """
    track, distance = track_of(model), model["distance"].values
    positions = dict(zip(("lon", "lat"), track.position(distance), strict=True))
    if "seafloor" in model.dims and "seafloor_depth" in model.coords:
        positions["seafloor_depth"] = np.interp(
            distance, model["seafloor_distance"], model["seafloor_depth"]
        )
    model = model.assign_coords(
        {name: ("cell", each, cf_attributes(name)) for name, each in positions.items()}
    )
    if model.attrs["layout"] != "polygons":
        return model
    kept = (
        (model["medium"].values == SEDIMENT)
        & (distance >= track.distance[0])
        & (distance <= track.distance[-1])
    )
    numbered = model.assign_coords(
        cell_number=("cell", np.arange(distance.size), {"long_name": "position in the mesh"})
    )
    return numbered.drop_vars(["medium", "ring_count"]).isel(cell=np.flatnonzero(kept))


def select_variables(cube: xr.Dataset, names: list[str] | None) -> xr.Dataset:
    """Keep the named variables, in the order given, and all coordinates."""
    if not names:
        return cube
    for name in names:
        if name not in cube.variables:
            raise QueryError(
                f"There is no variable '{name[:100]}'", suggest(name, map(str, cube.data_vars))
            )
    wanted = [name for name in dict.fromkeys(names) if name in cube.data_vars]
    return cube if wanted == list(cube.data_vars) else cube[[*wanted, *cube.coords]]


def drop_unused_dimensions(cube: xr.Dataset, names: list[str] | None) -> xr.Dataset:
    """Drop the dimensions that no named variable has, or a table would repeat its values."""
    if not names:
        return cube
    used = {axis for name in names if name in cube.variables for axis in cube.variables[name].dims}
    # An empty dimension stays, because it shows that nothing was selected.
    unused = [axis for axis, size in cube.sizes.items() if size and axis not in used]
    return cube.drop_dims(unused) if unused else cube


def load_masked(cube: xr.Dataset) -> xr.Dataset:
    """Load a selection into memory, and blank the cells where its `inside` flag is false."""
    cube = cube.copy()
    for variable in cube.variables.values():
        variable.load()
    inside = cube.variables.get("inside")
    if inside is None or inside.values.all():
        return cube
    for name, variable in list(cube.data_vars.variables.items()):
        if set(inside.dims) <= set(variable.dims):
            kept = inside.set_dims(variable.dims).values
            blank = "" if variable.dtype == object else np.nan
            cube[name] = (variable.dims, np.where(kept, variable.values, blank), variable.attrs)
    return cube if inside.ndim else cube.drop_vars("inside")
