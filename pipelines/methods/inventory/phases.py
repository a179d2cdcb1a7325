"""Whether a cell holds hydrate or free gas, and how much methane a m3 of each contains."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.parameters import Parameter
from clathra.physics.methane import STANDARD_MOLAR_VOLUME, molar_density
from clathra.physics.water import hydrostatic_pressure
from clathra.pipelines.common.parameter_binding import Binder
from clathra.pipelines.common.pore_water import THERMAL_KEYS, ground_temperature
from clathra.pipelines.common.stability_zone import base_statistics, base_tolerance, stability_base
from clathra.pipelines.method import Input, Job
from clathra.pipelines.uncertainty.cell_statistics import exact_statistics
from clathra.pipelines.uncertainty.draws import DrawSettings
from clathra.pipelines.uncertainty.ensemble import CellValues, Ensemble, MonteCarloModel
from clathra.pipelines.uncertainty.lookup_table import LookupTable
from clathra.quantities import ENFORCED

_GAS_TEMPERATURES = (-5, 300)  # °C, the range over which the equation of state is used
_BELOW_EVERY_CELL = 1e9  # m


@dataclass(frozen=True)
class Phases:
    """The base of hydrate stability, and the methane per m3 of hydrate and of gas.

    Its methods take cells with the fields that `bind_phases` returns. Among those,
    `shallowest_base` and `deepest_base` are the extremes of the base over all draws, in metres
    below the seafloor.

    Attributes
    ----------
    yield_model
        Draws the hydrate yield.
    base_table, base_field_names
        Gives the base as (cell, draw) from the named fields. None if all draws have the same base.
    temperature_model
        Draws the temperature in the ground. None if no cell can hold gas.
    quantiles
        The (draw,) quantiles of each uncertain parameter of those three.
    """

    yield_model: MonteCarloModel
    base_table: LookupTable | None
    base_field_names: tuple[str, ...]
    temperature_model: MonteCarloModel | None
    quantiles: Mapping[str, Array]

    @property
    def base_is_uncertain(self) -> bool:
        return self.base_table is not None

    @property
    def temperature_is_uncertain(self) -> bool:
        return self.temperature_model is not None and bool(self.temperature_model.drawn_names)

    def hydrate_molar_density(self, cells: CellValues) -> Array | float:
        """Return the mol of methane per m3 of hydrate at the central yield: a number or (cell,)."""
        if "hydrate_yield" in cells:
            return cells["hydrate_yield"] / STANDARD_MOLAR_VOLUME
        return self.yield_model.parameters["hydrate_yield"].centre / STANDARD_MOLAR_VOLUME

    def relative_yield(self) -> Array | float:
        """Return each draw's hydrate yield divided by the central one: (draw,), or 1."""
        parameter = self.yield_model.parameters["hydrate_yield"]
        if not parameter.uncertain:
            return 1.0
        centre = 1.0 if parameter.varies else parameter.centre
        factors = parameter.draw(centre, self.yield_model.quantiles("hydrate_yield")) / centre
        # One factor serves all cells, so it stops where any stated value reaches a limit.
        limits, stated = ENFORCED["hydrate_yield"], parameter.stated_values()
        if not stated:
            return factors
        lowest, highest = (min(stated), max(stated)) if parameter.varies else (centre, centre)
        return np.asarray(np.clip(factors, limits.low / lowest, limits.high / highest))

    def base_depths(self, cells: CellValues) -> Array:
        """Return the base of stability in m, in a shape that broadcasts to (cell, draw)."""
        if self.base_table is None:
            return cells["shallowest_base"][:, None]
        return self.base_table.evaluate({name: cells[name] for name in self.base_field_names})

    def gas_molar_density(self, cells: CellValues, depth: Array, *, by_draw: bool) -> Array:
        """Return the mol per m3 of free gas at `depth` metres below the seafloor.

        The shape is (cell, draw) if `by_draw` and the temperature is uncertain, or else (cell, 1).
        The equation of state is costly, so it is used at the central temperature only. A draw
        differs from that by a few degrees, over which ln(density) is taken to be linear.
        """
        model = self.temperature_model
        assert model is not None
        fields = {name: cells[name] for name in THERMAL_KEYS if name in cells} | {"depth": depth}
        constants = {
            name: each.centre for name, each in model.parameters.items() if not each.varies
        }
        temperature = np.clip(ground_temperature(constants | fields), *_GAS_TEMPERATURES)
        pressure = hydrostatic_pressure(cells["seafloor_depth"] + depth)
        table = _GAS_TABLE.evaluate({"temperature": temperature, "pressure": pressure})
        log_density, slope = table[:, :1], table[:, 1:]
        warming: Array | float = 0.0
        if by_draw and self.temperature_is_uncertain:
            warming = model.realise(fields) - temperature[:, None]
        return np.asarray(np.exp(log_density + slope * warming))


