"""Choose what a volume holds, and carry the draws of a saturation into it.

The draws themselves are too large to store. The volume holds their mean in each cell, and an
inventory takes their spread from the lines. See `inventory.line_draws`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

from clathra.errors import MethodError
from clathra.pipelines.common.averaging import (
    LOG_VARIANCE,
    LOG_VARIANCE_ATTRIBUTES,
    PORE_VOLUME,
    WEIGHTED_LOG,
    quantity_names,
)
from clathra.pipelines.common.bulk_fractions import (
    MEAN_VARIABLES,
    PhaseFractions,
    mean_fraction_tolerance,
    mean_fractions,
)
from clathra.pipelines.common.stitching.properties import shared_properties, warn_of_lost_draws
from clathra.pipelines.method import Input, Job
from clathra.pipelines.uncertainty.cell_statistics import cell_template, statistics_by_cell
from clathra.vocabulary import cf_attributes

_AMOUNTS = ("hydrate_fraction", "gas_fraction", "saturation")  # of methane, the preferred first
_COMPANIONS = (
    *(amount + suffix for amount in _AMOUNTS for suffix in ("_low", "_high", "_signed")),
    "probability",
)
_MEANS = tuple(name for each in MEAN_VARIABLES.values() for name in (each.floored, each.net))
_OF_METHANE = (*_AMOUNTS, *_COMPANIONS, *_MEANS, "porosity", PORE_VOLUME)


@dataclass(frozen=True)
class Properties:
    """The variables of a volume, and its inputs with all of them.

    Attributes
    ----------
    attributes
        The attributes of each variable to be gridded, by its name.
    main
        The variable whose error is mapped: an amount of methane if there is one.
    """

    inputs: Sequence[Input]
    attributes: dict[str, dict[str, Any]]
    main: str

    @classmethod
    def of(cls, job: Job[Any]) -> Self:
        names, inputs = shared_properties(job.inputs, job.warnings), job.inputs
        attributes: dict[str, dict[str, Any]] = {name: cf_attributes(name) for name in names}
        if fractions := _fractions_of_inputs(inputs):
            inputs = list(map(_with_mean_fractions, inputs, fractions))
            for name in (*_AMOUNTS, *_COMPANIONS, *_MEANS):
                if all(name in each.cube for each in inputs):
                    attributes[name] = dict(inputs[0].cube[name].attrs)
        else:
            warn_of_lost_draws(inputs, names, job.warnings)
        main = next((name for name in _AMOUNTS if name in names), names[0])
        return cls(inputs, attributes, main)

    @property
    def is_methane(self) -> bool:
        """Whether more of the main variable means more methane."""
        return self.main in (*_AMOUNTS, "resistivity")

    def groups(self) -> dict[str, list[str]]:
        """Return the averaged quantities that must share their weights, by the one that leads.

        Amounts of methane go with the porosity, or their products would not be kept.
        """
        groups: dict[str, list[str]] = {}
        for name in quantity_names(list(self.attributes)):
            leader = "resistivity" if name == WEIGHTED_LOG else name
            if self.main in _AMOUNTS and name in _OF_METHANE:
                leader = self.main
            groups.setdefault(leader, []).append(name)
        return groups

    def attributes_of(self, name: str) -> dict[str, Any]:
        """Return the attributes of a gridded variable."""
        return LOG_VARIANCE_ATTRIBUTES if name == LOG_VARIANCE else self.attributes[name]


def _fractions_of_inputs(inputs: Sequence[Input]) -> list[PhaseFractions]:
    """Return the ensembles behind each input, or none unless all have them, of the same phases."""
    fractions = []
    for source in inputs:
        origin = source.origin() if source.cube.keys() & _AMOUNTS else None
        if not origin or not origin.method.methane:
            return []
        try:
            fractions.append(origin.method.methane(origin, source))
        except MethodError:
            return []  # It cannot go into an inventory by itself, as when it has no porosity.
    return fractions if all(each.keys() == fractions[0].keys() for each in fractions) else []


def _with_mean_fractions(source: Input, fractions: PhaseFractions) -> Input:
    """Add the floored and the net mean of each phase to an input."""
    cube, like = source.cube, cell_template(source.cube)
    for phase, ensemble in fractions.items():
        names = MEAN_VARIABLES[phase]
        means = statistics_by_cell(ensemble, like, mean_fractions, mean_fraction_tolerance, count=2)
        for name, mean, kind in zip(
            (names.floored, names.net), means, ("floored", "net"), strict=True
        ):
            long_name = f"{names.words} as a fraction of bulk volume, {kind} mean of the draws"
            cube = cube.assign({name: mean.assign_attrs(long_name=long_name, units="1")})
    return replace(source, cube=cube.compute())
