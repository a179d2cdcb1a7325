"""The `section` method: a regular grid in distance and depth below the seafloor.

It is averaged from one model, or stitched from several segments of a line. The steps are in
`clathra.pipelines.common.stitching`; this module chooses the grid and builds the dataset.
"""

import functools
from collections.abc import Sequence
from typing import Annotated, Any, Literal

import dask.array
import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat

from clathra.arrays import Array
from clathra.catalog.zarr_io import block_shape
from clathra.errors import MethodError
from clathra.intervals import GAP_IN_STEPS
from clathra.kinds import Kind, track_attribute
from clathra.pipelines.common.averaging import (
    LOG_VARIANCE,
    LOG_VARIANCE_ATTRIBUTES,
    from_averaged_quantities,
    from_averaging_scale,
    quantity_names,
)
from clathra.pipelines.common.regular_axes import Axis, check_grid_size, default_step, round_step
from clathra.pipelines.common.setting_types import SectionSpacing
from clathra.pipelines.common.stitching.alignment import PlacedSegment, align
from clathra.pipelines.common.stitching.blending import MASKED, UNMASKED, Blend
from clathra.pipelines.common.stitching.line_segments import Segment, make_segment
from clathra.pipelines.common.stitching.mismatch import in_reported_units, report_mismatch
from clathra.pipelines.common.stitching.properties import (
    shared_properties,
    warn_of_lost_draws,
)
from clathra.pipelines.common.stitching.samplers import ColumnSampler, MeshSampler
from clathra.pipelines.common.stitching.single_soundings import join_single_soundings
from clathra.pipelines.common.stitching.subdivision import (
    CellAverager,
    subdivide_columns,
    subdivide_levels,
)
from clathra.pipelines.method import Job, Method
from clathra.settings import Interval, Settings, Vertices
from clathra.vocabulary import cf_attributes

MAX_CELLS = 50_000_000
_MAX_DEFAULT_LEVELS = 2000
# The default grid for meshes and scattered points, which have no spacing of their own.
_MIN_MESH_LEVELS, _MESH_COLUMNS = 200, 500
_WARNING_OFFSET = 0.25  # as a fraction of max_offset
_UNMASKED_ATTRIBUTES = {"long_name": "resistivity, unresolved ground included", "units": "ohm m"}
_SENSITIVITY_ATTRIBUTES = {"long_name": "sensitivity over the model's largest", "units": "1"}


class SectionSettings(Settings):
    """The manifest keys of `section`. Lengths are in m."""

    spacing: SectionSpacing = SectionSpacing()
    max_depth: PositiveFloat | None = None
    distance: Interval | None = None
    min_sensitivity: Annotated[float, Field(ge=0, le=1)] = 1e-3  # of the model's largest
    max_gap: PositiveFloat | None = None
    component: Literal["vertical", "horizontal", "x", "y", "z"] = "vertical"
    line: Vertices | None = None
    max_offset: PositiveFloat = 200.0


def run(job: Job[SectionSettings]) -> xr.Dataset:
    settings, names = job.parameters, shared_properties(job.inputs, job.warnings)
    warn_of_lost_draws(job.inputs, names, job.warnings)
    segments = [
        make_segment(source, names, settings.component, settings.max_gap, job.warnings)
        for source in job.inputs
    ]
    track, placed = align(segments, settings.line, settings.max_offset)
    _report_segments(job, placed)
    levels = _depth_axis(job, segments)
    placed = join_single_soundings(placed, settings.max_gap, job.warnings)
    spacing = _sounding_spacing(placed)
    max_gap = settings.max_gap or GAP_IN_STEPS * spacing
    blend = Blend(placed, quantity_names(names), settings.min_sensitivity, max_gap)
    columns = _distance_axis(settings, placed, spacing, track.distance[-1], levels.centres.size)
    lon, lat = track.position(columns.centres)
    coordinates = {
        **columns.coordinates("distance", "start", "end"),
        **levels.coordinates("depth", "top", "bottom"),
        "lon": ("distance", lon),
        "lat": ("distance", lat),
    }
    if (seafloor_depth := blend.seafloor_depth(columns.centres)) is not None:
        coordinates["seafloor_depth"] = ("distance", seafloor_depth)
    overlaps = [in_reported_units(names[0], each) for each in blend.overlaps(levels.centres)]
    _report_gaps_and_overlaps(job, blend, overlaps)
    averager = CellAverager(
        blend, subdivide_columns(columns, placed), subdivide_levels(levels, segments)
    )
    return xr.Dataset(_lazy_variables(averager, names, columns, levels), coordinates).assign_attrs(
        kind=str(Kind.SECTION),
        track=track_attribute(track.between(columns.edges[0], columns.edges[-1])),
        component=settings.component,
        overlaps=overlaps,
    )


