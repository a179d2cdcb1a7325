"""Wrap a model or section as a segment of a line: its track, values and resolved depths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
import xarray as xr
from scipy.spatial import Delaunay, QhullError

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.geo.geodesy import Track
from clathra.geo.mesh_cells import SEDIMENT, cell_polygons
from clathra.intervals import GAP_IN_STEPS
from clathra.kinds import Kind, depth_range, track_of
from clathra.pipelines.common.averaging import LOG_VARIANCE, mask_impossible, to_averaged_quantities
from clathra.pipelines.common.stitching.samplers import (
    ColumnSampler,
    MeshSampler,
    Sampler,
    ScatteredSampler,
)
from clathra.pipelines.method import Input

# These depths of investigation (m) mask, or keep, a cell at any depth.
_NEVER_RESOLVED, _ALWAYS_RESOLVED = -1e9, 1e9
_SLIVER_SHARE = 0.02  # of the cells, which are ignored in finding the thinnest layer
_COMPONENT_AXES = {"vertical": "z", "horizontal": "xy", "x": "x", "y": "y", "z": "z"}
_MAX_MESH_DEPTH = 1000.0  # m; a mesh is padded far below its data, so a section stops here


@dataclass(frozen=True)
class Segment:
    """One input of a section, in its own distances along its own track.

    The last axis of what `sampler` returns holds the quantities that are averaged, then the
    normalised sensitivity, then the depth of investigation.
    """

    name: str
    track: Track
    stated_line: list[list[float]]  # the manifest's [[lon, lat], ...], or empty
    sampler: Sampler
    seafloor: tuple[Array, Array] | None  # distances and water depths, m
    max_depth: float  # m
    thinnest_layer: float  # m; 0 for scattered points
    has_sensitivity: bool

    @property
    def sounding_spacing(self) -> float:
        """The median distance between soundings, in m; 0 for a mesh or a single sounding."""
        if not isinstance(self.sampler, ColumnSampler):
            return 0.0
        return _median_spacing(self.sampler.stations)

    def distance_to_sounding(self, distance: float) -> float:
        """Return how far (m) a place on the segment is from the nearest sounding; 0 for a mesh."""
        if not isinstance(self.sampler, ColumnSampler):
            return 0.0
        return float(np.abs(self.sampler.stations - distance).min())

    def sample(self, distance: Array, depth: Array, min_sensitivity: float) -> tuple[Array, Array]:
        """Return the values on a grid, and whether the data resolve each point of it.

        The shapes are (distance, depth, quantities + sensitivity) and (distance, depth).
        """
        sampled = self.sampler(distance, depth)
        sensitivity, investigation_depth = sampled[..., -2], sampled[..., -1]
        # Either is NaN where the model does not give it, and then masks nothing.
        masked = (investigation_depth < depth) | (sensitivity < min_sensitivity)
        return sampled[..., :-1], ~masked


def make_segment(
    source: Input, names: Sequence[str], component: str, max_gap: float | None, warnings: list[str]
) -> Segment:
    """Wrap the properties `names` of a model or section. `component` is that of resistivity."""
    if _COMPONENT_AXES[source.cube.attrs.get("component", component)] != _COMPONENT_AXES[component]:
        cause = f"{source.name} holds the {source.cube.attrs['component']} component only"
        raise MethodError(cause, "Set component to that, or start from the model")
    cube = _sediment_cells(source)
    properties = {
        name: mask_impossible(name, _property_values(cube, name, component), source.name, warnings)
        for name in names
    }
    log_variance = cube[LOG_VARIANCE].values if LOG_VARIANCE in cube else 0.0
    quantities = to_averaged_quantities(properties, log_variance)
    sensitivity = _sensitivity(cube, component, normalise=source.kind == Kind.MODEL)
    investigation_depth = np.broadcast_to(_investigation_depth(cube), sensitivity.shape)
    values = np.column_stack([*quantities.values(), sensitivity, investigation_depth])
    sampler, thicknesses = _make_sampler(source.name, cube, values, max_gap)
    return Segment(
        name=source.name,
        track=track_of(source.cube),
        stated_line=cube.attrs.get("line", []),
        sampler=sampler,
        seafloor=_seafloor_profile(cube),
        max_depth=_max_depth(cube, sampler),
        thinnest_layer=_thinnest_layer(thicknesses),
        has_sensitivity=bool(np.isfinite(sensitivity).any()),
    )


def _is_mesh(cube: xr.Dataset) -> bool:
    return cube.attrs.get("layout") == "polygons"


def _is_anisotropic(cube: xr.Dataset) -> bool:
    """Return whether a reader gave x, y and z components.

    The variables' names cannot tell, since a table's columns may have such names by chance.
    """
    return bool(cube.attrs.get("anisotropy", "isotropic") != "isotropic")


def _sediment_cells(source: Input) -> xr.Dataset:
    """Return the input along one dimension `cell`, without a mesh's air and water."""
    cube = source.cube.compute()
    if _is_mesh(cube):
        is_sediment = cube["medium"].values == SEDIMENT
        return cube.assign(outline=("cell", cell_polygons(cube))).isel(cell=is_sediment)
    if source.kind == Kind.MODEL:
        return cube
    if "resistivity_unmasked" in cube:
        # A section's mask is carried over as a depth of investigation.
        masked = cube["resistivity"].isnull() & cube["resistivity_unmasked"].notnull()
        cube = cube.assign(
            resistivity=cube["resistivity"].fillna(cube["resistivity_unmasked"]),
            investigation_depth=xr.where(masked, _NEVER_RESOLVED, _ALWAYS_RESOLVED),
        )
    return cube.stack(cell=("distance", "depth"), create_index=False)


