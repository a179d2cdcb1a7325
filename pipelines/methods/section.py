"""A regular section, hung from the seafloor, from one model or several pieces of a line."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import dask.array
import numpy as np
import xarray as xr
from pydantic import Field, PositiveFloat

from clathra.catalog.cubes import block_shape
from clathra.errors import MethodError
from clathra.kinds import Kind, track_attribute
from clathra.pipelines.axes import Axis, check_size, round_step
from clathra.pipelines.method import Job, Method
from clathra.pipelines.stitching import pieces
from clathra.pipelines.stitching.alignment import Placed, align
from clathra.pipelines.stitching.blending import Blend
from clathra.pipelines.stitching.mismatch import describe_mismatch, in_reported_units
from clathra.schema import Interval, Settings, Vertices
from clathra.vocabulary import attributes

MAX_CELLS = 50_000_000


class Spacing(Settings):
    distance: PositiveFloat | None = None
    depth: PositiveFloat | None = None


class Section(Settings):
    spacing: Spacing = Spacing()
    max_depth: PositiveFloat | None = None
    distance: Interval | None = None
    min_sensitivity: Annotated[float, Field(ge=0, le=1)] = 1e-3
    max_gap: PositiveFloat | None = None
    component: Literal["vertical", "horizontal", "x", "y", "z"] = "vertical"
    line: Vertices | None = None
    max_offset: PositiveFloat = 200.0


def run(job: Job[Section]) -> xr.Dataset:
    settings, names = job.parameters, pieces.shared_properties(job.inputs)
    parts = [
        pieces.piece_of(source, names, settings.component, settings.max_gap, job.warnings)
        for source in job.inputs
    ]
    track, placed = align(parts, settings.line, settings.max_offset)
    step = _station_step(placed)
    max_gap = settings.max_gap or pieces.GAP_IN_STEPS * step
    blend = Blend(placed, len(names) + 1, settings.min_sensitivity, max_gap)
    along, down = _axes(job, placed, step, track.distance[-1])
    lon, lat = track.position(along.centres)
    coordinates = {
        **along.coordinates("distance", "start", "end"),
        **down.coordinates("depth", "top", "bottom"),
        "lon": ("distance", lon),
        "lat": ("distance", lat),
    }
    if (seafloor := blend.seafloor(along.centres)) is not None:
        coordinates["seafloor_depth"] = ("distance", seafloor)
    overlaps = [in_reported_units(names[0], each) for each in blend.overlaps(down.centres)]
    _explain(job, blend, overlaps)
    return xr.Dataset(_variables(blend, names, along, down), coordinates).assign_attrs(
        kind=str(Kind.SECTION),
        track=track_attribute(track.between(along.edges[0], along.edges[-1])),
        component=settings.component,
        overlaps=overlaps,
    )


def _station_step(placed: Sequence[Placed]) -> float:
    """Return the usual distance between soundings, or 0 if the pieces are meshes."""
    steps = [each.piece.steps[0] for each in placed if each.piece.steps and each.piece.steps[0]]
    singles = np.diff([each.start for each in placed if each.start == each.end])
    return float(np.median(steps or singles)) if steps or singles.size else 0.0


def _axes(
    job: Job[Section], placed: Sequence[Placed], step: float, length: float
) -> tuple[Axis, Axis]:
    settings = job.parameters
    start, end = placed[0].start, max(each.end for each in placed)
    for low, high in filter(None, [settings.distance, (0.0, length) if settings.line else None]):
        start, end = max(start, low), min(end, high)
    if start >= end:
        raise MethodError("The inputs cover no length of the line", "Check distance and line")
    bottom = settings.max_depth or max(each.piece.bottom for each in placed)
    layers = [each.piece.steps[1] for each in placed if each.piece.steps and each.piece.steps[1]]
    distance_step = settings.spacing.distance or round_step(step or (end - start) / 500)
    depth_step = settings.spacing.depth or round_step(min(layers, default=bottom / 200))
    check_size({"distance": (end - start) / distance_step, "depth": bottom / depth_step}, MAX_CELLS)
    if layers and depth_step > 2 * min(layers):
        job.warnings.append(
            f"cells of {depth_step:g} m sample layers of about {min(layers):.3g} m, "
            "so thin layers may be missed or thickened"
        )
    return Axis.over(start, end, distance_step), Axis.over(0, bottom, depth_step)


def _variables(blend: Blend, names: Sequence[str], along: Axis, down: Axis) -> dict[str, Any]:
    blocks = block_shape({"distance": along.centres.size, "depth": down.centres.size})
    sampled = dask.array.blockwise(
        blend,
        "mxzv",
        dask.array.from_array(along.centres, blocks["distance"]),
        "x",
        dask.array.from_array(down.centres, blocks["depth"]),
        "z",
        new_axes={"m": 2, "v": blend.width},
        meta=np.empty((0, 0, 0, 0)),
    )
    dimensions = ("distance", "depth")
    variables: dict[str, Any] = {}
    for index, name in enumerate(names):
        masked, unmasked = (pieces.restored(name, sampled[row, :, :, index]) for row in (0, 1))
        variables[name] = (dimensions, masked, attributes(name))
        if name == "resistivity":
            described = {"long_name": "resistivity, unresolved ground included", "units": "ohm m"}
            variables["resistivity_unmasked"] = (dimensions, unmasked, described)
    if any(each.piece.has_sensitivity for each in blend.placed):
        described = {"long_name": "sensitivity over the model's largest", "units": "1"}
        variables["sensitivity"] = (dimensions, sampled[1, :, :, -1], described)
    return variables


def _explain(job: Job[Section], blend: Blend, overlaps: Sequence[dict[str, Any]]) -> None:
    for source, piece in ((job.references[each.piece.name], each.piece) for each in blend.placed):
        masks = piece.has_sensitivity or "investigation_depth" in source.cube.coords
        if source.kind == Kind.MODEL and not masks and job.parameters.min_sensitivity:
            # A mesh reaches far beyond its data; a table usually ends where its author trusts it.
            remarks = job.notes if piece.steps else job.warnings
            remarks.append(f"{piece.name}: nothing is masked, for lack of a sensitivity")
    for before, after in blend.gaps():
        if after.start - before.end > blend.max_gap:
            job.notes.append(f"{before.end:,.0f} to {after.start:,.0f} m is a gap beyond max_gap")
    for each in overlaps:
        describe_mismatch(job, f"{' and '.join(each['pieces'])} overlap", each)


METHOD = Method("section", 1, Section, (Kind.MODEL, Kind.SECTION), run, many_inputs=True)
