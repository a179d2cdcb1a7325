"""Find the line that segments share, and where each lies on it, whichever way it was towed.

A `path` here is an array of shape (point, 2): x and y in m, on a local map projection.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from shapely.ops import substring

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.geo.geodesy import Track, distance_along, local_plane, transform
from clathra.pipelines.common.stitching.line_segments import Segment
from clathra.pipelines.common.stitching.samplers import ColumnSampler

_TOLERANCE = 0.01  # m
_MIN_COSINE_AHEAD = 0.5  # "ahead" is within 60 degrees of the heading
_HEADING_BASELINE = 100.0  # m; long enough to even out the jitter of the navigation
# A segment whose projection is shorter than this share of its length crosses the line or folds.
_MIN_PROJECTED_LENGTH = 0.8
_LINE_EXTENSION = 1e6  # m
_MAX_SHIFT_SPREAD = 0.005  # as a fraction of the line's length


@dataclass(frozen=True)
class PlacedSegment:
    """A segment, with matching distances (m) on the common line and on its own track."""

    segment: Segment
    line_distance: Array  # ascending
    own_distance: Array  # descending if the segment was towed the other way
    offset: float = 0.0  # m; its greatest distance from the line

    @property
    def start(self) -> float:
        return float(self.line_distance[0])

    @property
    def end(self) -> float:
        return float(self.line_distance[-1])

    def sounding_distances(self) -> Array:
        """Return the distances of its soundings on the common line; a mesh has none."""
        sampler = self.segment.sampler
        if not isinstance(sampler, ColumnSampler):
            return np.zeros(0)
        return self.to_line_distance(sampler.stations)

    def to_line_distance(self, own_distance: Array) -> Array:
        """Convert the segment's own distances to those on the common line."""
        order = np.argsort(self.own_distance)
        return np.asarray(
            np.interp(own_distance, self.own_distance[order], self.line_distance[order])
        )

    def to_own_distance(self, line_distance: Array) -> Array:
        """Convert distances on the common line to the segment's own."""
        return np.asarray(np.interp(line_distance, self.line_distance, self.own_distance))


def align(
    segments: Sequence[Segment], line: Sequence[tuple[float, float]] | None, max_offset: float
) -> tuple[Track, list[PlacedSegment]]:
    """Return the common line, and the segments placed on it in order of their starts.

    `line` is the manifest's list of (lon, lat), if any. Segments that already share their
    distances keep them. Otherwise distance runs from the start of the stated line, or else from
    that of the joined segments, in the direction of the first segment.
    """
    first = segments[0]
    if line is None and len(segments) == 1:
        return first.track, [_keep_own_distances(first)]
    on_one_stated_line = all(each.stated_line == first.stated_line for each in segments)
    if line is None and first.stated_line and on_one_stated_line:
        track = Track.through(np.array(first.stated_line))
        placed = [_keep_own_distances(each) for each in segments]
    else:
        track, placed = _project_segments(segments, line, max_offset)
    return track, sorted(placed, key=lambda each: each.start)


def _keep_own_distances(segment: Segment, offset: float = 0.0) -> PlacedSegment:
    ends = segment.track.distance[[0, -1]]
    return PlacedSegment(segment, ends, ends, offset)


def _project_segments(
    segments: Sequence[Segment], line: Sequence[tuple[float, float]] | None, max_offset: float
) -> tuple[Track, list[PlacedSegment]]:
    """Project the segments onto the stated line, or else onto their own tracks joined up."""
    plane = local_plane(segments[0].track.lon[0], segments[0].track.lat[0])
    tracks = [_densify(segment.track) for segment in segments]
    lon = np.concatenate([each.lon for each in tracks])
    lat = np.concatenate([each.lat for each in tracks])
    points = np.column_stack(transform(4326, plane, lon, lat))
    paths = np.split(points, np.cumsum([each.distance.size for each in tracks])[:-1])
    if line is None:
        joined = _to_geometry(_join_paths(paths, max_offset)).simplify(_TOLERANCE)
        vertices = shapely.get_coordinates(joined)
        track = Track.through(np.column_stack(transform(plane, 4326, *vertices.T)))
    else:
        track = Track.through(line)
    length = track.distance[-1]
    # A stated line is extended, so that the parts of a segment past its ends get distances too.
    extended = track.between(-_LINE_EXTENSION, length + _LINE_EXTENSION) if line else track
    line_path = np.column_stack(transform(4326, plane, extended.lon, extended.lat))
    placed = [
        _project_segment(
            segment, own.distance, path, line_path, extended.distance, max_offset, length
        )
        for segment, own, path in zip(segments, tracks, paths, strict=True)
    ]
    if line is None and (shift := _common_shift(placed)) is not None:
        shifted = Track(track.distance + shift, track.lon, track.lat)
        return shifted, [_keep_own_distances(each.segment, each.offset) for each in placed]
    return track, placed