def _sounding_spacing(placed: Sequence[PlacedSegment]) -> float:
    """Return the median of the segments' spacings, in m; 0 if none is made of soundings."""
    spacings = [each.segment.sounding_spacing for each in placed if each.segment.sounding_spacing]
    return float(np.median(spacings)) if spacings else 0.0


def _column_samplers(segments: Sequence[Segment]) -> list[ColumnSampler]:
    return [each.sampler for each in segments if isinstance(each.sampler, ColumnSampler)]


def _depth_axis(job: Job[SectionSettings], segments: Sequence[Segment]) -> Axis:
    """Return the section's levels, and note if they are coarser than the thinnest layer."""
    settings = job.parameters
    bottom = settings.max_depth or max(each.max_depth for each in segments)
    thinnest = min((each.thinnest_layer for each in segments if each.thinnest_layer), default=0)
    point_depths = [each.depth for each in _column_samplers(segments) if not each.layer_bounds]
    samples = np.unique(np.concatenate([np.zeros(0), *point_depths]))
    step = settings.spacing.depth or _default_depth_step(segments, thinnest, bottom, samples)
    check_grid_size({"depth": bottom / step}, MAX_CELLS)
    if thinnest and step > 1.01 * thinnest:
        job.notes.append(f"cells of {step:g} m average layers as thin as {thinnest:.3g} m")
    return Axis.regular(0, bottom, step, samples)


def _default_depth_step(
    segments: Sequence[Segment], thinnest: float, bottom: float, samples: Array
) -> float:
    """Return a step (m) that meets every layer's edge, or else resolves the thinnest layer well."""
    samplers = _column_samplers(segments)
    bounds = [each.layer_bounds for each in samplers if each.layer_bounds]
    edges = np.unique([edge for each in bounds for edge in np.unique(each)])
    finest = bottom / _MAX_DEFAULT_LEVELS
    if len(samplers) == len(segments):
        coarsest = thinnest
    else:
        coarsest = min(thinnest or np.inf, bottom / _MIN_MESH_LEVELS)
    step = default_step(max(coarsest, finest), samples)
    while (
        step / 2 >= finest
        and step > thinnest / 10
        and not np.allclose(edges / step, np.round(edges / step))
    ):
        step = round_step(step * 0.9)  # the next finer round step
    return step


def _distance_axis(
    settings: SectionSettings,
    placed: Sequence[PlacedSegment],
    sounding_spacing: float,
    line_length: float,
    level_count: int,
) -> Axis:
    """Return the section's columns: what the segments cover, within `distance` and `line`."""
    start, end = placed[0].start, max(each.end for each in placed)
    if settings.distance:
        start, end = max(start, settings.distance[0]), min(end, settings.distance[1])
    if settings.line:
        start, end = max(start, 0.0), min(end, line_length)
    if start >= end:
        raise MethodError("The inputs cover no length of the line", "Check distance and line")
    samples = np.unique(np.concatenate([each.sounding_distances() for each in placed]))
    typical_step = sounding_spacing or (end - start) / _MESH_COLUMNS
    step = settings.spacing.distance or default_step(typical_step, samples)
    check_grid_size({"distance": (end - start) / step, "depth": level_count}, MAX_CELLS)
    return Axis.regular(start, end, step, samples)


