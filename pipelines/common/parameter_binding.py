"""Bind a method's parameters to the cells of a dataset, to make a Monte Carlo ensemble.

A parameter may be a number, a distribution, a depth profile or another dataset's variable. Binding
finds its central value in each cell and checks its unit and limits. A typical method does this::

    binder = Binder(job, job.input)
    binder.add_variable("density")
    binder.add("grain_density", job.parameters.grain_density)
    binder.report_impossible()
    ensemble = binder.ensemble(formula, job.parameters)

The formula then finds both values under those names. See `clathra.pipelines.uncertainty`.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import dask
import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid

from clathra.arrays import Array
from clathra.errors import MethodError
from clathra.kinds import Kind
from clathra.parameters import Parameter
from clathra.pipelines.common.coarse_levels import profile_at_levels
from clathra.pipelines.common.resampling import hole_profile, resample
from clathra.pipelines.method import Input, Job
from clathra.pipelines.uncertainty.cell_statistics import broadcast_in_blocks
from clathra.pipelines.uncertainty.draws import DrawSettings
from clathra.pipelines.uncertainty.ensemble import Ensemble, Formula, MonteCarloModel
from clathra.quantities import ENFORCED
from clathra.units import conversion

# The variable to read if the named dataset has none with the parameter's own name.
_FALLBACK_VARIABLES = {"bsr": "stability_base", "seafloor_temperature": "temperature"}
_CONSTANT_WITH_DEPTH = ("bsr", "seafloor_temperature")
# Temperature and stability need these at every depth, so even a log's gaps are interpolated.
_INTERPOLATED_ACROSS_GAPS = ("geothermal_gradient", "salinity")
_GRADIENT_DEPTHS = np.r_[np.arange(0, 100, 0.25), np.arange(100, 5001, 1.0)]  # m
# A warning is given past these: the share of the draws that is moved onto a limit, and how far a
# profile is extended as a share of its own length.
_MAX_CLIPPED_SHARE = 0.02
_MAX_EXTRAPOLATED_SHARE = 0.05


@dataclass
class Binder:
    """Collects the fields and parameters that a formula reads, on the cells of `source`.

    Attributes
    ----------
    job
        Supplies the datasets that parameters name, and receives the warnings.
    parameters
        The parameters added so far, by name.
    fields
        What differs from cell to cell: data, and the central values of parameters that vary.
        Physically impossible values are NaN, and `report_impossible` reports them.
    tied
        Maps a parameter to another whose quantiles it takes. See `MonteCarloModel`.
    """

    job: Job[Any]
    source: Input
    parameters: dict[str, Parameter] = field(default_factory=dict)
    fields: dict[str, xr.DataArray] = field(default_factory=dict)
    tied: dict[str, str] = field(default_factory=dict)
    _impossible: dict[str, xr.DataArray] = field(default_factory=dict)

    def ensemble(self, formula: Formula, draws: DrawSettings) -> Ensemble:
        """Return the ensemble of a formula over all that has been added so far."""
        # `draws` is often a method's whole settings, which the workers do not need.
        draws = DrawSettings(draws=draws.draws, seed=draws.seed)
        model = MonteCarloModel(formula, dict(self.parameters), draws, dict(self.tied))
        return Ensemble(model, dict(self.fields))

    def add_variable(self, name: str) -> None:
        """Add a variable of the input itself as a field."""
        self.add_field(name, self.source.variable(name))

    def add_field(self, name: str, values: xr.DataArray) -> None:
        """Add values on the input's cells, masking those outside the named quantity's limits."""
        values = xr.DataArray(values.variable.to_base_variable())  # This drops the coordinates.
        if name in ENFORCED:
            allowed = ENFORCED[name].allows(values)
            self._impossible[name] = values.notnull() & ~allowed
            values = values.where(allowed)
        self.fields[name] = values

    def add_depth(self) -> None:
        """Add the depth below the seafloor as a field. Cells above the seafloor are unknown."""
        depth = self._coordinate("depth", "Temperature")
        self.fields["depth"] = depth.where(depth >= 0)

    def add(self, name: str, parameter: Parameter, centre: xr.DataArray | None = None) -> None:
        """Add a parameter. One that varies also gets a field: `centre`, if that is given."""
        self.parameters[name] = parameter
        if parameter.varies:
            self.add_field(name, self._central_field(name, parameter) if centre is None else centre)
        self._warn_of_clipped_draws(name, parameter)

    def add_deviate(self, name: str, *, shared: bool = True) -> None:
        """Add a standard normal deviate, which the formula multiplies by a standard deviation."""
        self.parameters[name] = Parameter(normal=(0, 1), shared=shared)

    def add_resistivity(self, variable: str, error: Parameter | None) -> None:
        """Add what `resistivity_with_error` reads: a variable of the input, and its error."""
        self.add_field("resistivity", self.source.variable(variable))
        if error:
            self.add("log_resistivity_error", error)
            self.add_deviate("resistivity_deviate", shared=error.shared)

    def central(self, name: str) -> xr.DataArray:
        """Return the central value of something already added: its field, or else a scalar."""
        if name in self.fields:
            return self.fields[name]
        return xr.DataArray(self.parameters[name].centre)

    def central_result(self, formula: Formula, like: xr.DataArray) -> xr.DataArray:
        """Evaluate a formula at the central values, lazily, in every cell of `like`."""
        constants = {name: each.centre for name, each in self.parameters.items() if not each.varies}
        result = evaluate_formula(formula, self.fields, like, constants)
        return broadcast_in_blocks(result, like).astype(like.dtype)

    def depth_profile(self, name: str, parameter: Parameter) -> tuple[Array, Array] | None:
        """Return depths and values if the parameter is one function of depth everywhere, or None.

        That is so for a stated profile, a log and a core. For the geothermal gradient the values
        are its mean from the seafloor down, so that gradient times depth is the rise in
        temperature.
        """
        if parameter.profile:
            depth, values = _sorted_points(parameter.profile)
        elif parameter.dataset:
            origin, variable = self._referenced_variable(name, parameter)
            if variable.dims != ("depth",):
                return None
            depth, values = hole_profile(origin, variable, parameter.smooth)
            known = np.isfinite(values)
            depth, values = depth[known], values[known]
            self._warn_of_short_profile(name, origin, depth)
        else:
            return None
        return _mean_gradient(depth, values) if name == "geothermal_gradient" else (depth, values)

    def refuse_depth_fields(self, purpose: str) -> None:
        """Raise MethodError if a field changes with depth, for a result that is one per column."""
        for name, values in self.fields.items():
            if "depth" in values.dims:
                cure = "Give it as a number, a profile, a log, a core or a grid"
                raise MethodError(f"{purpose} cannot take {name} from a section or volume", cure)

    def report_impossible(self) -> None:
        """Warn of the cells that were masked, and refuse a field that has no others.

        This reads the fields, so call it once, after they have all been added.
        """
        masked = {name: each.sum() for name, each in self._impossible.items()}
        usable = {name: self.fields[name].count() for name in masked}
        masked, usable = dask.compute(masked, usable)
        for name, count in masked.items():
            requirement = ENFORCED[name].requirement
            if not usable[name]:
                cause = f"No cell of {self.source.name} has a possible {name}"
                raise MethodError(cause, f"Check its source and unit: it must be {requirement}")
            if count:
                self.job.warnings.append(
                    f"{int(count):,} values of {name} are masked: it must be {requirement}"
                )

    def _central_field(self, name: str, parameter: Parameter) -> xr.DataArray:
        """Return the central value, in the input's cells, of a parameter that varies."""
        if parameter.by_offset:
            offset = self._coordinate("offset", f"{name} by_offset")
            return _interpolate(offset, *_sorted_points(parameter.by_offset))
        from_core = parameter.dataset and self.job.references[parameter.dataset].kind == Kind.CORE
        if parameter.profile or from_core or name in _INTERPOLATED_ACROSS_GAPS:
            profile = self.depth_profile(name, parameter)
            if profile is not None:
                depth = self._coordinate("depth", f"A depth profile of {name}")
                if name in _INTERPOLATED_ACROSS_GAPS:
                    return _interpolate(depth, *profile)
                return depth.copy(data=profile_at_levels(name, *profile, self.source.cube))
        origin, values = self._referenced_variable(name, parameter)
        if "depth" in values.dims:
            self._require_coordinate("depth", f"{name} from {origin.name}")
        return resample(origin, values.rename(name), self.source.cube, parameter.smooth)

    def _require_coordinate(self, name: str, purpose: str) -> None:
        if name not in self.source.cube.coords:
            cure = "Use by_offset for soundings, and profile for the rest"
            raise MethodError(f"{purpose} needs {name}, which {self.source.name} lacks", cure)

    def _coordinate(self, name: str, purpose: str) -> xr.DataArray:
        self._require_coordinate(name, purpose)
        return xr.DataArray(self.source.cube[name].values, dims=self.source.cube[name].dims)

    def _referenced_variable(self, name: str, parameter: Parameter) -> tuple[Input, xr.DataArray]:
        """Return the dataset that a parameter names and its checked variable, on its own cells."""
        origin = self.job.references[str(parameter.dataset)]
        if origin.kind not in (Kind.LOG, Kind.CORE, Kind.SECTION, Kind.GRID, Kind.VOLUME):
            cure = "Name a log, core, section, grid or volume"
            raise MethodError(f"{name} cannot come from the {origin.kind} {origin.name}", cure)
        default = name if name in origin.cube else _FALLBACK_VARIABLES.get(name, name)
        variable = parameter.variable or default
        values = origin.variable(variable, f"Choose one with {name}.variable")
        if name in _CONSTANT_WITH_DEPTH and "depth" in values.dims:
            cause = f"{name} does not change with depth, but {variable} of {origin.name} does"
            raise MethodError(cause, "Give a number or a grid")
        check_units(name, values, origin.name)
        if values.attrs.get("uncertain") and not parameter.relative:
            self.job.warnings.append(
                f"{name} is taken from {origin.name} without its uncertainty; add relative"
            )
        if values.dims == ("depth",):
            values = self._mask_impossible_samples(name, origin, values)
        return origin, values

    def _mask_impossible_samples(
        self, name: str, origin: Input, values: xr.DataArray
    ) -> xr.DataArray:
        """Mask a hole's impossible values, before smoothing or interpolation can spread them."""
        values = values.compute()
        allowed = ENFORCED[name].allows(values)
        if count := int((values.notnull() & ~allowed).sum()):
            self.job.warnings.append(
                f"{count:,} impossible values of {name} in {origin.name} are left out"
            )
        return values.where(allowed)

    def _warn_of_short_profile(self, name: str, origin: Input, depth: Array) -> None:
        wanted = self.source.cube["depth"].values if "depth" in self.source.cube.dims else depth
        margin = _MAX_EXTRAPOLATED_SHARE * (depth[-1] - depth[0])
        if wanted[0] < depth[0] - margin or wanted[-1] > depth[-1] + margin:
            self.job.warnings.append(
                f"{origin.name} gives {name} from {depth[0]:g} to {depth[-1]:g} m only; "
                "beyond that it is held constant"
            )

    def _warn_of_clipped_draws(self, name: str, parameter: Parameter) -> None:
        # The clay fraction is clipped by design, since a sediment may have no clay.
        if not parameter.uncertain or name == "clay_fraction":
            return
        quantiles = np.linspace(0.001, 0.999, 999)
        for centre in parameter.stated_values():
            share = 1 - np.mean(ENFORCED[name].allows(parameter.draw(centre, quantiles)))
            if share > _MAX_CLIPPED_SHARE:
                self.job.warnings.append(
                    f"{share:.0%} of the draws of {name} are impossible, and are moved to the limit"
                )
                return