def _densify(track: Track) -> Track:
    """Add evenly spaced points to a track, so that its projection can follow a bent line."""
    distance = np.union1d(track.distance, np.linspace(track.distance[0], track.distance[-1], 101))
    return Track(distance, *track.position(distance))


def _to_geometry(path: Array) -> shapely.Geometry:
    return shapely.LineString(path) if len(path) > 1 else shapely.Point(path[0])


def _join_paths(paths: Sequence[Array], max_offset: float) -> Array:
    """Extend the first path at both ends by the others, the nearest first."""
    line, remaining = paths[0], list(paths[1:])
    while remaining:
        distances = shapely.distance(_to_geometry(line), [_to_geometry(each) for each in remaining])
        path = remaining.pop(int(distances.argmin()))
        if len(line) == 1:
            last_is_nearer = np.hypot(*(path[-1] - line[0])) < np.hypot(*(path[0] - line[0]))
            line = np.vstack([line, path[::-1] if last_is_nearer else path])
        else:
            line = _extend_end(line, path, max_offset)
            line = _extend_end(line[::-1], path, max_offset)[::-1]
    return line


def _extend_end(line: Array, path: Array, max_offset: float) -> Array:
    """Append whatever part of `path` lies beyond the last point of `line`."""
    line_shape, path_shape = _to_geometry(line), _to_geometry(path)
    tips = shapely.points(path[[0, -1]])
    along = shapely.line_locate_point(line_shape, tips)
    offset = shapely.distance(line_shape, tips)
    # A tip is beyond the end if it projects onto it, or lies far off the line's second half.
    is_beyond = (along >= line_shape.length - _TOLERANCE) | (
        (offset > max_offset) & (along > line_shape.length / 2)
    )
    is_beyond &= offset > _TOLERANCE
    if not is_beyond.any():
        return line
    if len(path) == 1:
        return _append_across_gap(line, path, max_offset)
    join = path_shape.project(shapely.Point(line[-1]))
    far_tip = max(np.array([0, path_shape.length])[is_beyond], key=lambda tip: abs(tip - join))
    tail = shapely.get_coordinates(substring(path_shape, join, far_tip))
    if 0 < join < path_shape.length:
        # An overlapping segment towed a little to one side must not add a sideways step.
        return np.vstack([line, tail[1:] + line[-1] - tail[0]])
    return _append_across_gap(line, tail, max_offset)


def _append_across_gap(line: Array, tail: Array, max_offset: float) -> Array:
    """Append a path that starts near the line's end, or carries on ahead of it.

    A path off to one side belongs to another line, and is not appended.
    """
    jump = tail[0] - line[-1]
    gap = np.hypot(*jump)
    headings = [_final_heading(line)]
    if np.ptp(tail, axis=0).any():
        headings.append(-_final_heading(tail[::-1]))
    is_ahead = all(heading @ jump >= _MIN_COSINE_AHEAD * gap for heading in headings)
    return np.vstack([line, tail]) if is_ahead or gap <= max_offset else line


def _final_heading(path: Array) -> Array:
    """Return the direction in which a path ends, as a unit vector."""
    shape = shapely.LineString(path)
    earlier = shape.interpolate(max(shape.length - _HEADING_BASELINE, 0))
    step = path[-1] - shapely.get_coordinates(earlier)[0]
    return np.asarray(step / (np.hypot(*step) or 1))


def _project_segment(
    segment: Segment,
    own_distance: Array,
    path: Array,
    line_path: Array,
    line_distance: Array,
    max_offset: float,
    line_length: float,
) -> PlacedSegment:
    """Project a segment's path onto the line, and refuse one that does not follow the line."""
    points = shapely.points(path)
    along = distance_along(line_path, line_distance, points)
    offsets = shapely.distance(shapely.LineString(line_path), points)
    within_ends = (along >= -_TOLERANCE) & (along <= line_length + _TOLERANCE)
    offset = offsets[within_ends].max() if within_ends.any() else offsets.min()
    if along[-1] < along[0]:
        along, own_distance = along[::-1], own_distance[::-1]
    ascending = np.maximum.accumulate(along)
    doubles_back = (ascending - along).max() > max_offset
    is_foreshortened = np.ptp(along) < _MIN_PROJECTED_LENGTH * np.ptp(own_distance)
    if offset > max_offset or doubles_back or is_foreshortened:
        cause = (
            f"{segment.name} does not follow the line of the section: "
            f"it is up to {offset:,.0f} m off"
        )
        raise MethodError(cause, "Make each line its own section, or set line or max_offset")
    return PlacedSegment(segment, ascending, own_distance, float(offset))


def _common_shift(placed: Sequence[PlacedSegment]) -> float | None:
    """Return the shift (m) from distances on the line to all segments' own, if there is one."""
    shifts = np.concatenate([each.own_distance - each.line_distance for each in placed])
    length = max(each.end for each in placed) - min(each.start for each in placed)
    return float(np.median(shifts)) if np.ptp(shifts) <= _MAX_SHIFT_SPREAD * length else None
