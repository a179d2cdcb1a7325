"""Run `volume`: lay out the grid, interpolate each property onto it, and report the errors."""

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy.spatial import KDTree

from clathra.errors import MethodError
from clathra.geo.geodesy import transform
from clathra.geo.grids import cell_areas, footprint_wkt, grid_coordinates, grid_outline
from clathra.kinds import Kind, column_edges, depth_range
from clathra.pipelines.common.averaging import property_names
from clathra.pipelines.common.gridding.layout import line_spacing
from clathra.pipelines.common.gridding.record import Gridding
from clathra.pipelines.common.gridding.stations import (
    Stations,
    average_into_stations,
)
from clathra.pipelines.common.gridding.variogram import fit_variogram
from clathra.pipelines.common.regular_axes import Axis, check_grid_size, round_step
from clathra.pipelines.common.stitching.crossings import find_crossings
from clathra.pipelines.common.stitching.mismatch import report_mismatch
from clathra.pipelines.method import Job
from clathra.pipelines.methods.volume.blocks import CellFiller, cell_centres
from clathra.pipelines.methods.volume.cross_validation import leave_one_line_out
from clathra.pipelines.methods.volume.error_map import gridding_error_variables
from clathra.pipelines.methods.volume.projection import all_positions, choose_crs
from clathra.pipelines.methods.volume.properties import Properties
from clathra.pipelines.methods.volume.seafloor import seafloor_coordinate
from clathra.pipelines.methods.volume.settings import VariogramSettings, VolumeSettings

MAX_CELLS = 2_000_000_000
MAX_COLUMNS = 16_000_000
MAX_LEVELS = 10_000
MAX_KRIGING_STATIONS = 5000
_MAX_DEFAULT_LEVELS = 200  # before the step is rounded down
_DEFAULT_POWER = 3
# A cell is the mean of samples that lie this close, in line spacings, up to a number along a side.
_SAMPLE_SPACING, _MAX_SAMPLES_PER_SIDE = 1 / 4, 16


def grid_volume(job: Job[VolumeSettings]) -> xr.Dataset:
    """Return the inputs' shared properties on a regular grid, as Dask arrays."""
    settings, properties = job.parameters, Properties.of(job)
    crs = choose_crs(job.inputs, settings.crs)
    step = settings.spacing.horizontal or round_step(settings.max_distance / 10)
    levels, names = _depth_axis(job, step, crs), list(properties.attributes)
    lines = [np.column_stack(transform(4326, crs, *all_positions([each]))) for each in job.inputs]
    between_lines = line_spacing(lines, settings.max_distance)
    samples = min(math.ceil(step / (_SAMPLE_SPACING * between_lines)), _MAX_SAMPLES_PER_SIDE)
    layout = Gridding(settings.max_distance, between_lines, _station_spacing(job, step / samples))
    stations = average_into_stations(
        properties.inputs, names, crs, layout.station_spacing, levels.edges, job.warnings
    )
    volume = _horizontal_grid(stations, crs, step, settings.max_distance)
    volume = volume.assign_coords(levels.coordinates("depth", "top", "bottom"))
    volume = volume.assign_coords(seafloor_coordinate(job, stations, volume))
    offsets = ((np.arange(samples) + 0.5) / samples - 0.5) * step
    volume = _interpolate(job, properties, stations, layout, offsets.tolist(), volume)
    volume = volume.assign(gridding_error_variables(job, properties, stations, volume))
    return volume.assign_attrs(kind=str(Kind.VOLUME), crossings=_report_crossings(job, names[0]))


def _interpolate(
    job: Job[VolumeSettings],
    properties: Properties,
    stations: Stations,
    layout: Gridding,
    offsets: list[float],
    volume: xr.Dataset,
) -> xr.Dataset:
    """Add the properties to an empty volume, with the record and the cross-validation of each."""
    input_names = [each.name for each in job.inputs]
    gridded: dict[str, Any] = {}
    records: dict[str, Any] = {}
    errors: dict[str, Any] = {}
    for leader, quantities in properties.groups().items():
        gridding = _choose_interpolation(job, layout, stations, leader)
        values = np.hstack([stations.values[name] for name in quantities])
        filler = CellFiller(gridding.interpolator(stations.points, values), quantities, offsets)
        gridded |= filler.fill(volume)
        records |= dict.fromkeys(filler.names, gridding.plain())
        errors |= leave_one_line_out(filler, stations, input_names, layout.max_distance)
    variables = {
        name: (("depth", "y", "x"), gridded[name], properties.attributes_of(name))
        for name in property_names(list(stations.values))
    }
    return volume.assign(variables).assign_attrs(gridding=records, leave_one_line_out=errors)


