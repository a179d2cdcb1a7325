"""The short text forms of a query, shared by the command line and HTTP."""

import math

import numpy as np
import shapely

from clathra.errors import QueryError, TooLargeError
from clathra.geometry import Track
from clathra.region import MAX_VERTICES, Region, check_degrees, parse_wkt

Span = tuple[float, float]


def _numbers(text: str, separator: str, count: int, key: str, example: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(separator)]
    except ValueError:
        numbers = []
    if len(numbers) != count or not all(
        math.isfinite(each) and abs(each) < 1e9 for each in numbers
    ):
        raise QueryError(f"'{text[:80]}' is not a {key}", f"Write it as {example}")
    return numbers


def span(text: str | None, key: str) -> Span | None:
    """Read 'A/B'."""
    if text is None:
        return None
    low, high = _numbers(text, "/", 2, f"{key} interval", "100/250, in metres")
    if low >= high:
        raise QueryError(f"The {key} interval {text} is empty", "Put the smaller number first")
    return low, high


def level_or_span(text: str) -> float | Span:
    """Read 'Z' or 'A/B'."""
    return ("/" in text and span(text, "depth")) or _numbers(
        text, "/", 1, "depth", "100 or 100/250"
    )[0]


def names(text: str | None) -> list[str] | None:
    return None if text is None else [part.strip() for part in text.split(",")]


def areas(
    bbox: str | None, polygon: str | None, features: dict[str, Region] | None = None
) -> dict[str, Region]:
    """Return the one way in which an area was given, as named polygons."""
    if sum(each is not None for each in (bbox, polygon, features)) > 1:
        raise QueryError("The area is given twice", "Give a bbox or a polygon, not both")
    if bbox is not None:
        return {"bbox": Region.from_box(*_numbers(bbox, ",", 4, "box", "west,south,east,north"))}
    return features or ({} if polygon is None else {"polygon": Region.from_wkt(polygon)})


def line(text: str | None) -> Track | None:
    if text is None:
        return None
    example = "LINESTRING(lon lat, lon lat, ...)"
    shape = parse_wkt(text, example)
    points = shapely.get_coordinates(shape)
    if len(points) > MAX_VERTICES:
        raise TooLargeError(f"The line has over {MAX_VERTICES:,} vertices", "Simplify it")
    check_degrees(points)
    if shape.geom_type != "LineString" or not np.ptp(points if len(points) else [0], axis=0).any():
        raise QueryError("The line is not a line with some length", f"Write {example}")
    return Track.through(points)
