"""Sum the methane of a whole input: cut its fields into blocks, and run those as a Dask graph."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import dask
import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.errors import TooLargeError
from clathra.geo.grids import flat_cell_indices
from clathra.pipelines.common.bulk_fractions import PhaseFractions
from clathra.pipelines.method import Input, Job
from clathra.pipelines.methods.inventory.block_sums import (
    AMOUNTS,
    MODEL_PREFIX,
    BlockIntegrator,
    MethaneSums,
)
from clathra.pipelines.methods.inventory.extent import Extent, IndexBox
from clathra.pipelines.methods.inventory.phases import bind_phases
from clathra.pipelines.methods.inventory.typical_column import TypicalColumn
from clathra.pipelines.methods.inventory.work_limit import WorkBudget
from clathra.pipelines.uncertainty.cell_statistics import broadcast_in_blocks, cell_template
from clathra.pipelines.uncertainty.draws import DrawSettings
from clathra.pipelines.uncertainty.ensemble import MonteCarloModel

MAX_UNSHARED_VALUES = 20_000_000_000  # cells times draws
# A dataset's cell numbers start at a multiple of 2**27, which is more cells than that limit allows.
_CELL_NUMBER_BITS = 27


@dataclass(frozen=True)
class InputSums:
    """The methane of one input.

    `quantiles` has the (draw,) quantiles of each drawn parameter, before any conditioning.
    `typical` has the typical column of each phase, if they were asked for.
    """

    source: Input
    extent: Extent
    sums: MethaneSums
    quantiles: Mapping[str, Array]
    typical: Sequence[TypicalColumn] = ()


def integrate_input(
    job: Job[Any],
    source: Input,
    fractions: PhaseFractions,
    extent: Extent,
    passes_cutoffs: xr.DataArray,
    draws: DrawSettings,
    budget: WorkBudget,
    *,
    by_column: bool,
    typical_column: bool = False,
    size: int | None = None,
) -> InputSums:
    """Sum all phases of one input within the extent. A cell counts only if all are known in it.

    `size` is the number of cells that decides whether they are grouped; by default the input's.
    """
    like = cell_template(source.cube).transpose("depth", ...)
    totals = np.zeros((AMOUNTS, 1))
    columns, thickness = np.zeros((AMOUNTS, *like.shape[1:])), np.zeros(like.shape[1:])
    quantiles: dict[str, Array] = {}
    window = extent.window()
    if window is None:
        return InputSums(source, extent, MethaneSums(totals, columns, thickness), quantiles)
    if len(fractions) > 1:
        passes_cutoffs = _mask_unknown_cells(passes_cutoffs, fractions, like)
    bottom, typical = float(extent.bottom.max()), []
    for index, (phase, ensemble) in enumerate(fractions.items()):
        ensemble = ensemble.with_draws(draws)
        model = ensemble.model
        phases, fields = bind_phases(
            job, source, phase, job.parameters.hydrate_yield, bottom, draws
        )
        fields |= {MODEL_PREFIX + name: each for name, each in ensemble.fields.items()}
        fields |= _extent_fields(extent)
        fields["passes_cutoffs"] = passes_cutoffs
        fields["cell_number"] = _cell_numbers(source, like, model)
        integrator = BlockIntegrator.for_ensemble(
            ensemble, phases, size or like.size, by_column=by_column, by_level=typical_column
        )
        budget.add_integration(integrator, fields, window)
        block_slices, blocks = zip(*_split_into_blocks(fields, like, window), strict=True)
        phase_totals, block_sums = _integrate_blocks(integrator, blocks, window, budget)
        totals = totals + phase_totals  # This broadcasts, since a phase may have one draw only.
        if typical_column:
            levels = [each[0] for each in block_slices]
            typical.append(TypicalColumn.from_blocks(integrator, len(like), levels, block_sums))
        for (_, *slices), sums in zip(block_slices, block_sums, strict=True):
            columns[(..., *slices)] += sums.by_column
            if index == 0:  # All phases cover the same ground, which must count once.
                thickness[tuple(slices)] += sums.thickness
        quantiles |= phases.quantiles
        quantiles |= {name: model.prior_quantiles(name) for name in model.drawn_names}
    columns = _adjust_to_totals(columns, extent.column_weights.values, totals.mean(axis=1))
    return InputSums(source, extent, MethaneSums(totals, columns, thickness), quantiles, typical)


def _mask_unknown_cells(
    values: xr.DataArray, fractions: PhaseFractions, like: xr.DataArray
) -> xr.DataArray:
    """Set to NaN the cells in which any field of any phase is unknown."""
    for ensemble in fractions.values():
        for field in ensemble.fields.values():
            values = broadcast_in_blocks(values, like).where(field.notnull())
    return values


def _integrate_blocks(
    integrator: BlockIntegrator,
    blocks: Sequence[dict[str, Any]],
    window: IndexBox,
    budget: WorkBudget,
) -> tuple[Array, Sequence[MethaneSums]]:
    """Return the totals as (amount, draw), and the sums of each block.

    If grouping the cells proves too coarse, a second pass evaluates every cell.
    """
    block_sums = _compute_blocks(integrator, blocks)
    totals = integrator.total(block_sums)
    if totals is None:
        budget.add_ungrouped_pass(integrator, window)
        ungrouped = replace(integrator, may_group=False)
        block_sums = _compute_blocks(ungrouped, blocks)
        totals = ungrouped.total(block_sums)
        assert totals is not None  # Only groups can be too coarse.
    return totals, block_sums


def _compute_blocks(
    integrator: BlockIntegrator, blocks: Sequence[dict[str, Any]]
) -> Sequence[MethaneSums]:
    tasks = [dask.delayed(integrator, name="block_sums")(block) for block in blocks]
    return list(dask.compute(*tasks))


def _adjust_to_totals(columns: Array, weights: Array, mean_totals: Array) -> Array:
    """Make the weighted sum of the (amount, column) means equal the mean totals.

    The two are approximated separately, by a lookup table and by groups. The slight difference is
    shared out among the columns in proportion to their size.
    """
    adjusted = []
    for total, row in zip(mean_totals, columns, strict=True):
        size = np.sum(np.abs(row) * weights)
        if size:
            row = row + np.abs(row) * (total - np.sum(row * weights)) / size
        adjusted.append(row)
    return np.stack(adjusted)


def _extent_fields(extent: Extent) -> dict[str, xr.DataArray]:
    return {
        "top": xr.DataArray(extent.top, dims="depth"),
        "bottom": xr.DataArray(extent.bottom, dims="depth"),
        "weight": extent.column_weights,
    }


def _cell_numbers(source: Input, like: xr.DataArray, model: MonteCarloModel) -> xr.DataArray:
    """Number the cells, to seed the draws that they do not share.

    The numbers start at an offset taken from the dataset's version, so that the cells of two
    inputs get independent draws too.
    """
    if model.all_shared:
        return xr.DataArray(0)
    if like.size * model.draw_count > MAX_UNSHARED_VALUES:
        cause = f"shared: false is limited to {MAX_UNSHARED_VALUES:,} cells times draws"
        raise TooLargeError(f"{cause}, and {source.name} has more", "Lower draws, or share them")
    first = int(source.cube.attrs["version"][:5], 16) << _CELL_NUMBER_BITS
    return xr.DataArray(first + flat_cell_indices(source.cube, like.dims), dims=like.dims)


def _split_into_blocks(
    fields: Mapping[str, xr.DataArray], like: xr.DataArray, window: IndexBox
) -> Iterator[tuple[tuple[slice, ...], dict[str, Any]]]:
    """Yield, for each block in the window, its slices, depth first, and its fields.

    A lazy field gives a Dask delayed object. A field in memory gives an array, which keeps a
    length of 1 along the dimensions in which it does not vary.
    """
    chunks = like.isel(window).chunks or ()
    edges = [
        window[name].start + np.r_[0, np.cumsum(lengths)]
        for name, lengths in zip(like.dims, chunks, strict=True)
    ]
    lazy = {
        name: broadcast_in_blocks(values, like).isel(window).data.to_delayed(optimize_graph=False)
        for name, values in fields.items()
        if values.chunks
    }
    in_memory = {
        name: values.variable.set_dims(like.dims).values
        for name, values in fields.items()
        if name not in lazy
    }
    for index in np.ndindex(*map(len, chunks)):
        slices = tuple(slice(each[at], each[at + 1]) for each, at in zip(edges, index, strict=True))
        block = {name: delayed[index] for name, delayed in lazy.items()}
        block |= {name: _slice_varying_axes(values, slices) for name, values in in_memory.items()}
        yield slices, block


def _slice_varying_axes(values: Array, slices: tuple[slice, ...]) -> Array:
    """Slice an array, but leave whole its axes of length 1, which broadcast."""
    pairs = zip(slices, values.shape, strict=True)
    return values[tuple(part if size > 1 else slice(None) for part, size in pairs)]
