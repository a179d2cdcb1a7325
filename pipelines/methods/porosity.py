"""Porosity from resistivity, or from bulk density.

From resistivity R it is Archie's (a Rw / R)^(1/m), which assumes that the pores hold only water of
resistivity Rw. From density it is (grain - bulk) / (grain - fluid).
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import xarray as xr
from pydantic import model_validator

from clathra.kinds import Kind, without_variables
from clathra.parameters import Parameter, Site, within_limits
from clathra.physics import archie, density
from clathra.pipelines.common.archie_coefficients import (
    Coefficients,
    TortuosityFormula,
    bind_coefficients,
)
from clathra.pipelines.common.parameter_binding import Binder, resistivity_with_error
from clathra.pipelines.common.pore_water import PoreWaterFormula, bind_pore_water
from clathra.pipelines.method import Job, Method
from clathra.pipelines.uncertainty import cell_statistics
from clathra.pipelines.uncertainty.ensemble import Formula

_SEAWATER_DENSITY = Parameter(value=1030)  # kg/m3


class PorositySettings(Coefficients):
    """The manifest keys of `method: porosity`.

    `grain_density` chooses porosity from density, and a and m choose it from resistivity.
    """

    log_resistivity_error: Annotated[Parameter, within_limits("log_resistivity_error")] | None = (
        None
    )
    grain_density: Annotated[Parameter, within_limits("grain_density")] | None = None
    fluid_density: Annotated[Parameter, within_limits("fluid_density")] | None = None

    @model_validator(mode="after")
    def _check_one_form(self) -> Self:
        from_resistivity = bool(
            self.a
            or self.m
            or self.a_m
            or self.pore_water_resistivity
            or self.pore_water_law
            or self.log_resistivity_error
        )
        from_density = bool(self.grain_density or self.fluid_density)
        if from_resistivity == from_density:
            raise ValueError("give a and m for porosity from resistivity, or else grain_density")
        if self.fluid_density and not self.grain_density:
            raise ValueError("give grain_density too")
        if not self.grain_density:
            self.check_coefficients()
        return self

    def site_keys(self, site: Site) -> Collection[str]:
        return () if self.grain_density else super().site_keys(site)


@dataclass(frozen=True)
class _FromResistivity:
    water: PoreWaterFormula
    tortuosity: TortuosityFormula

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return archie.porosity(
            resistivity_with_error(values), self.water(values), self.tortuosity(values), values["m"]
        )


def _from_density(values: Mapping[str, Any]) -> Any:
    return density.porosity(values["density"], values["grain_density"], values["fluid_density"])


def _bind_porosity(binder: Binder, settings: PorositySettings) -> Formula:
    """Add what the chosen form reads to the binder, and return its formula."""
    if settings.grain_density:
        binder.add_variable("density")
        binder.add("grain_density", settings.grain_density)
        binder.add("fluid_density", settings.fluid_density or _SEAWATER_DENSITY)
        binder.job.notes.append("a washed-out hole reads as high porosity; check the caliper")
        return _from_density
    binder.add_resistivity("resistivity", settings.log_resistivity_error)
    binder.job.warnings.append("this porosity assumes that the pores hold no gas or hydrate")
    water, _ = bind_pore_water(binder, settings)
    return _FromResistivity(water, bind_coefficients(binder, settings))


def run(job: Job[PorositySettings]) -> xr.Dataset:
    """Return the porosity in each cell of the input, with its range."""
    binder, cube = Binder(job, job.input), job.input.cube
    ensemble = binder.ensemble(_bind_porosity(binder, job.parameters), job.parameters)
    variables = cell_statistics.quantile_variables(
        ensemble, cell_statistics.cell_template(cube), "porosity"
    )
    # The result is checked as an input would be, which masks and counts what is impossible.
    binder.add_field("porosity", variables["porosity"])
    binder.report_impossible()
    possible = binder.fields["porosity"].notnull()
    masked = {
        name: each.clip(0, 1).where(possible).assign_attrs(each.attrs)
        for name, each in variables.items()
    }
    return without_variables(cube).assign(masked)


METHOD = Method(
    name="porosity",
    version=2,
    parameters=PorositySettings,
    accepts=(Kind.LOG, Kind.CORE, Kind.SECTION, Kind.VOLUME),
    run=run,
    site_keys=PorositySettings.site_keys,
)
