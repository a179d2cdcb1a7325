"""From the sums of each input to an inventory's published numbers.

Inputs and phases are added within each draw first, and quantiles are taken last.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import xarray as xr
from scipy.special import ndtri

from clathra.arrays import Array
from clathra.kinds import Kind
from clathra.physics.methane import STANDARD_MOLAR_VOLUME
from clathra.pipelines.common.gridding.estimation_error import StudentError
from clathra.pipelines.methods.inventory.block_sums import AMOUNTS, GAS, HYDRATE, NET
from clathra.pipelines.methods.inventory.dask_graph import InputSums
from clathra.pipelines.methods.inventory.verdict import CONVINCING_PROBABILITY, verdict
from clathra.pipelines.uncertainty.draws import DrawSettings, shared_quantiles

FLOORED = AMOUNTS  # the position of hydrate plus free gas, after the amounts of `block_sums`
STATISTICS = ("mean", "q10", "q50", "q90")
PHASES = ("hydrate", "free_gas")
_BASIS_OF_KIND = {Kind.LOG: "per_square_metre", Kind.SECTION: "per_metre", Kind.VOLUME: "total"}
_UNIT_SUFFIX_OF_BASIS = {"per_square_metre": " m-2", "per_metre": " m-1", "total": ""}
_STANDARD_CONDITIONS = "at 0 °C and 1 atm"
# Areas of polygons and of cells agree to about one part in a million, so above this is complete.
_FULL_COVERAGE = 1 - 1e-5
_WARN_BELOW_COVERAGE = 0.995
_LEGENDRE_DEGREE = 5
_NEGLIGIBLE_ERROR = 1e-7  # of the total; uniform ground has this much from rounding


@dataclass(frozen=True)
class Totals:
    """The methane of all inputs together.

    Attributes
    ----------
    basis
        What the amounts refer to: "per_square_metre", "per_metre" or "total".
    by_draw
        Mol on that basis, as (amount, draw), with `FLOORED` as a fourth amount. NaN without data.
    coverage
        The share of the extent that has data.
    sediment
        The m3 of sediment with data, on the same basis.
    quantiles
        The (draw,) quantiles of each source of uncertainty.
    probability
        That the net amount is above that of barren ground. NaN until it has been worked out.
    is_measured
        Whether it would be convincing without the error of gridding or sampling.
    """

    basis: str
    by_draw: Array
    coverage: float
    sediment: float = 0.0
    quantiles: Mapping[str, Array] = field(default_factory=dict)
    probability: float = np.nan
    is_measured: bool = False

    def with_error(self, name: str, error: StudentError, draws: DrawSettings) -> Self:
        """Add one more source of uncertainty. Its draws have a mean of 0."""
        if error.scale.max() <= _NEGLIGIBLE_ERROR * np.abs(self.by_draw).max():
            return self
        quantiles = shared_quantiles(name, draws.draws, draws.seed)
        by_draw = self.by_draw + error.at(quantiles)
        return replace(self, by_draw=by_draw, quantiles={**self.quantiles, name: quantiles})


def with_floored_total(amounts: Array) -> Array:
    """Append `FLOORED` to the three amounts along the first axis."""
    return np.concatenate([amounts, [amounts[HYDRATE] + amounts[GAS]]])


def combine_inputs(parts: Sequence[InputSums], area: float | None) -> Totals:
    """Combine the sums of the inputs.

    One input gives its own sum. Several give the mean per square metre of their columns with data,
    and an `area` in m2 scales that mean to a total.
    """
    if area:
        basis = "total"
    elif len(parts) > 1:
        basis = "per_square_metre"
    else:
        basis = _BASIS_OF_KIND[parts[0].source.kind]
    known_size = sum(size_with_data(part) for part in parts)
    if not known_size:
        return Totals(basis, np.full((AMOUNTS + 1, 1), np.nan), 0.0)
    scale = (area or 1) / sum(map(weight_with_data, parts)) if area or len(parts) > 1 else 1
    coverage = known_size / sum(part.extent.size for part in parts)
    return Totals(
        basis=basis,
        by_draw=with_floored_total(np.asarray(sum(part.sums.by_draw for part in parts)) * scale),
        coverage=1.0 if coverage > _FULL_COVERAGE else coverage,
        sediment=known_size * scale,
        quantiles={name: each for part in parts for name, each in part.quantiles.items()},
    )


def size_with_data(part: InputSums) -> float:
    """Return how much ground has data, in the units of `Extent.size`."""
    return float(np.sum(part.extent.column_weights.values * part.sums.thickness))


def weight_with_data(part: InputSums) -> float:
    """Return the total weight of the columns that have any data."""
    return float(np.sum(np.where(part.sums.thickness > 0, part.extent.column_weights.values, 0)))


def _statistics(by_draw: Array) -> Array:
    """Reduce (draw,) to the values that `STATISTICS` names."""
    return np.append(by_draw.mean(), np.quantile(by_draw, [0.1, 0.5, 0.9], method="hazen"))


def total_variables(totals: Totals) -> xr.Dataset:
    """Return the statistics of each amount, in mol and in standard m3, and how sure they are."""
    hydrate, gas, net, floored = totals.by_draw
    per = _UNIT_SUFFIX_OF_BASIS[totals.basis]
    variables: dict[str, Any] = {}
    for prefix, by_draw, long_name in (
        ("", floored, "methane"),
        ("hydrate_", hydrate, "methane in hydrate"),
        ("free_gas_", gas, "methane as free gas"),
        ("net_", net, "methane with negative cells subtracted"),
    ):
        moles = _statistics(by_draw)
        if prefix != "net_":
            moles = np.maximum(moles, 0)  # The error of gridding or sampling may reach below zero.
        mol_attrs = {"long_name": long_name, "units": f"mol{per}"}
        m3_attrs = {"long_name": f"{long_name}, {_STANDARD_CONDITIONS}", "units": f"m3{per}"}
        variables[f"{prefix}methane_mol"] = ("statistic", moles, mol_attrs)
        variables[f"{prefix}methane_m3"] = ("statistic", moles * STANDARD_MOLAR_VOLUME, m3_attrs)
    variables["coverage"] = ((), totals.coverage, {"long_name": "share with data", "units": "1"})
    attrs = {"long_name": "probability that the net methane is above zero", "units": "1"}
    variables["probability_above_barren"] = ((), totals.probability, attrs)
    return xr.Dataset(variables, {"statistic": np.array(STATISTICS, object)})


def column_variables(part: InputSums) -> xr.Dataset:
    """Return the mean methane under each square metre of each column; NaN where it is unknown."""
    dimensions, thickness = part.extent.column_weights.dims, part.sums.thickness
    top, bottom = part.extent.depth
    moles = np.where(thickness > 0, part.sums.by_column, np.nan)
    floored = moles[HYDRATE] + moles[GAS]

    def variable(values: Array, long_name: str, units: str) -> xr.Variable:
        attrs = {"long_name": f"{long_name}, by column", "units": units}
        return xr.Variable(dimensions, values, attrs)

    def in_m3(values: Array, long_name: str) -> xr.Variable:
        return variable(values * STANDARD_MOLAR_VOLUME, long_name, "m3 m-2")

    coverage = np.minimum(thickness / (bottom - top), 1)
    return xr.Dataset(
        {
            "column_methane_mol": variable(floored, "mean methane", "mol m-2"),
            "column_methane_m3": in_m3(floored, f"mean methane, {_STANDARD_CONDITIONS}"),
            "column_free_gas_methane_m3": in_m3(moles[GAS], "of which free gas"),
            "column_net_methane_m3": in_m3(moles[NET], "mean net methane"),
            "column_coverage": variable(coverage, "share with data", "1"),
        }
    )


def rank_drivers(totals: Totals, names: Mapping[str, str]) -> list[dict[str, Any]]:
    """Rank the sources of uncertainty by the share of the net total's variance that each explains.

    These are first-order Sobol indices, from one additive least-squares fit of the total to the
    quantiles of all sources. What the shares lack of 1 comes from interactions, and from draws that
    cells do not share. `names` gives the name that each source is reported under.
    """
    total, quantiles = totals.by_draw[NET], totals.quantiles
    total_varies = np.ptp(total) > 1e-9 * abs(total.mean())
    if not quantiles or not total_varies:
        return []
    terms = [_regression_terms(each) for each in quantiles.values()]
    design = np.hstack(terms)
    # The normal equations are well conditioned here, and many times quicker.
    solution = np.linalg.lstsq(design.T @ design, design.T @ (total - total.mean()))[0]
    shares = [
        float(np.var(own_terms @ coefficients) / np.var(total))
        for own_terms, coefficients in zip(terms, solution.reshape(len(terms), -1), strict=True)
    ]
    by_name = dict.fromkeys(names.values(), 0.0)
    for name, share in zip(quantiles, shares, strict=True):
        by_name[names[name]] += share
    ranked = sorted(((share, name) for name, share in by_name.items()), reverse=True)
    return [{"parameter": name, "variance_share": round(share, 3)} for share, name in ranked]


def _regression_terms(quantiles: Array) -> Array:
    """Return centred functions of one parameter's quantiles, as (draw, term).

    They are Legendre polynomials, and the normal deviate, whose tails polynomials fit badly.
    """
    polynomials = np.polynomial.legendre.legvander(2 * quantiles - 1, _LEGENDRE_DEGREE)[:, 1:]
    terms = np.column_stack([polynomials, ndtri(quantiles)])
    return np.asarray(terms - terms.mean(axis=0))


def reliability_warnings(totals: Totals) -> list[str]:
    """Warn of an extent that lacks data, and of a total that may be only noise."""
    if not totals.coverage:
        return ["there are no data in this extent, so its methane is unknown"]
    warnings = []
    if totals.coverage < _WARN_BELOW_COVERAGE:
        warnings.append(
            f"only {totals.coverage:.1%} of the extent has data; the rest is unknown, not zero"
        )
    net, floored = totals.by_draw[[NET, FLOORED]].mean(axis=1)
    if floored - net > floored / 4:
        warnings.append(
            "net methane is over a quarter below the total, which is then largely noise or a "
            "wrong background"
        )
    if totals.probability < CONVINCING_PROBABILITY:
        warnings.append(verdict(totals.probability))
        if totals.is_measured:
            warnings.append(
                "the lines or holes do show methane, but they are too few or too far away to fix "
                "this area's total"
            )
    return warnings
