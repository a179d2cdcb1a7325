"""Free gas from compressional velocity, and the solubility of methane beside it.

A little gas makes the pore fluid far more compressible, which slows the sediment. The method
inverts that relation, as `clathra.physics.gassy_sediment` gives it, for the gas fraction of the
bulk volume. A velocity above the gas-free one gives a negative fraction, which is floored at zero.
"""

from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal

import dask
import xarray as xr

from clathra.errors import MethodError
from clathra.kinds import Kind, without_variables
from clathra.parameters import Parameter, Site, within_limits
from clathra.physics import gassy_sediment, methane, water
from clathra.physics.gassy_sediment import Sediment
from clathra.pipelines.common.parameter_binding import Binder, check_units
from clathra.pipelines.common.pore_water import ground_temperature
from clathra.pipelines.common.stability_zone import STABILITY_KEYS
from clathra.pipelines.method import Input, Job, Method
from clathra.pipelines.uncertainty import cell_statistics
from clathra.pipelines.uncertainty.draws import DrawSettings
from clathra.pipelines.uncertainty.ensemble import Ensemble

_GRAVITY = 9.81  # m/s2
_NACL_MOLAR_MASS = 58.44  # g/mol
# Cells with gas get a warning past these.
_MAX_IDEAL_GAS_DEPTH = 1000.0  # m below sea level
_MAX_RELATIVE_VELOCITY_ERROR = 0.2


class FreeGasSettings(DrawSettings):
    """The manifest keys of `method: free_gas`.

    Moduli are in Pa, densities in kg/m3 and velocities in m/s. `velocity` names the input's
    variable. With `reference_velocity`, only the drop below that velocity is put down to gas.
    """

    porosity: Annotated[Parameter, within_limits("porosity")]
    density: Annotated[Parameter, within_limits("density")]
    shear_modulus: Annotated[Parameter, within_limits("shear_modulus")]
    frame_bulk_modulus: Annotated[Parameter, within_limits("frame_bulk_modulus")]
    mineral_bulk_modulus: Annotated[Parameter, within_limits("mineral_bulk_modulus")] = Parameter(
        value=36e9
    )
    water_bulk_modulus: Annotated[Parameter, within_limits("water_bulk_modulus")] = Parameter(
        value=2.29e9
    )
    heat_capacity_ratio: Annotated[Parameter, within_limits("heat_capacity_ratio")] = Parameter(
        value=1.31
    )
    water_density: Annotated[Parameter, within_limits("water_density")] = Parameter(value=1030)
    reference_velocity: Annotated[Parameter, within_limits("reference_velocity")] | None = None
    velocity: Literal["vp", "layer_vp"] = "vp"
    velocity_error: Annotated[Parameter, within_limits("velocity_error")] | None = None

    def site_keys(self, site: Site) -> Collection[str]:
        """Return the site values that the solubility needs, or none if any of them is missing."""
        return STABILITY_KEYS if set(STABILITY_KEYS) <= site.given().keys() else ()


def _pressure(values: Mapping[str, Any]) -> Any:
    """Return the absolute hydrostatic pressure in Pa."""
    below_sea_level = values["seafloor_depth"] + values["depth"]
    return water.ATMOSPHERE + values["water_density"] * _GRAVITY * below_sea_level


def _sediment(values: Mapping[str, Any]) -> Sediment:
    return Sediment(*(values[name] for name in Sediment._fields))


def _gas_free_velocity(values: Mapping[str, Any]) -> Any:
    return gassy_sediment.velocity(0.0, water.ATMOSPHERE, _sediment(values))


def _gas_fraction(values: Mapping[str, Any]) -> Any:
    """Return the signed gas fraction of the bulk volume; NaN if no amount of gas is enough."""
    velocity = values["vp"] + values.get("velocity_error", 0) * values.get("velocity_deviate", 0)
    if "reference_velocity" in values:
        # The measured drop is taken off the model's own gas-free velocity.
        velocity = _gas_free_velocity(values) - (values["reference_velocity"] - velocity)
    return gassy_sediment.gas_fraction(velocity, _pressure(values), _sediment(values))


def _bind_gas_fraction(job: Job[FreeGasSettings]) -> tuple[Binder, Ensemble]:
    settings, binder = job.parameters, Binder(job, job.input)
    cure = "Give interval_velocity horizons" if settings.velocity != "vp" else ""
    binder.add_field("vp", job.input.variable(settings.velocity, cure))
    binder.add_depth()
    binder.add_variable("seafloor_depth")
    for name in (*Sediment._fields, "water_density", "reference_velocity"):
        if parameter := getattr(settings, name):
            binder.add(name, parameter)
    _bind_velocity_error(binder, settings)
    return binder, binder.ensemble(_gas_fraction, settings)


def _bind_velocity_error(binder: Binder, settings: FreeGasSettings) -> None:
    """Add the stated standard deviation of the velocity, or else the input's own if it has one."""
    stated, stored_name = settings.velocity_error, f"{settings.velocity}_error"
    if stated:
        binder.add("velocity_error", stated)
        # An error of exactly zero needs no draws.
        if stated.varies or any(value != 0 for value in stated.stated_values()):
            binder.add_deviate("velocity_deviate", shared=stated.shared)
    elif stored_name in binder.source.cube:
        stored = binder.source.variable(stored_name)
        check_units("velocity_error", stored, binder.source.name)
        binder.add_field("velocity_error", stored)
        binder.add_deviate("velocity_deviate")