def _property_values(cube: xr.Dataset, name: str, component: str) -> Array:
    """Return a property by cell. Horizontal resistivity is the geometric mean of x and y."""
    axes = _COMPONENT_AXES[component]
    if name == "resistivity" and _is_anisotropic(cube):
        along_axes = [cube[f"resistivity_{axis}"].values for axis in axes]
        return np.asarray(np.prod(along_axes, axis=0) ** (1 / len(along_axes)))
    if name == "resistivity" and "horizontal_resistivity" in cube and axes != "z":
        name = "horizontal_resistivity"
    return cube[name].values


def _sensitivity(cube: xr.Dataset, component: str, *, normalise: bool) -> Array:
    """Return the sensitivity by cell, or NaN if the input has none.

    With `normalise` it is divided by its maximum, and a fixed cell, which has none, gets 0.
    """
    if "sensitivity" not in cube:
        return np.full(cube.sizes["cell"], np.nan)
    names = ["sensitivity"]
    if _is_anisotropic(cube):
        names = [f"sensitivity_{axis}" for axis in _COMPONENT_AXES[component]]
    values = np.mean([cube[name].values for name in names], axis=0)
    if not normalise:
        return np.asarray(values)
    if (values < 0).any():
        cure = "If they are logarithms, give columns.sensitivity the units 'log10 1'"
        raise MethodError(f"{cube.attrs['dataset']} has negative sensitivities", cure)
    values = np.nan_to_num(values)
    return np.asarray(values / (values.max() or 1))


def _investigation_depth(cube: xr.Dataset) -> Array | float:
    """Return the depth of investigation (m) by cell, or NaN if the input has none."""
    depth = cube["investigation_depth"].values if "investigation_depth" in cube else np.nan
    if "flag" in cube and "misfit" in cube:
        # Nothing that is interpolated from a station without a fit counts as resolved.
        return np.where(cube["flag"].values == 1, _NEVER_RESOLVED, depth)
    return depth


def _max_depth(cube: xr.Dataset, sampler: Sampler) -> float:
    """Return the depth (m) down to which a section of this input goes by default."""
    bottom = (depth_range(cube) or (0, 0))[1]
    if isinstance(sampler, MeshSampler):
        return min(bottom, _MAX_MESH_DEPTH)
    has_point_samples = isinstance(sampler, ColumnSampler) and sampler.layer_bounds is None
    if has_point_samples and cube["depth"].values.min() > 0:
        # The samples are cell centres, so the last one reaches half a step further down.
        bottom += np.diff(np.unique(cube["depth"].values[-2:]), prepend=bottom)[-1] / 2
    return bottom


def _thinnest_layer(thicknesses: Array) -> float:
    positive = thicknesses[thicknesses > 0]
    return float(np.quantile(positive, _SLIVER_SHARE, method="lower")) if positive.size else 0.0


def _median_spacing(stations: Array) -> float:
    return float(np.median(np.diff(stations))) if stations.size > 1 else 0.0


def _seafloor_profile(cube: xr.Dataset) -> tuple[Array, Array] | None:
    """Return ascending distances and the water depths there, or None if none is known."""
    if "seafloor_depth" not in cube.coords:
        return None
    distance = cube["seafloor_distance" if "seafloor" in cube.dims else "distance"].values
    depth = np.broadcast_to(cube["seafloor_depth"].values, distance.shape)
    known = np.isfinite(depth)
    distance, first = np.unique(distance[known], return_index=True)
    return (distance, depth[known][first]) if distance.size else None


def _make_sampler(
    name: str, cube: xr.Dataset, values: Array, max_gap: float | None
) -> tuple[Sampler, Array]:
    """Return the sampler that suits the cube's layout, and the thicknesses (m) of its cells."""
    if _is_mesh(cube):
        seafloor = cube["seafloor_distance"].values, cube["seafloor_z"].values
        cells = cube["outline"].values
        widths = np.ptp(shapely.bounds(cells)[:, ::2], axis=1)
        return MeshSampler(cells, values, seafloor), shapely.area(cells) / widths
    distance, depth = cube["distance"].values, cube["depth"].values
    stations, first_rows, counts = np.unique(distance, return_index=True, return_counts=True)
    if "depth_top" in cube.coords:
        bounds = cube["depth_top"].values, cube["depth_bottom"].values
        thicknesses = bounds[1] - bounds[0]
    elif _points_form_columns(counts, depth):
        bounds, thicknesses = None, np.diff(depth)[np.diff(distance) == 0]
    else:
        return _triangulate(name, np.column_stack([distance, depth]), values, max_gap), np.zeros(0)
    max_gap = max_gap or GAP_IN_STEPS * _median_spacing(stations)
    first_rows = np.r_[first_rows, depth.size]
    return ColumnSampler(stations, first_rows, depth, bounds, values, max_gap), thicknesses


def _points_form_columns(counts: Array, depth: Array) -> bool:
    """Return whether points are soundings, given how many lie at each distinct distance.

    Scattered points may share a distance by chance. Soundings also share their depths, or mostly
    have about the same number of points.
    """
    share_depths = np.unique(depth).size <= 2 * counts.max()
    equally_full = np.mean(counts >= 0.7 * counts.max()) > 0.6
    return bool(counts.max() > 1 and (share_depths or equally_full))


def _triangulate(
    name: str, points: Array, values: Array, max_gap: float | None
) -> ScatteredSampler:
    try:
        triangles = Delaunay(points)
    except (QhullError, ValueError) as error:
        cause = f"The points of {name} do not span both distance and depth"
        raise MethodError(cause, "Give layers with depth_top and depth_bottom") from error
    widths = np.ptp(points[triangles.simplices, 0], axis=1)
    max_gap = max_gap or GAP_IN_STEPS * float(np.quantile(widths, 0.75))
    return ScatteredSampler(triangles, values, max_gap)
