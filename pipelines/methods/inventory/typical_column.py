"""The typical column of an inventory: each field's mean over the area, level by level."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from clathra.arrays import Array
from clathra.pipelines.methods.inventory.block_sums import (
    AMOUNTS,
    MODEL_PREFIX,
    BlockIntegrator,
    MethaneSums,
)


@dataclass(frozen=True)
class TypicalColumn:
    """One phase's fields on the levels of a volume that have data in the extent."""

    integrator: BlockIntegrator
    levels: Array  # (level,): their indices in the volume
    areas: Array  # (level,): the m2 of each that have data
    fields: Mapping[str, Array]  # each (level,)

    @classmethod
    def from_blocks(
        cls,
        integrator: BlockIntegrator,
        level_count: int,
        level_slices: Sequence[slice],
        blocks: Sequence[MethaneSums],
    ) -> Self:
        """Combine the `level_sums` of blocks, each of which spans one of the slices."""
        sums = {name: np.zeros(level_count) for name in blocks[0].level_sums}
        for part, block in zip(level_slices, blocks, strict=True):
            for name, each in block.level_sums.items():
                sums[name][part] += each
        areas = sums.pop("weight")
        levels = np.flatnonzero(areas > 0)
        fields = {name: each[levels] / areas[levels] for name, each in sums.items()}
        return cls(integrator, levels, areas[levels], fields)

    def on_levels(self, levels: Array) -> Self:
        """Return the part of the column on some levels of the volume."""
        kept = np.isin(self.levels, levels)
        fields = {name: each[kept] for name, each in self.fields.items()}
        return replace(self, levels=self.levels[kept], areas=self.areas[kept], fields=fields)

    def totals_if_like(self, station_fields: Mapping[str, Array]) -> Array:
        """Return the mol in the extent as (amount, station), if it had each station's fields.

        Those are (station, level of the volume). A level that a station lacks counts as the mean
        of the others, and a station that lacks them all gives NaN.
        """
        own = {
            MODEL_PREFIX + name: values[:, self.levels]
            for name, values in station_fields.items()
            if MODEL_PREFIX + name in self.fields
        }
        shape = (len(next(iter(station_fields.values()))), self.levels.size)
        fields = {
            name: np.broadcast_to(each, shape) for name, each in {**self.fields, **own}.items()
        }
        known = np.isfinite(list(fields.values())).all(axis=0)
        methane = np.full((AMOUNTS, *shape), np.nan)
        if known.any():
            cells = {name: each[known] for name, each in fields.items()}
            methane[:, known] = self.integrator.central_methane(cells)
        known = np.isfinite(methane)
        level_means = np.nansum(methane, axis=1) / np.maximum(known.sum(axis=1), 1)
        totals = np.where(known, methane, level_means[:, None]) @ self.areas
        return np.where(known.any(axis=2), totals, np.nan)