def _lazy_variables(
    averager: CellAverager, names: Sequence[str], columns: Axis, levels: Axis
) -> dict[str, Any]:
    """Return the section's variables as Dask arrays, which are averaged block by block."""
    attributes = {name: cf_attributes(name) for name in names}
    if "resistivity" in names:
        attributes |= {"resistivity_unmasked": _UNMASKED_ATTRIBUTES}
    if any(each.segment.has_sensitivity for each in averager.blend.placed):
        attributes |= {"sensitivity": _SENSITIVITY_ATTRIBUTES}
    if "resistivity" in names:
        attributes |= {LOG_VARIANCE: LOG_VARIANCE_ATTRIBUTES}
    blocks = block_shape({"distance": columns.centres.size, "depth": levels.centres.size})
    stacked = dask.array.blockwise(
        functools.partial(_average_block, averager, list(attributes)),
        "vxz",  # variable, distance, depth
        dask.array.arange(columns.centres.size, chunks=blocks["distance"]),
        "x",
        dask.array.arange(levels.centres.size, chunks=blocks["depth"]),
        "z",
        new_axes={"v": len(attributes)},
        meta=np.empty((0, 0, 0)),
    )
    return {
        name: (("distance", "depth"), stacked[index], attrs)
        for index, (name, attrs) in enumerate(attributes.items())
    }


def _average_block(
    averager: CellAverager, names: Sequence[str], columns: Array, levels: Array
) -> Array:
    """Return the named variables in some cells, as (variable, distance, depth)."""
    means, quantities = np.moveaxis(averager(columns, levels), -1, 1), averager.blend.quantities
    variables = from_averaged_quantities(dict(zip(quantities, means[MASKED, :-1], strict=True)))
    variables["sensitivity"] = means[UNMASKED, -1]
    if "resistivity" in quantities:
        unmasked = means[UNMASKED, quantities.index("resistivity")]
        variables["resistivity_unmasked"] = from_averaging_scale("resistivity", unmasked)
    return np.stack([variables[name] for name in names])


def _report_segments(job: Job[SectionSettings], placed: Sequence[PlacedSegment]) -> None:
    """Report models that cannot be masked, and segments that lie well off the line."""
    for each in placed:
        segment, source = each.segment, job.references[each.segment.name]
        can_mask = segment.has_sensitivity or "investigation_depth" in source.cube.coords
        if source.kind == Kind.MODEL and not can_mask and job.parameters.min_sensitivity:
            # A mesh reaches far beyond its data; a table usually ends where its author trusts it.
            remarks = job.warnings if isinstance(segment.sampler, MeshSampler) else job.notes
            remarks.append(f"{segment.name}: nothing is masked, for lack of a sensitivity")
        if each.offset > _WARNING_OFFSET * job.parameters.max_offset:
            job.warnings.append(
                f"{segment.name}: it lies up to {each.offset:.0f} m off the line and is moved onto "
                "it; if it is another leg of the line, state line"
            )


def _report_gaps_and_overlaps(
    job: Job[SectionSettings], blend: Blend, overlaps: Sequence[dict[str, Any]]
) -> None:
    for before, after in blend.gaps():
        if not blend.can_bridge(before, after):
            job.notes.append(f"{before.end:,.0f} to {after.start:,.0f} m is a gap beyond max_gap")
    for overlap in overlaps:
        report_mismatch(job, f"{' and '.join(overlap['pieces'])} overlap", overlap)


METHOD = Method(
    "section",
    2,
    SectionSettings,
    (Kind.MODEL, Kind.SECTION),
    run,
    many_inputs=True,
    earlier_versions=(1,),
)
