"""Regular cells along one axis of a section or volume."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from clathra.arrays import Array
from clathra.errors import MethodError


@dataclass(frozen=True)
class Axis:
    centres: Array
    edges: Array

    @classmethod
    def over(cls, start: float, end: float, step: float) -> Self:
        """Put edges on multiples of `step`. The outer two move to `start` and `end` exactly."""
        first, last = math.ceil(start / step - 0.5), math.ceil(end / step - 0.5)
        if last <= first:
            return cls(np.array([(start + end) / 2]), np.array([start, end], float))
        inner = np.arange(first + 1, last) * step
        return cls(
            ((np.arange(first, last) + 0.5) * step).round(9), np.r_[start, inner.round(9), end]
        )

    def coordinates(self, name: str, low: str, high: str) -> dict[str, Any]:
        return {
            name: (name, self.centres),
            f"{name}_{low}": (name, self.edges[:-1]),
            f"{name}_{high}": (name, self.edges[1:]),
        }


def round_step(step: float) -> float:
    """Return the nearest of 1, 2, 2.5 and 5 times a power of ten that is not coarser."""
    if not step > 0:
        raise MethodError("The inputs have no extent to grid", "Check their distances and depths")
    scale = 10.0 ** math.floor(math.log10(step * 1.01))
    return round(scale * max(each for each in (1, 2, 2.5, 5) if scale * each <= step * 1.01), 12)


def check_size(counts: Mapping[str, float], most: int) -> None:
    """Refuse a grid before anything of its size is made."""
    cells = math.prod(max(count, 1) for count in counts.values())
    if cells > most:
        shape = " by ".join(f"{count:,.0f} in {name}" for name, count in counts.items())
        cause = f"A grid of {shape} is over the limit of {most:,} cells"
        raise MethodError(cause, "Make spacing coarser or max_depth smaller")
