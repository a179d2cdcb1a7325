"""Sum the inputs of an inventory within one region, with every source of uncertainty."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import xarray as xr

from clathra.geo.region import Region
from clathra.kinds import depth_range
from clathra.pipelines.common.bulk_fractions import PhaseFractions
from clathra.pipelines.common.gridding.estimation_error import StudentError
from clathra.pipelines.common.gridding.record import GriddedVolume
from clathra.pipelines.method import Input, Job
from clathra.pipelines.methods.inventory import verdict
from clathra.pipelines.methods.inventory.block_sums import NET
from clathra.pipelines.methods.inventory.dask_graph import InputSums, integrate_input
from clathra.pipelines.methods.inventory.extent import Extent, extent_of
from clathra.pipelines.methods.inventory.fractions import floored_mean_fractions, fractions_of
from clathra.pipelines.methods.inventory.gridding_error import AreaSample, StationFields
from clathra.pipelines.methods.inventory.line_draws import with_draws_of_lines
from clathra.pipelines.methods.inventory.sampling_error import sampling_error
from clathra.pipelines.methods.inventory.settings import InventorySettings
from clathra.pipelines.methods.inventory.totals import FLOORED, Totals, combine_inputs
from clathra.pipelines.methods.inventory.work_limit import WorkBudget
from clathra.pipelines.uncertainty.cell_statistics import broadcast_in_blocks, cell_template
from clathra.pipelines.uncertainty.draws import DrawSettings, shared_quantiles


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
        floored_means = floored_mean_fractions(job, source, fractions[0])
        lines = volume.inputs if volume and floored_means else []
        return cls(
            job=job,
            budget=WorkBudget(work_limit),
            fractions=fractions,
            stations=stations,
            floored_means=floored_means,
            lines=[replace(each, site=source.site) for each in lines],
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
        without_cutoffs = replace(self, job=replace(self.job, parameters=uncut))
        probability = without_cutoffs._totals(region, area, by_column=False)[0].probability
        return replace(totals, probability=probability), parts

    def _totals(
        self, region: Region | None, area: float | None, *, by_column: bool
    ) -> tuple[Totals, list[InputSums]]:
        depth = self.job.parameters.depth or _full_depth_range(self.job.inputs)
        parts = [
            self._sum_input(source, fractions, extent_of(source.cube, depth, region), by_column)
            for source, fractions in zip(self.job.inputs, self.fractions, strict=True)
        ]
        sample = self._sample(parts[0])
        if sample and self.lines:
            parts = [with_draws_of_lines(parts[0], sample, self.lines, self._sum_line)]
        totals = combine_inputs(parts, area)
        if not totals.coverage:
            return totals, parts
        cells = sum(_cell_count(part) for part in parts)
        noise = verdict.noise_of_net_total(totals.by_draw[FLOORED], totals.by_draw[NET], cells)
        if sample:
            totals = self._add_error(totals, "gridding", sample.error())
        elif area:
            totals = self._add_error(totals, "sampling", sampling_error(parts, area))
        probability = verdict.probability_above_barren(totals.by_draw[NET], noise, totals.sediment)
        return replace(totals, probability=probability), parts

    def _sample(self, part: InputSums) -> AreaSample | None:
        if not self.stations:
            return None
        self.budget.add_gridding_error()
        return self.stations.sample(part)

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
        by_draw = np.vstack([floored.by_draw[:NET], part.sums.by_draw[NET:]])
        columns = np.concatenate([floored.by_column[:NET], part.sums.by_column[NET:]])
        return replace(part, sums=replace(part.sums, by_draw=by_draw, by_column=columns))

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
            size=sum(cell_template(each.cube).size for each in self.lines),
        )

    def _add_error(self, totals: Totals, name: str, error: StudentError | None) -> Totals:
        if error is None:
            self.job.warnings.append(
                f"the range lacks the error of {name}, which one hole or line cannot show"
            )
            return totals
        return totals.with_error(
            name, error, shared_quantiles(name, self.draws.draws, self.draws.seed)
        )


def _cell_count(part: InputSums) -> float:
    """Return about how many cells with data were summed."""
    thickness = part.extent.bottom - part.extent.top
    if not part.sums.thickness.any():
        return 0
    return float(part.sums.thickness.sum() / thickness[thickness > 0].mean())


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
