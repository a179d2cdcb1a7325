"""Find where two sections cross, and measure how far they disagree there."""

from typing import Any

import numpy as np
import shapely
import xarray as xr

from clathra.arrays import Array
from clathra.catalog import Entry, Store
from clathra.geo.geodesy import distance_along, local_plane, transform, wrap_longitude
from clathra.intervals import containing_interval
from clathra.kinds import Kind, track_of
from clathra.pipelines.common.averaging import mask_impossible
from clathra.pipelines.common.stitching.mismatch import (
    in_reported_units,
    measure_mismatch,
    to_comparison_scale,
)
from clathra.pipelines.common.stitching.samplers import interpolate_pair

# Tracks that meet more often are two passes over one line, weaving across each other.
_MAX_CROSSINGS = 20


def find_crossings(first: xr.Dataset, second: xr.Dataset, variable: str) -> list[dict[str, Any]]:
    """Return the place of each crossing of two sections, and the mismatch of `variable` there.

    The mismatch is the second section less the first, over the depths that both resolve.
    """
    sections = (first, second)
    tracks = [track_of(section) for section in sections]
    plane = local_plane(tracks[0].lon[0], tracks[0].lat[0])
    paths = [np.column_stack(transform(4326, plane, track.lon, track.lat)) for track in tracks]
    shared = shapely.get_parts(shapely.LineString(paths[0]) & shapely.LineString(paths[1]))
    points = [part for part in shared if part.geom_type == "Point"]
    if len(points) > _MAX_CROSSINGS:
        return []
    crossings = []
    for point in points:
        distances = [
            float(distance_along(path, track.distance, point))
            for path, track in zip(paths, tracks, strict=True)
        ]
        depth = max(sections, key=lambda section: section.sizes["depth"])["depth"].values
        in_first = _profile_at(first, variable, distances[0], depth)
        in_second = _profile_at(second, variable, distances[1], depth)
        if mismatch := measure_mismatch(in_second - in_first):
            lon, lat = transform(plane, 4326, point.x, point.y)
            place = {
                "lines": [section.attrs["dataset"] for section in sections],
                "distance": distances,
                "position": [float(wrap_longitude(lon)), float(lat)],
            }
            crossings.append(in_reported_units(variable, place | mismatch))
    return crossings


def crossings_in_store(store: Store, entry: Entry) -> list[dict[str, Any]]:
    """Return a resistivity section's crossings with every other current one in the store."""
    footprint = shapely.geometry.shape(entry.item["geometry"])
    others = [
        other
        for other in store.entries()
        if other.kind == Kind.SECTION
        and other.name != entry.name
        and "resistivity_unmasked" in other.properties["cube:variables"]
        and footprint.intersects(shapely.geometry.shape(other.item["geometry"]))
    ]
    section = store.open(entry.name, entry.version, dask=False)
    cubes = (store.open(other.name, other.version, dask=False) for other in others)
    return [each for cube in cubes for each in find_crossings(section, cube, "resistivity")]


def _profile_at(section: xr.Dataset, variable: str, distance: float, depth: Array) -> Array:
    """Return the variable at one distance and the given depths, on its comparison scale."""
    count = section.sizes["distance"]
    column = np.interp(distance, section["distance"].values, np.arange(count))  # fractional
    pair = section[variable].isel(distance=[int(column), min(int(column) + 1, count - 1)])
    values = pair.transpose("distance", "depth").values
    possible = mask_impossible(variable, values, source="", warnings=[])
    left, right = to_comparison_scale(variable, possible)
    level = containing_interval(section["depth_top"].values, section["depth_bottom"].values, depth)
    return np.where(level >= 0, interpolate_pair(left, right, np.array(column % 1))[level], np.nan)
