"""Lay out regular cells along one axis of a section or volume, and choose their size."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from clathra.arrays import Array
from clathra.errors import MethodError

_ALIGNMENT_TOLERANCE = 0.05  # as a fraction of one step


@dataclass(frozen=True)
class Axis:
    """Adjoining cells along distance or depth, in m."""

    centres: Array  # (cell,)
    edges: Array  # (cell + 1,)

    @classmethod
    def regular(cls, start: float, end: float, step: float, samples: Array | None = None) -> Self:
        """Return cells whose edges are multiples of `step`, except the outer two: `start`, `end`.

        If the positions in `samples` are themselves spaced by `step`, the cells are centred on
        them instead. Interpolating half way between samples would make each peak lower and twice
        as wide.
        """
        origin = step / 2  # the centres lie at this plus whole steps
        if samples is not None and is_spaced_by(samples, step):
            origin = round(float(samples[0]) % step / step, 2) * step
        # A sample right at either end still gets its cell.
        slack = 0.0 if origin == step / 2 else _ALIGNMENT_TOLERANCE
        first = math.ceil((start - origin) / step - slack)
        stop = math.ceil((end - origin) / step + slack)
        if stop <= first:
            return cls(np.array([(start + end) / 2]), np.array([start, end], float))
        centres = origin + np.arange(first, stop) * step
        return cls(centres.round(9), np.r_[start, (centres[1:] - step / 2).round(9), end])

    def is_centred_on(self, samples: Array) -> bool:
        """Return whether neighbouring samples, in ascending order, each centre a cell."""
        if self.centres.size < 2:
            return False
        step = float(self.centres[1] - self.centres[0])
        offset = (samples[0] - self.centres[0]) / step
        return is_spaced_by(samples, step) and abs(offset - round(offset)) <= _ALIGNMENT_TOLERANCE

    def coordinates(self, name: str, low: str, high: str) -> dict[str, Any]:
        """Return xarray coordinates: the centres as `name`, the edges with the two suffixes."""
        return {
            name: (name, self.centres),
            f"{name}_{low}": (name, self.edges[:-1]),
            f"{name}_{high}": (name, self.edges[1:]),
        }


def is_spaced_by(samples: Array, step: float) -> bool:
    """Return whether ascending positions lie on one regular axis of this step, gaps allowed."""
    steps = (samples - samples[:1]) / step
    on_axis = samples.size > 1 and np.abs(steps - steps.round()).max() <= _ALIGNMENT_TOLERANCE
    return bool(on_axis and np.median(np.diff(np.unique(steps.round()))) == 1)


def default_step(typical_step: float, samples: Array) -> float:
    """Return the samples' own step if they are regular, and else `typical_step` rounded down."""
    if typical_step > 0:
        for digits in (2, 3, 6):
            step = float(f"{typical_step:.{digits}g}")
            if is_spaced_by(samples, step):
                return step
    return round_step(typical_step)


def round_step(step: float) -> float:
    """Round a step down to 1, 2, 2.5 or 5 times a power of ten, with 1 % of tolerance."""
    if not step > 0:
        raise MethodError("The inputs have no extent to grid", "Check their distances and depths")
    scale = 10.0 ** math.floor(math.log10(step * 1.01))
    return round(scale * max(each for each in (1, 2, 2.5, 5) if scale * each <= step * 1.01), 12)


def check_grid_size(counts: Mapping[str, float], max_cells: int) -> None:
    """Refuse too large a grid before it is allocated. `counts` gives the cells along each axis."""
    cells = math.prod(max(count, 1) for count in counts.values())
    if cells > max_cells:
        shape = " by ".join(f"{count:,.0f} in {name}" for name, count in counts.items())
        cause = f"A grid of {shape} is over the limit of {max_cells:,} cells"
        raise MethodError(cause, "Make spacing coarser or max_depth smaller")