def _depth_axis(job: Job[VolumeSettings], step: float, crs: str) -> Axis:
    """Return the volume's levels, after checking the whole grid with its horizontal `step` (m)."""
    settings, cubes = job.parameters, [source.cube for source in job.inputs]
    bottom = settings.max_depth or max((depth_range(cube) or (0, 0))[1] for cube in cubes)
    coarsest = max(float((cube["depth_bottom"] - cube["depth_top"]).median()) for cube in cubes)
    depth_step = settings.spacing.depth or round_step(max(coarsest, bottom / _MAX_DEFAULT_LEVELS))
    extent = np.ptp(transform(4326, crs, *all_positions(job.inputs)), axis=1)
    width, height = extent + 2 * settings.max_distance
    horizontal, vertical = {"x": width / step, "y": height / step}, {"depth": bottom / depth_step}
    check_grid_size(horizontal | vertical, MAX_CELLS)
    check_grid_size(horizontal, MAX_COLUMNS)
    check_grid_size(vertical, MAX_LEVELS)
    if step > 2**0.5 * settings.max_distance:
        cause = (
            f"Cells of {step:g} m can have their centres beyond max_distance of the data in them"
        )
        raise MethodError(cause, "Make spacing.horizontal finer, or raise max_distance")
    return Axis.regular(0, bottom, depth_step)


def _station_spacing(job: Job[VolumeSettings], step: float) -> float:
    """Return the stations' spacing (m): `step`, or more if kriging needs fewer."""
    edges = [column_edges(each.cube) for each in job.inputs if each.kind == Kind.SECTION]
    max_stations = max(MAX_KRIGING_STATIONS - len(job.inputs), 1)
    min_spacing = sum(each[-1] - each[0] for each in edges) / max_stations
    few_enough = min_spacing <= step or sum(map(len, edges)) <= max_stations
    if job.parameters.interpolation != "kriging" or few_enough:
        return step
    if min_spacing > job.parameters.max_distance:
        cause = f"Kriging takes {MAX_KRIGING_STATIONS:,} stations, too few for lines this long"
        raise MethodError(cause, "Use inverse_distance, or raise max_distance")
    job.notes.append(f"for kriging, the lines are averaged over {min_spacing:.0f} m")
    return float(min_spacing)


def _horizontal_grid(stations: Stations, crs: str, step: float, max_distance: float) -> xr.Dataset:
    """Return the coordinates and footprint of a grid that reaches `max_distance` past the data."""
    first = np.floor((stations.points.min(axis=0) - max_distance) / step)
    stop = np.ceil((stations.points.max(axis=0) + max_distance) / step)
    x, y = ((np.arange(*ends) + 0.5) * step for ends in zip(first, stop, strict=True))
    grid = grid_coordinates(x, y, (step, step), crs)
    distance, _ = KDTree(stations.points).query(cell_centres(x, y))
    grid = grid.assign_coords(
        cell_area=(("y", "x"), cell_areas(grid), {"long_name": "true area", "units": "m2"}),
        distance_to_data=(
            ("y", "x"),
            distance.reshape(y.size, x.size),
            {"long_name": "distance to nearest data", "units": "m"},
        ),
    )
    covered = shapely.union_all(
        shapely.buffer(shapely.points(stations.points), max_distance + step, quad_segs=4)
    )
    return grid.assign_attrs(
        footprint=footprint_wkt(covered.simplify(step / 4) & grid_outline(grid), grid)
    )


def _choose_interpolation(
    job: Job[VolumeSettings], layout: Gridding, stations: Stations, name: str
) -> Gridding:
    """Add the power of inverse distance to `layout`, or the variogram that suits a property."""
    settings, values = job.parameters, stations.values[name]
    if settings.interpolation == "inverse_distance":
        return replace(layout, power=settings.power or _DEFAULT_POWER)
    stated = settings.variogram or VariogramSettings()
    variogram = fit_variogram(stations.points, values, stated.model, stated.range, stated.nugget)
    job.notes.append(
        f"{name} is kriged with a {variogram.model} variogram: range {variogram.range:.0f} m, "
        f"nugget {variogram.nugget:.2g} of the sill"
    )
    return replace(layout, variogram=variogram)


def _report_crossings(job: Job[VolumeSettings], variable: str) -> list[dict[str, Any]]:
    """Return the mismatch at every crossing of two input sections, and report the worst."""
    sections = [each.cube for each in job.inputs if each.kind == Kind.SECTION]
    crossings = []
    for first, second in itertools.combinations(sections, 2):
        crossings += find_crossings(first, second, variable)
    if crossings:
        worst = max(crossings, key=lambda crossing: crossing["rms"])
        where = f"worst of {len(crossings)} crossings, {' and '.join(worst['lines'])}"
        report_mismatch(job, where, worst)
    return crossings
