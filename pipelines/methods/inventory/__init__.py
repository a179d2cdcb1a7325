"""The methane in a log, core, section or volume, for any area and depth interval.

In each Monte Carlo draw (see `clathra.pipelines.uncertainty`) the methane in mol is::

    sum over cells of   column weight * thickness * fraction of bulk volume * mol per m3

The last factor is that of hydrate above the base of stability, and that of free gas below it.
Quantiles are taken only from these totals, so an error that all cells share does not average out.

Three amounts are carried throughout, along an axis called *amount*: hydrate and free gas, in which
a negative cell counts as zero (*floored*), and their *net* sum, in which it keeps its sign. The
totals add a fourth, the sum of the two floored ones.

How the parts fit together
--------------------------
::

    settings     the manifest keys
    fractions    an input -> an Ensemble of the fraction of bulk volume, for each phase
    summation    takes the steps below for one region, and adds the errors of where the data lie
      extent       the polygon and depth interval -> weights (column,), top and bottom (depth,)
      phases       the base of stability (cell, draw), and mol per m3 of hydrate and of gas
      dask_graph   cuts all those fields into blocks, each (depth, column), and adds the blocks up
        block_sums       one block -> totals (amount, draw) and means (amount, column)
        typical_column   the mean fields on each level, into which a station's values can be put
        work_limit       refuses a request that is too large for a server
      line_draws       the draws of a volume that was gridded from saturations
      gridding_error   the error of interpolating a volume between its lines
      sampling_error   the error of scaling holes or lines to an area
      detection        the probability that the total is above that of barren ground
    verdict      that probability in words
    totals       (amount, draw) -> mean and quantiles (statistic,), coverage, and the drivers
    report       the resulting dataset -> JSON

*Column* stands for the horizontal dimensions: none for a hole, distance for a section, and y and x
for a volume. A column's weight is 1, its length in m, or its area in m2, so the total is per square
metre, per metre across the line, or absolute.

`evaluate` runs these steps. `run` uses it to build a product, and the API uses it to answer for
another area or depth interval.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from clathra.errors import MethodError, join_names
from clathra.geo.region import Region
from clathra.kinds import Kind, without_variables
from clathra.pipelines.common.areas import Areas
from clathra.pipelines.common.bulk_fractions import PhaseFractions
from clathra.pipelines.method import Job, Method
from clathra.pipelines.methods.inventory import totals
from clathra.pipelines.methods.inventory.dask_graph import InputSums
from clathra.pipelines.methods.inventory.extent import core_as_log
from clathra.pipelines.methods.inventory.settings import InventorySettings
from clathra.pipelines.methods.inventory.summation import Summation
from clathra.quantities import QUANTITIES

__all__ = ["METHOD", "Areas", "InventorySettings", "evaluate"]


def evaluate(
    job: Job[InventorySettings], *, by_column: bool, work_limit: int | None = None
) -> xr.Dataset:
    """Return the inventory. Where the extent has no data, it is NaN with a coverage of zero.

    `by_column` adds the mean methane under each column. `work_limit` is in the units of
    `WorkBudget`: a step that would pass the limit is refused before it starts.
    """
    job = replace(job, inputs=[core_as_log(each, job.warnings) for each in job.inputs])
    settings = job.parameters
    _check_inputs(job)
    regions = settings.polygon.regions() if settings.polygon else {}
    summation = Summation.of(job, work_limit)
    fractions = [*summation.fractions, *summation.line_fractions]
    union = Region.union(regions.values()) if regions else None
    whole, parts = summation.totals(union, settings.area, by_column=by_column)
    job.warnings[:0] = totals.reliability_warnings(whole)  # These matter most, so they come first.
    _add_notes(job, whole, summation.fractions)
    inventory = totals.total_variables(whole)
    if by_column:
        inventory = inventory.merge(_column_dataset(parts), combine_attrs="no_conflicts")
    if len(regions) > 1:
        by_polygon = {name: summation.totals(each, None)[0] for name, each in regions.items()}
        inventory = _add_polygon_table(inventory, by_polygon)
    if settings.area:
        inventory = inventory.assign_attrs(area=settings.area)
    driver_names = {name: _driver_name(name, fractions) for name in whole.quantiles}
    return inventory.assign_attrs(
        kind=str(Kind.INVENTORY),
        basis=whole.basis,
        depth_range=list(parts[0].extent.depth),
        draws=whole.by_draw.shape[1],
        drivers=totals.rank_drivers(whole, driver_names),
        sources={source.name: source.cube.attrs["version"] for source in job.inputs},
    )


def run(job: Job[InventorySettings]) -> xr.Dataset:
    """Build the inventory product, which must have some data in its extent."""
    inventory = evaluate(job, by_column=True)
    if not inventory["coverage"]:
        top, bottom = inventory.attrs["depth_range"]
        where = " inside the polygon" if job.parameters.polygon else ""
        sources = join_names(inventory.attrs["sources"])
        cause = f"{sources} has no data from {top:g} to {bottom:g} m{where}"
        raise MethodError(cause, "Change depth or polygon, or see what masks the input")
    return inventory


def _check_inputs(job: Job[InventorySettings]) -> None:
    kinds = {source.kind for source in job.inputs}
    if len(kinds) > 1:
        cause = f"A mean over different kinds ({join_names(sorted(kinds))}) has no meaning"
        raise MethodError(cause, "Make an inventory of each, or grid them with volume")
    if Kind.VOLUME in kinds and (len(job.inputs) > 1 or job.parameters.area):
        raise MethodError("A volume gives its own total", "Give one volume, and no area")


def _driver_name(name: str, fractions: Sequence[PhaseFractions]) -> str:
    """Return the manifest key behind a drawn parameter, under which it is reported."""
    tied = any(each.model.tied for phases in fractions for each in phases.values())
    if name == "m" and tied:
        return "a_m"
    return QUANTITIES[name].reported_as or name


def _add_notes(
    job: Job[InventorySettings], whole: totals.Totals, fractions: Sequence[PhaseFractions]
) -> None:
    if whole.by_draw.shape[1] == 1 and whole.coverage:
        job.notes.append("nothing is drawn here, so the quantiles equal the mean")
    for source, phases in zip(job.inputs, fractions, strict=True):
        if "either" in phases and not source.site.bsr:
            job.notes.append(f"{source.name} has no bsr, so the base of stability is computed")
    if job.parameters.min_saturation or job.parameters.min_probability:
        job.notes.append("cells below a cut-off count as empty, in the net amount too")
    if "sampling" in whole.quantiles:
        job.notes.append(
            "the range takes the inputs for a random sample of the area; if they were placed over "
            "the highs, the total is too high"
        )


def _add_polygon_table(inventory: xr.Dataset, by_polygon: dict[str, totals.Totals]) -> xr.Dataset:
    """Add the totals of each polygon, as `polygon_*` variables along the dimension `polygon`."""
    rows = [totals.total_variables(each) for each in by_polygon.values()]
    table = xr.concat(rows, "polygon", data_vars="all")
    inventory = inventory.assign({f"polygon_{name}": each for name, each in table.items()})
    inventory = inventory.assign_coords(polygon=np.array(list(by_polygon), object))
    warnings = [totals.reliability_warnings(each) for each in by_polygon.values()]
    return inventory.assign_attrs(polygon_warnings=warnings)


def _column_dataset(parts: Sequence[InputSums]) -> xr.Dataset:
    """Return the methane under each column, with the columns' positions.

    One input keeps its own horizontal dimensions. Several are laid end to end along `column`.
    """
    if len(parts) == 1:
        positions = without_variables(parts[0].source.cube).drop_dims("depth")
        positions.attrs.pop("layered", None)
        return positions.assign(totals.column_variables(parts[0]))
    rows = []
    for part in parts:
        cube, columns = part.source.cube, totals.column_variables(part)
        variables = {name: ("column", np.ravel(each), each.attrs) for name, each in columns.items()}
        position = {name: ("column", np.ravel(cube[name])) for name in ("lon", "lat")}
        source = ("column", np.full(cube["lon"].size, part.source.name, object))
        rows.append(xr.Dataset(variables, {**position, "source": source}))
    return xr.concat(rows, "column")


METHOD = Method(
    name="inventory",
    version=3,
    parameters=InventorySettings,
    accepts=(Kind.LOG, Kind.CORE, Kind.SECTION, Kind.VOLUME),
    run=run,
    many_inputs=True,
    site_keys=InventorySettings.site_keys,
    earlier_versions=(2,),
)
