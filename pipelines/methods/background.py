"""The resistivity that the sediment would have without hydrate or gas.

It is Archie's R0 = a Rw porosity^-m, where Rw is the resistivity of the pore water.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Self

import xarray as xr
from pydantic import model_validator

from clathra.kinds import Kind, without_variables
from clathra.parameters import Parameter, within_limits
from clathra.physics.archie import background_resistivity
from clathra.pipelines.common.archie_coefficients import (
    Coefficients,
    TortuosityFormula,
    bind_coefficients,
)
from clathra.pipelines.common.parameter_binding import Binder
from clathra.pipelines.common.pore_water import PoreWaterFormula, bind_pore_water
from clathra.pipelines.method import Job, Method
from clathra.pipelines.uncertainty import cell_statistics


class BackgroundSettings(Coefficients):
    """The manifest keys of `method: background`."""

    porosity: Annotated[Parameter, within_limits("porosity")]

    @model_validator(mode="after")
    def _check_has_coefficients(self) -> Self:
        self.check_coefficients()
        return self


@dataclass(frozen=True)
class _BackgroundFormula:
    water: PoreWaterFormula
    tortuosity: TortuosityFormula

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return background_resistivity(
            values["porosity"], self.water(values), self.tortuosity(values), values["m"]
        )


def run(job: Job[BackgroundSettings]) -> xr.Dataset:
    """Return the background resistivity in ohm m in each cell of the input, with its range."""
    settings, binder, cube = job.parameters, Binder(job, job.input), job.input.cube
    binder.add("porosity", settings.porosity)
    water, central_water = bind_pore_water(binder, settings)
    tortuosity = bind_coefficients(binder, settings)
    ensemble = binder.ensemble(_BackgroundFormula(water, tortuosity), settings)
    binder.report_impossible()
    like = cell_statistics.cell_template(cube)
    centres = {"porosity": binder.central("porosity"), "pore_water_resistivity": central_water}
    variables = cell_statistics.quantile_variables(ensemble, like, "background_resistivity")
    return without_variables(cube).assign(
        variables | cell_statistics.central_variables(centres, like)
    )


METHOD = Method(
    name="background",
    version=2,
    parameters=BackgroundSettings,
    accepts=(Kind.LOG, Kind.CORE, Kind.SECTION, Kind.VOLUME),
    run=run,
    site_keys=BackgroundSettings.site_keys,
)