def _log_gas_density(state: CellValues) -> Array:
    """Return ln(mol/m3) and its derivative by temperature in 1/K, as (cell, 2)."""
    cooler, central, warmer = (
        np.log(molar_density(state["temperature"] + step, state["pressure"])) for step in (-1, 0, 1)
    )
    return np.column_stack([central, (warmer - cooler) / 2])


def _gas_tolerance(values: Array) -> float:
    return 2e-4  # in ln(density), so 0.02 %


_GAS_TABLE = LookupTable(_log_gas_density, _gas_tolerance)


def _min_and_max(bases: Array) -> Array:
    return np.column_stack([bases.min(axis=1), bases.max(axis=1)])


def _hydrate_yield(values: Mapping[str, Any]) -> Any:
    return values["hydrate_yield"]


def bind_phases(
    job: Job[Any],
    source: Input,
    phase: str,
    hydrate_yield: Parameter,
    bottom: float,
    draws: DrawSettings,
) -> tuple[Phases, dict[str, xr.DataArray]]:
    """Return the `Phases` of the ground down to `bottom` metres, and the fields that they read.

    `phase` is "hydrate", "free_gas" or "either". Site values are asked for only if they are needed:
    hydrate above a stated BSR needs no temperature.
    """
    yield_binder = Binder(job, source)
    yield_binder.add("hydrate_yield", hydrate_yield)
    yield_model = yield_binder.ensemble(_hydrate_yield, draws).model
    models = [yield_model]

    base_table = None
    base_field_names: tuple[str, ...] = ()
    if phase == "either":
        base = stability_base(job, source, draws)
        models.append(base.model)
        shallowest, deepest = base_statistics(base, source.cube, _min_and_max, count=2)
        fields = {"shallowest_base": shallowest, "deepest_base": deepest}
        if base.model.draw_count > 1:
            every_draw = functools.partial(exact_statistics, base.model, np.asarray)
            base_table = LookupTable(every_draw, base_tolerance)
            base_field_names = tuple(base.fields)
            fields |= base.fields
    else:
        # The phase is known, so put the base where it makes every cell that phase.
        depth = xr.DataArray(_BELOW_EVERY_CELL if phase == "hydrate" else 0.0)
        fields = {"shallowest_base": depth, "deepest_base": depth}

    temperature_model = None
    if (fields["shallowest_base"] < bottom).any():
        temperature = _bind_temperature(job, source, draws)
        temperature_model = temperature.model
        models.append(temperature_model)
        fields |= temperature.fields

    quantiles = {name: model.quantiles(name) for model in models for name in model.drawn_names}
    phases = Phases(yield_model, base_table, base_field_names, temperature_model, quantiles)
    return phases, fields | yield_binder.fields


def _bind_temperature(job: Job[Any], source: Input, draws: DrawSettings) -> Ensemble:
    """Return the ensemble of temperature. Its fields include the water depth, for the pressure."""
    binder = Binder(job, source)
    for name in THERMAL_KEYS:
        binder.add(name, source.site_value(name, "Free gas below the base of hydrate stability"))
    binder.add_variable("seafloor_depth")
    return binder.ensemble(ground_temperature, draws)
