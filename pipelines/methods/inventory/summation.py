"""Sum the inputs of an inventory within one region, with every source of uncertainty."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from clathra.geo.region import Region
from clathra.kinds import Kind, depth_range
from clathra.pipelines.common.bulk_fractions import PhaseFractions
from clathra.pipelines.common.gridding.record import GriddedVolume
from clathra.pipelines.method import Input, Job
from clathra.pipelines.methods.inventory.block_sums import GAS, HYDRATE, NET
from clathra.pipelines.methods.inventory.dask_graph import InputSums, integrate_input
from clathra.pipelines.methods.inventory.detection import verdict_on
from clathra.pipelines.methods.inventory.extent import Extent, extent_of
from clathra.pipelines.methods.inventory.fractions import floored_mean_fractions, fractions_of
from clathra.pipelines.methods.inventory.gridding_error import (
    AreaSample,
    StationFields,
    error_of_all_bands,
)
from clathra.pipelines.methods.inventory.line_draws import with_draws_of_lines, with_site_of_volume
from clathra.pipelines.methods.inventory.sampling_error import sampling_error
from clathra.pipelines.methods.inventory.settings import InventorySettings
from clathra.pipelines.methods.inventory.totals import Totals, combine_inputs
from clathra.pipelines.methods.inventory.work_limit import WorkBudget
from clathra.pipelines.uncertainty.cell_statistics import broadcast_in_blocks, cell_template
from clathra.pipelines.uncertainty.draws import DrawSettings


@dataclass(frozen=True)
class Summation:
    """What all the regions of one inventory share.

    Attributes
    ----------
    fractions
        Those of each input.
    stations
        For a gridded volume, its fields at the stations.
    floored_means, lines, line_fractions
        For a volume that was gridded with its draws: the means of those draws floored at zero, and
        the inputs of the volume with their own fractions.
    """

    job: Job[InventorySettings]
    budget: WorkBudget
    fractions: Sequence[PhaseFractions]
    stations: StationFields | None
    floored_means: PhaseFractions
    lines: Sequence[Input]
    line_fractions: Sequence[PhaseFractions]

    @classmethod
    def of(cls, job: Job[InventorySettings], work_limit: int | None) -> Self:
        source, porosity = job.input, job.parameters.porosity
        fractions = [fractions_of(job, each, porosity) for each in job.inputs]
        volume = GriddedVolume.behind(source)
        stations = StationFields.of(volume, fractions[0]) if volume else None
        if volume and not stations:
            job.warnings.append("the range lacks the error of gridding: no gridded value is summed")
        elif source.kind == Kind.VOLUME and not volume:
            job.notes.append(f"the range has no error for any interpolation behind {source.name}")
        floored_means = floored_mean_fractions(job, source, fractions[0])
        lines = volume.inputs if volume and floored_means else []
        return cls(
            job=job,
            budget=WorkBudget(work_limit),
            fractions=fractions,
            stations=stations,
            floored_means=floored_means,
            lines=[with_site_of_volume(each, source) for each in lines],
            line_fractions=[fractions_of(job, each, None) for each in lines],
        )

    @functools.cached_property
    def draws(self) -> DrawSettings:
        """The draws of all inputs, since a wrong coefficient is wrong in all of them at once."""
        fractions = self.line_fractions or self.fractions
        stated = [each.model.draws for phases in fractions for each in phases.values()]
        return DrawSettings(draws=max(each.draws for each in stated), seed=stated[0].seed)

    def totals(
        self, region: Region | None, area: float | None, *, by_column: bool = False
    ) -> tuple[Totals, list[InputSums]]:
        """Return the totals in a region, or everywhere if that is None, and each input's sums."""
        totals, parts = self._totals(region, area, by_column=by_column)
        settings = self.job.parameters
        if settings.min_saturation is None and settings.min_probability is None:
            return totals, parts
        # A cut-off keeps the positive half of any noise, so the verdict is reached without it.
        uncut = settings.model_copy(update={"min_saturation": None, "min_probability": None})
        # The first pass has shown that this much work is allowed.
        again = replace(self, job=replace(self.job, parameters=uncut), budget=WorkBudget(None))
        whole, _ = again._totals(region, area, by_column=False)
        return replace(totals, probability=whole.probability, is_measured=whole.is_measured), parts

    def _totals(
        self, region: Region | None, area: float | None, *, by_column: bool
    ) -> tuple[Totals, list[InputSums]]:
        depth = self.job.parameters.depth or _full_depth_range(self.job.inputs)
        parts = [
            self._sum_input(source, fractions, extent_of(source.cube, depth, region), by_column)
            for source, fractions in zip(self.job.inputs, self.fractions, strict=True)
        ]
        samples = self._samples(parts[0])
        if samples and self.lines:
            parts = [with_draws_of_lines(parts[0], samples, self.lines, self._sum_line)]
        measured = combine_inputs(parts, area)
        if not measured.coverage:
            return measured, parts
        totals = self._with_gridding_error(measured, samples)
        if area:
            totals = self._with_sampling_error(totals, parts, area)
        return verdict_on(totals, measured, parts), parts

    def _samples(self, part: InputSums) -> list[AreaSample]:
        if not self.stations:
            return []
        self.budget.add_gridding_error()
        return self.stations.samples(part)

    def _sum_input(
        self, source: Input, fractions: PhaseFractions, extent: Extent, by_column: bool
    ) -> InputSums:
        integrate = functools.partial(
            integrate_input,
            self.job,
            source,
            extent=extent,
            passes_cutoffs=_passes_cutoffs(self.job.parameters, source),
            draws=self.draws,
            budget=self.budget,
            by_column=by_column,
        )
        part = integrate(fractions=fractions, typical_column=bool(self.stations))
        if not self.floored_means:
            return part
        # The lines were floored in each draw before gridding, so those amounts have their own mean.
        floored = integrate(fractions=self.floored_means).sums
        by_draw, columns = (
            np.stack([of_floored[HYDRATE], of_floored[GAS], of_net[NET]])
            for of_floored, of_net in (
                (floored.by_draw, part.sums.by_draw),
                (floored.by_column, part.sums.by_column),
            )
        )
        return replace(part, sums=replace(part.sums, by_draw=by_draw, by_column=columns))

    @functools.cached_property
    def _line_cell_count(self) -> int:
        return sum(each.cube["lon"].size * each.cube.sizes["depth"] for each in self.lines)

    def _sum_line(self, index: int, extent: Extent) -> InputSums:
        line = self.lines[index]
        return integrate_input(
            replace(self.job, notes=[], warnings=[]),  # The volume's own sum has given these.
            line,
            self.line_fractions[index],
            extent,
            _passes_cutoffs(self.job.parameters, line),
            self.draws,
            self.budget,
            by_column=False,
            size=self._line_cell_count,
        )

    def _with_gridding_error(self, totals: Totals, samples: Sequence[AreaSample]) -> Totals:
        errors = []
        for sample in samples:
            if error := sample.error():
                errors.append(error)
            else:
                self.job.warnings.append(
                    "from {:g} to {:g} m the range lacks the error of gridding, since there are "
                    "data at one place only".format(*sample.depth)
                )
        if not errors:
            return totals
        return totals.with_error("gridding", error_of_all_bands(errors), self.draws)

    def _with_sampling_error(
        self, totals: Totals, parts: Sequence[InputSums], area: float
    ) -> Totals:
        if error := sampling_error(parts, area):
            return totals.with_error("sampling", error, self.draws)
        self.job.warnings.append(
            "the range lacks the error of sampling, which one hole or line cannot show"
        )
        return totals


def _full_depth_range(sources: Sequence[Input]) -> tuple[float, float]:
    """Return the depth interval that holds all the inputs, from the seafloor at the highest."""
    tops, bottoms = zip(*(depth_range(source.cube) or (0, 0) for source in sources), strict=True)
    return max(min(tops), 0.0), max(bottoms)


def _passes_cutoffs(settings: InventorySettings, source: Input) -> xr.DataArray:
    """Return 1 where a cell passes the cut-offs, and 0 where it counts as empty."""
    passes = xr.DataArray(1.0)
    cutoffs = {"saturation": settings.min_saturation, "probability": settings.min_probability}
    for name, cutoff in cutoffs.items():
        if cutoff is not None:
            values = source.variable(name, f"Remove min_{name}")
            passes = xr.where(
                broadcast_in_blocks(values >= cutoff, cell_template(source.cube)), passes, 0.0
            )
    return passes