def evaluate_formula(
    formula: Formula,
    fields: Mapping[str, xr.DataArray],
    like: xr.DataArray,
    constants: Mapping[str, float] | None = None,
) -> xr.DataArray:
    """Evaluate a formula once, without draws. The result has only the dimensions of the fields.

    If the fields follow only depth, so does the result, which is then computed once for all
    columns. A field that changes from column to column makes it lazy, in the blocks of `like`.
    """
    arrays = [
        broadcast_in_blocks(each, like) if set(each.dims) - {"depth"} else each.compute()
        for each in fields.values()
    ]
    evaluate = functools.partial(_evaluate_block, formula, dict(constants or {}), list(fields))
    result: xr.DataArray = xr.apply_ufunc(
        evaluate, *arrays, dask="parallelized", output_dtypes=[float]
    )
    return result


def _evaluate_block(
    formula: Formula, constants: dict[str, float], names: list[str], *fields: Array
) -> Any:
    result = formula(constants | dict(zip(names, fields, strict=True)))
    return np.broadcast_to(result, np.broadcast_shapes(*map(np.shape, fields))).astype(float)


def resistivity_with_error(values: Mapping[str, Any]) -> Any:
    """Return the resistivity in ohm m, with its logarithm scaled by the drawn error if any.

    The error is a share of log(resistivity), so it vanishes at 1 ohm m.
    """
    if "log_resistivity_error" not in values:
        return values["resistivity"]
    exponent = 1 + values["log_resistivity_error"] * values["resistivity_deviate"]
    return np.exp(np.log(values["resistivity"]) * exponent)