def run(job: Job[FreeGasSettings]) -> xr.Dataset:
    """Return the gas fraction in each cell. A cell without a central solution is masked."""
    binder, ensemble = _bind_gas_fraction(job)
    binder.report_impossible()
    cube, like = job.input.cube, cell_statistics.cell_template(job.input.cube)
    central = binder.central_result(_gas_fraction, like)
    _report_limitations(job, binder, central, like)
    variables = {
        name: each.where(central.notnull()).assign_attrs(each.attrs)
        for name, each in cell_statistics.floored_variables(ensemble, like, "gas_fraction").items()
    }
    variables |= cell_statistics.central_variables(
        {name: binder.central(name) for name in ("vp", "porosity")}, like
    )
    if job.parameters.site_keys(job.input.site):
        variables["methane_solubility"] = _solubility_variable(job, like)
    else:
        job.notes.append(f"methane_solubility needs the site's {', '.join(STABILITY_KEYS)}")
    return without_variables(cube).assign(variables)


def _report_limitations(
    job: Job[FreeGasSettings], binder: Binder, central: xr.DataArray, like: xr.DataArray
) -> None:
    """Warn of cells that are unsolved or doubtful, given the `central` gas fraction."""
    gas_free, gassy = binder.central_result(_gas_free_velocity, like), central > 0
    velocity = cell_statistics.broadcast_in_blocks(binder.fields["vp"], like)
    known = (velocity * gas_free * binder.central_result(_pressure, like)).notnull()
    error = binder.central("velocity_error") if "velocity_deviate" in binder.parameters else 0
    below_sea_level = binder.fields["seafloor_depth"] + binder.fields["depth"]
    (counts,) = dask.compute(
        {
            "known": known.sum(),
            "solved": central.count(),
            "wide_error": (gassy & (error > _MAX_RELATIVE_VELOCITY_ERROR * velocity)).sum(),
            "deep": (gassy & (below_sea_level > _MAX_IDEAL_GAS_DEPTH)).sum(),
            "gas_free": gas_free.mean(),
        }
    )
    cause = "slower than the sediment would be with only gas in its pores"
    if not counts["solved"]:
        raise MethodError(f"Every cell is {cause}", "Check the moduli, and the velocity's unit")
    job.notes.append(f"without gas this sediment has a velocity of {counts['gas_free']:,.0f} m/s")
    if "velocity_error" not in binder.parameters.keys() | binder.fields.keys():
        job.notes.append("the velocity is taken as exact; velocity_error gives it a range")
    problems = {
        "unsolved": f"are {cause}, and are masked",
        "wide_error": (
            f"with gas have a velocity error over {_MAX_RELATIVE_VELOCITY_ERROR:.0%}; "
            "a few slow draws then set an inventory's mean, so quote its q50"
        ),
        "deep": (
            f"with gas lie over {_MAX_IDEAL_GAS_DEPTH:,.0f} m below sea level, "
            "where methane is stiffer than this ideal gas; there is then more of it"
        ),
    }
    counts["unsolved"] = counts["known"] - counts["solved"]
    for key, problem in problems.items():
        if counts[key]:
            job.warnings.append(f"{int(counts[key]):,} cells {problem}")


def _dissolved_methane(values: Mapping[str, Any]) -> Any:
    """Return the solubility of methane in mM, taking all the salt as NaCl."""
    water_mass_fraction = 1 - values["salinity"] / 1000
    salt_molality = values["salinity"] / _NACL_MOLAR_MASS / water_mass_fraction
    methane_molality = methane.solubility(
        ground_temperature(values), _pressure(values), salt_molality
    )
    return methane_molality * water_mass_fraction * values["water_density"]


def _solubility_variable(job: Job[FreeGasSettings], like: xr.DataArray) -> xr.DataArray:
    binder = Binder(job, job.input)
    binder.add_depth()
    binder.add_variable("seafloor_depth")
    binder.add("water_density", job.parameters.water_density)
    for name in STABILITY_KEYS:
        binder.add(name, job.input.site_value(name, "Solubility"))
    return binder.central_result(_dissolved_methane, like).assign_attrs(
        long_name="methane dissolved in contact with free gas", units="mM"
    )


def _inventory_fractions(job: Job[FreeGasSettings], product: Input) -> Mapping[str, Ensemble]:
    """Return the ensemble of the gas fraction, in the cells that the product has a value for."""
    binder, _ = _bind_gas_fraction(job)
    # A cell that the product masks may still have draws with a solution.
    binder.fields["vp"] = binder.fields["vp"].where(
        product.variable("gas_fraction").notnull().variable
    )
    return {"free_gas": binder.ensemble(_gas_fraction, job.parameters)}


METHOD = Method(
    name="free_gas",
    version=2,
    parameters=FreeGasSettings,
    accepts=(Kind.LOG, Kind.CORE, Kind.SECTION, Kind.VOLUME),
    run=run,
    site_keys=FreeGasSettings.site_keys,
    methane=_inventory_fractions,
    earlier_versions=(1,),
)
