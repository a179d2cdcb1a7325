"""Sections and logs gridded into a volume that hangs from the seafloor."""

import functools
import itertools
from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import dask.array
import numpy as np
import shapely
import xarray as xr
from pydantic import Field, PositiveFloat, model_validator
from scipy.spatial import KDTree

from clathra.arrays import Array
from clathra.catalog.cubes import block_shape
from clathra.errors import MethodError
from clathra.geometry import transform
from clathra.grids import cell_areas, footprint_text, grid_coordinates, outline
from clathra.kinds import Kind, column_edges, depth_range
from clathra.pipelines.axes import Axis, check_size, round_step
from clathra.pipelines.gridding.interpolation import Interpolator, InverseDistance, Kriging
from clathra.pipelines.gridding.stations import Stations, choose_crs, gather
from clathra.pipelines.gridding.validation import leave_one_line_out
from clathra.pipelines.gridding.variogram import LEAST_NUGGET, fit_variogram
from clathra.pipelines.method import Job, Method
from clathra.pipelines.sampling import sample
from clathra.pipelines.stitching import pieces
from clathra.pipelines.stitching.crossings import crossings
from clathra.pipelines.stitching.mismatch import describe_mismatch
from clathra.schema import ProjectedCrs, Reference, Settings
from clathra.vocabulary import attributes

MAX_CELLS = 2_000_000_000
MAX_COLUMNS = 16_000_000
MAX_LEVELS = 10_000
MAX_KRIGING_STATIONS = 5000


class Spacing(Settings):
    horizontal: PositiveFloat | None = None
    depth: PositiveFloat | None = None


class VariogramChoice(Settings):
    model: Literal["exponential", "spherical", "gaussian"] = "spherical"
    range: PositiveFloat | None = None
    nugget: Annotated[float, Field(ge=LEAST_NUGGET, lt=1)] | None = None


class Bathymetry(Settings):
    dataset: Reference

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"dataset": value} if isinstance(value, str) else value


class Volume(Settings):
    spacing: Spacing = Spacing()
    max_distance: Annotated[float, Field(gt=0, le=1e6)] = 500.0
    max_depth: PositiveFloat | None = None
    interpolation: Literal["inverse_distance", "kriging"] = "inverse_distance"
    power: Annotated[float, Field(ge=1, le=8)] | None = None
    variogram: VariogramChoice | None = None
    crs: ProjectedCrs | None = None
    bathymetry: Bathymetry | None = None

    @model_validator(mode="after")
    def _keys_suit_the_interpolation(self) -> Self:
        unused = "power" if self.interpolation == "kriging" else "variogram"
        if getattr(self, unused):
            raise ValueError(f"{unused} has no meaning with interpolation: {self.interpolation}")
        return self


def run(job: Job[Volume]) -> xr.Dataset:
    settings, names = job.parameters, pieces.shared_properties(job.inputs)
    crs = choose_crs(job.inputs, settings.crs)
    step = settings.spacing.horizontal or round_step(settings.max_distance / 10)
    levels = _levels(job, step, crs)
    stations = gather(job.inputs, names, crs, _station_step(job, step), levels, job.warnings)
    volume = _empty_volume(stations, crs, step, settings.max_distance)
    volume = volume.assign_coords(levels.coordinates("depth", "top", "bottom"))
    volume = volume.assign_coords(_seafloor(job, stations, volume))
    errors = {}
    for name in names:
        interpolator = _interpolator(job, stations, name)
        volume[name] = (("depth", "y", "x"), _gridded(interpolator, name, volume), attributes(name))
        inputs = [each.name for each in job.inputs]
        errors[name] = leave_one_line_out(
            interpolator, stations, name, inputs, settings.max_distance
        )
    _explain(job, errors[names[0]])
    return volume.assign_attrs(
        kind=str(Kind.VOLUME),
        leave_one_line_out={name: error for name, error in errors.items() if error},
        crossings=_crossings(job, names[0]),
    )


