"""Blend the segments of a line into one section, and compare them where they overlap."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from clathra.arrays import Array
from clathra.pipelines.common.averaging import from_averaging_scale
from clathra.pipelines.common.stitching.alignment import PlacedSegment
from clathra.pipelines.common.stitching.mismatch import measure_mismatch, to_comparison_scale
from clathra.pipelines.common.stitching.samplers import interpolate_pair

MASKED, UNMASKED = 0, 1  # along the first axis of a blend: without and with unresolved ground
_TOLERANCE = 1e-6  # m
_MIN_OVERLAP = 1.0  # m; segments are not compared over less
_COMPARISON_POINTS = 200  # along each axis of an overlap


@dataclass(frozen=True)
class Blend:
    """The weighted mean of segments on a common line. Distances and depths are in m.

    Each segment's weight falls linearly to zero at its own ends, so overlaps show no seam.
    """

    placed: Sequence[PlacedSegment]  # in order of their starts
    quantities: Sequence[str]  # what the segments hold; see `averaging.quantity_names`
    min_sensitivity: float
    max_gap: float

    def __call__(self, distance: Array, depth: Array) -> Array:
        """Return (MASKED or UNMASKED, distance, depth, quantities + sensitivity)."""
        shape = (2, distance.size, depth.size, len(self.quantities) + 1)
        sums, weights = np.zeros(shape), np.zeros(shape)
        for inside, weight, sampled in self._contributions(distance, depth):
            known = np.isfinite(sampled)
            weights[:, inside] += np.where(known, weight[:, None, None], 0)
            sums[:, inside] += np.where(known, sampled, 0) * weight[:, None, None]
        return np.asarray(sums / np.where(weights > 0, weights, np.nan))

    def seafloor_depth(self, distance: Array) -> Array | None:
        """Return the blended water depth, linear across gaps, or None if a segment has none."""
        ends = [end for each in self.placed for end in (each.start, each.end)]
        nodes = np.union1d(distance, ends)
        sums, weights = np.zeros((2, nodes.size))
        for each in self.placed:
            if each.segment.seafloor is None:
                return None
            inside, weight = _taper_weights(each, nodes)
            own_distance = each.to_own_distance(nodes[inside])
            sums[inside] += weight * np.interp(own_distance, *each.segment.seafloor)
            weights[inside] += weight
        covered = weights > 0
        return np.asarray(np.interp(distance, nodes[covered], sums[covered] / weights[covered]))

    def gaps(self) -> list[tuple[PlacedSegment, PlacedSegment]]:
        """Return the segments before and after each stretch of the line that none covers."""
        gaps, furthest = [], self.placed[0]
        for each in self.placed[1:]:
            if each.start > furthest.end + _TOLERANCE:
                gaps.append((furthest, each))
            if each.end > furthest.end:
                furthest = each
        return gaps

    def can_bridge(self, before: PlacedSegment, after: PlacedSegment) -> bool:
        """Return whether a gap is within `max_gap`, measured from sounding to sounding."""
        margin_before = before.segment.distance_to_sounding(before.own_distance[-1])
        margin_after = after.segment.distance_to_sounding(after.own_distance[0])
        width = after.start - before.end + (margin_before + margin_after)
        return width <= self.max_gap * (1 + 1e-4)

    def overlaps(self, depth: Array) -> list[dict[str, Any]]:
        """Return the mismatch of the first property in each overlap, where both resolve it.

        The difference is the later segment less the earlier.
        """
        overlaps = []
        for first, second in itertools.combinations(self.placed, 2):
            start, end = second.start, min(first.end, second.end)
            if end - start < _MIN_OVERLAP:
                continue
            # Past its last sounding a segment only repeats it, so the ends are not compared.
            spacing = max(first.segment.sounding_spacing, second.segment.sounding_spacing)
            margin = min(spacing, end - start) / 2
            distance = np.linspace(start + margin, end - margin, _COMPARISON_POINTS)
            levels = depth[:: max(1, depth.size // _COMPARISON_POINTS)]
            in_first = self._comparable(first, distance, levels)
            in_second = self._comparable(second, distance, levels)
            if mismatch := measure_mismatch(in_second - in_first):
                names = [first.segment.name, second.segment.name]
                overlaps.append({"pieces": names, "distance": [start, end]} | mismatch)
        return overlaps

    def _comparable(self, placed: PlacedSegment, distance: Array, depth: Array) -> Array:
        """Return one segment's first property on its comparison scale, where it is resolved."""
        name, values = self.quantities[0], self._sample(placed, distance, depth)[MASKED, ..., 0]
        return to_comparison_scale(name, from_averaging_scale(name, values))

    def _contributions(self, distance: Array, depth: Array) -> Iterator[tuple[Array, Array, Array]]:
        """Yield, for each segment and bridged gap, its mask of distances, weights and values."""
        for each in self.placed:
            inside, weight = _taper_weights(each, distance)
            if inside.any():
                yield inside, weight, self._sample(each, distance[inside], depth)
        for before, after in self.gaps():
            inside = (distance > before.end) & (distance < after.start)
            if inside.any() and self.can_bridge(before, after):
                fraction = (distance[inside] - before.end) / (after.start - before.end)
                left = self._sample(before, np.array([before.end]), depth)
                right = self._sample(after, np.array([after.start]), depth)
                bridge = interpolate_pair(left, right, fraction[:, None, None])
                yield inside, np.ones(fraction.size), bridge

    def _sample(self, placed: PlacedSegment, distance: Array, depth: Array) -> Array:
        """Return one segment's values, with the same axes as the blend's."""
        values, resolved = placed.segment.sample(
            placed.to_own_distance(distance), depth, self.min_sensitivity
        )
        return np.stack([np.where(resolved[..., None], values, np.nan), values])


def _taper_weights(placed: PlacedSegment, distance: Array) -> tuple[Array, Array]:
    """Return which distances the segment covers, and their distances from its nearer end."""
    from_end = np.minimum(distance - placed.start, placed.end - distance) + 2 * _TOLERANCE
    inside = from_end >= _TOLERANCE
    return inside, from_end[inside]