def check_units(name: str, values: xr.DataArray, origin: str) -> None:
    """Refuse a variable whose stated unit is not that of the named quantity.

    Ingest converts only the columns that it recognises, so any other may be in any unit.
    """
    expected = ENFORCED[name].units
    stated = values.attrs.get("units", "1" if expected == "1" else "")
    convert = conversion(stated, expected)
    if convert is None or convert(np.ones(1))[0] != 1:
        cause = f"{name} must be in '{expected}', but {values.name} of {origin} is in '{stated}'"
        raise MethodError(cause, f"Map the column under columns in {origin}, which converts it")


def _mean_gradient(depth: Array, gradient: Array) -> tuple[Array, Array]:
    """Return depths, and the mean of a gradient between the seafloor and each of them."""
    local = np.asarray(np.interp(_GRADIENT_DEPTHS, depth, gradient))
    rise = cumulative_trapezoid(local, _GRADIENT_DEPTHS)
    return _GRADIENT_DEPTHS, np.r_[local[0], rise / _GRADIENT_DEPTHS[1:]]


def _sorted_points(points: dict[float, float]) -> tuple[Array, Array]:
    positions, values = np.array(sorted(points.items())).T
    return positions, values


def _interpolate(coordinate: xr.DataArray, positions: Array, values: Array) -> xr.DataArray:
    """Interpolate linearly onto a coordinate, holding the end values constant beyond."""
    return coordinate.copy(data=np.interp(coordinate.values, positions, values))