def _levels(job: Job[Volume], step: float, crs: str) -> Axis:
    """Return the depth axis, after refusing a grid that would be too large."""
    settings, cubes = job.parameters, [source.cube for source in job.inputs]
    bottom = settings.max_depth or max((depth_range(cube) or (0, 0))[1] for cube in cubes)
    own = max(float((cube["depth_bottom"] - cube["depth_top"]).median()) for cube in cubes)
    depth_step = settings.spacing.depth or round_step(max(own, bottom / 200))
    lon, lat = (np.concatenate([np.ravel(cube[name]) for cube in cubes]) for name in ("lon", "lat"))
    width, height = np.ptp(transform(4326, crs, lon, lat), axis=1) + 2 * settings.max_distance
    across = {"x": width / step, "y": height / step}
    check_size(across | {"depth": bottom / depth_step}, MAX_CELLS)
    check_size(across, MAX_COLUMNS)
    check_size({"depth": bottom / depth_step}, MAX_LEVELS)
    if step > 2**0.5 * settings.max_distance:
        cause = (
            f"Cells of {step:g} m can have their centres beyond max_distance of the data in them"
        )
        raise MethodError(cause, "Make spacing.horizontal finer, or raise max_distance")
    return Axis.over(0, bottom, depth_step)


def _station_step(job: Job[Volume], step: float) -> float:
    """Space stations as the cells are, or wider if kriging could not solve for so many."""
    edges = [column_edges(each.cube) for each in job.inputs if each.kind == Kind.SECTION]
    room = max(MAX_KRIGING_STATIONS - len(job.inputs), 1)
    needed = sum(each[-1] - each[0] for each in edges) / room
    if job.parameters.interpolation != "kriging" or needed <= step or sum(map(len, edges)) <= room:
        return step
    if needed > job.parameters.max_distance:
        cause = f"Kriging takes {MAX_KRIGING_STATIONS:,} stations, too few for lines this long"
        raise MethodError(cause, "Use inverse_distance, or raise max_distance")
    job.notes.append(f"for kriging, the lines are averaged over {needed:.0f} m")
    return float(needed)


def _empty_volume(stations: Stations, crs: str, step: float, reach: float) -> xr.Dataset:
    low = np.floor((stations.points.min(axis=0) - reach) / step)
    high = np.ceil((stations.points.max(axis=0) + reach) / step)
    x, y = ((np.arange(*ends) + 0.5) * step for ends in zip(low, high, strict=True))
    volume = grid_coordinates(x, y, (step, step), crs)
    away = KDTree(stations.points).query(_targets(x, y))[0].reshape(y.size, x.size)
    volume = volume.assign_coords(
        cell_area=(("y", "x"), cell_areas(volume), {"long_name": "true area", "units": "m2"}),
        distance_to_data=(
            ("y", "x"),
            away,
            {"long_name": "distance to nearest data", "units": "m"},
        ),
    )
    covered = shapely.union_all(
        shapely.buffer(shapely.points(stations.points), reach + step, quad_segs=4)
    )
    return volume.assign_attrs(
        footprint=footprint_text(covered.simplify(step / 4) & outline(volume), volume)
    )


def _targets(x: Array, y: Array) -> Array:
    return np.column_stack([np.tile(x, y.size), np.repeat(y, x.size)])


def _seafloor(job: Job[Volume], stations: Stations, volume: xr.Dataset) -> dict[str, Any]:
    """Take the bathymetry where there is some, and elsewhere the inputs' own water depths."""
    settings, known = job.parameters, np.isfinite(stations.seafloor)
    own = InverseDistance(
        stations.points[known], stations.seafloor[known, None], settings.max_distance, 2
    )
    floor = _gridded(own, "seafloor_depth", volume.drop_dims("depth"))[0].compute().astype(float)
    if settings.bathymetry:
        grid = job.references[settings.bathymetry.dataset]
        if grid.kind != Kind.GRID:
            raise MethodError(
                f"{grid.name} is no grid, so it cannot be the bathymetry", "Name a grid"
            )
        surveyed = sample(grid, grid.variable("seafloor_depth"), volume, None).values
        _compare_seafloors(
            job, surveyed, floor, volume["distance_to_data"].values <= volume["x"].attrs["step"]
        )
        floor = np.where(np.isnan(surveyed), floor, surveyed)
    return {"seafloor_depth": (("y", "x"), floor)} if np.isfinite(floor).any() else {}


