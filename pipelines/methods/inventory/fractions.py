"""What an inventory sums: an input's hydrate and gas, as fractions of bulk volume."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from clathra.errors import MethodError
from clathra.parameters import Parameter
from clathra.pipelines.common.bulk_fractions import MEAN_VARIABLES, PhaseFractions
from clathra.pipelines.common.parameter_binding import Binder
from clathra.pipelines.method import Input, Job
from clathra.pipelines.uncertainty.draws import DrawSettings
from clathra.pipelines.uncertainty.ensemble import Ensemble, OfBulkVolume

_VARIABLE_OF_PHASE = {"hydrate": "hydrate_fraction", "free_gas": "gas_fraction"}


@dataclass(frozen=True)
class _Field:
    """The formula that returns one field as it is."""

    name: str

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return values[self.name]


def fractions_of(job: Job[Any], source: Input, porosity: Parameter | None) -> PhaseFractions:
    """Return an input's fractions of bulk volume by phase.

    If the method that made the input has a `methane` function, that supplies its Monte Carlo
    model, so that its uncertainty reaches the total. Otherwise the stored values are summed: the
    mean of the draws in a volume that was gridded with them, or the hydrate and gas fractions if
    there are any, or else saturation times porosity.
    """
    origin = source.origin()
    if origin and origin.method.methane:
        if porosity:
            cause = f"{source.name} was made with its own porosity"
            raise MethodError(cause, "Remove porosity here, and change it there")
        return origin.method.methane(origin, source)
    is_gridded = origin is not None and origin.method.name == "volume"
    means = {
        phase: _stored_fraction(job, source, names.net)
        for phase, names in MEAN_VARIABLES.items()
        if names.net in source.cube and is_gridded and not porosity
    }
    if means:
        return means
    stored = {
        phase: _stored_fraction(job, source, name)
        for phase, name in _VARIABLE_OF_PHASE.items()
        if name in source.cube
    }
    return stored or {"either": _saturation_times_porosity(job, source, porosity)}


def floored_mean_fractions(
    job: Job[Any], source: Input, fractions: PhaseFractions
) -> PhaseFractions:
    """Return the floored counterparts of any `fractions` that are a volume's mean of the draws."""
    return {
        phase: _stored_fraction(job, source, MEAN_VARIABLES[phase].floored)
        for phase, ensemble in fractions.items()
        if MEAN_VARIABLES[phase].net in ensemble.fields
    }


def _stored_fraction(job: Job[Any], source: Input, name: str) -> Ensemble:
    binder = _bind_stored_variable(job, source, name)
    binder.report_impossible()
    return binder.ensemble(_Field(name), DrawSettings())


def _saturation_times_porosity(
    job: Job[Any], source: Input, porosity: Parameter | None
) -> Ensemble:
    binder = _bind_stored_variable(job, source, "saturation")
    if porosity:
        binder.add("porosity", porosity)
    else:
        binder.add_field("porosity", source.variable("porosity", "Add porosity to the inventory"))
    binder.report_impossible()
    return binder.ensemble(OfBulkVolume(_Field("saturation")), DrawSettings())


def _bind_stored_variable(job: Job[Any], source: Input, name: str) -> Binder:
    """Bind a variable, in its signed form if there is one, which the net amount needs."""
    binder = Binder(job, source)
    signed = f"{name}_signed" if f"{name}_signed" in source.cube else name
    binder.add_field(name, source.variable(signed, "Run archie on it first, and give that"))
    if source.variable(name).attrs.get("uncertain"):
        job.warnings.append(f"only the median {name} of {source.name} is summed: it has no range")
    return binder