def _compare_seafloors(job: Job[Volume], surveyed: Array, own: Array, on_data: Array) -> None:
    if missing := np.sum(np.isnan(surveyed) & np.isfinite(own)):
        job.notes.append(f"{missing:,} columns lack bathymetry, and take the inputs' water depth")
    both = on_data & np.isfinite(surveyed + own)
    if both.any() and (apart := np.median(np.abs(surveyed - own)[both])) > 10 + 0.05 * np.median(
        own[both]
    ):
        job.warnings.append(f"the bathymetry and the inputs' water depths differ by {apart:.0f} m")


def _interpolator(job: Job[Volume], stations: Stations, name: str) -> Interpolator:
    settings, values = job.parameters, stations.values[name]
    if settings.interpolation == "inverse_distance":
        return InverseDistance(stations.points, values, settings.max_distance, settings.power or 3)
    choice = settings.variogram or VariogramChoice()
    variogram = fit_variogram(stations.points, values, choice.model, choice.range, choice.nugget)
    job.notes.append(
        f"{name} is kriged with a {variogram.model} variogram: range {variogram.range:.0f} m, "
        f"nugget {variogram.nugget:.2g} of the sill"
    )
    return Kriging.solve(stations.points, values, settings.max_distance, variogram)


def _gridded(interpolator: Interpolator, name: str, volume: xr.Dataset) -> Any:
    """Each task fills whole columns, so their weights are worked out once for all levels."""
    levels = volume.sizes.get("depth", 1)
    blocks = block_shape({"depth": levels, "y": volume.sizes["y"], "x": volume.sizes["x"]})
    rows = blocks["y"]
    while rows > 1 and rows * blocks["x"] * levels > 8_000_000:
        rows //= 2
    return dask.array.blockwise(
        functools.partial(_block, interpolator, name),
        "zyx",
        dask.array.from_array(volume["y"].values, rows),
        "y",
        dask.array.from_array(volume["x"].values, blocks["x"]),
        "x",
        new_axes={"z": levels},
        meta=np.empty((0, 0, 0), np.float32),
    )


def _block(interpolator: Interpolator, name: str, y: Array, x: Array) -> Array:
    # Small square tiles have few stations within reach.
    tiles = [
        [
            _tile(interpolator, name, y[row : row + 32], x[column : column + 32])
            for column in range(0, x.size, 32)
        ]
        for row in range(0, y.size, 32)
    ]
    return np.block(tiles)


def _tile(interpolator: Interpolator, name: str, y: Array, x: Array) -> Array:
    values = pieces.restored(name, interpolator.at(_targets(x, y)))
    return values.T.reshape(-1, y.size, x.size).astype(np.float32)


def _crossings(job: Job[Volume], variable: str) -> list[dict[str, Any]]:
    lines: Sequence[xr.Dataset] = [each.cube for each in job.inputs if each.kind == Kind.SECTION]
    found = [
        each for pair in itertools.combinations(lines, 2) for each in crossings(*pair, variable)
    ]
    if found:
        worst = max(found, key=lambda each: each["rms"])
        describe_mismatch(
            job, f"worst of {len(found)} crossings, {' and '.join(worst['lines'])}", worst
        )
    return found


def _explain(job: Job[Volume], error: dict[str, Any] | None) -> None:
    measured = (
        f"leaving out one line at a time misses {error['variable']} "
        f"by {error['rms']:.2g} ({error['units']}, RMS)"
        if error
        else "with one input it cannot be measured"
    )
    job.warnings.append(f"no range includes the error of gridding; {measured}")


METHOD = Method("volume", 1, Volume, (Kind.SECTION, Kind.LOG), run, many_inputs=True)
