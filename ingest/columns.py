"""Give a table's columns their vocabulary names and units. No column is thrown away."""

import re
from collections.abc import Collection, Iterable, Sequence

import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.errors import ReadError, listing, suggest
from clathra.ingest.headers import safe_name
from clathra.ingest.manifest import ColumnChoice, Source
from clathra.ingest.numbers import plain_number
from clathra.ingest.table import Column, Table
from clathra.units import conversion
from clathra.vocabulary import VOCABULARY, attributes, column_names

WELL_KNOWN_NULLS = (-999.25, -999.0, -999.99, -9999.0, -9999.25, -9999.99, -99999.0, 1e30, -1e30)
_SUSPECT_NULLS = (999.25, 9999.0, 99999.0)
_ANY_NUMBER_IS_REAL = [name for name in VOCABULARY if "distance" in name] + ["easting", "northing"]
_RESERVED = {
    *VOCABULARY,
    "line",
    "table",
    "row",
    "cell",
    "track",
    "statistic",
    "measured_by",
    "x",
    "y",
}
_LOGARITHM = re.compile(r"log_?10|^(log|lg|ln)_?(r|s)")
_OTHER_DATUM = re.compile(r"mbrf|mbsl|[wld]rf$|sea.?level|rig.?floor|subsea|tvdss", re.IGNORECASE)


def check_choices(tables: Sequence[Table], source: Source) -> None:
    """Refuse a `columns:` entry that matches nothing, which would otherwise pass unseen."""
    for variable, choice in source.columns.items():
        if not any(_candidates(table, variable, choice) for table in tables):
            names = [column.name for table in tables for column in table.columns]
            wanted = choice.name or variable
            cause = f"There is no column '{wanted}' for columns.{variable}"
            raise ReadError(cause, suggest(wanted, names), tables[0].path)


def has_column(table: Table, variable: str, source: Source) -> bool:
    return bool(_candidates(table, variable, source.columns.get(variable)))


def name_columns(
    tables: Sequence[Table], source: Source, each_file: Collection[str], shared: Collection[str]
) -> list[xr.Dataset]:
    """Return each table as variables along `row`, with `line` as a coordinate.

    Every table gives its own column for the variables in `each_file`. For those in `shared`, the
    most preferred column name in any table is the only one taken, so that tools are never mixed.
    """
    chosen: list[dict[int, str]] = [{} for _ in tables]
    # The manifest's choices go first, so that no default takes their columns.
    for variable in sorted([*each_file, *shared], key=lambda name: name not in source.columns):
        every = range(len(tables))
        for group in [[index] for index in every] if variable in each_file else [list(every)]:
            _choose(variable, [tables[at] for at in group], [chosen[at] for at in group], source)
    return [_named(*pair, source) for pair in zip(tables, chosen, strict=True)]


def _candidates(table: Table, variable: str, choice: ColumnChoice | None) -> list[tuple[int, int]]:
    """Return (rank, position) of each column that could be the variable; rank 0 is the best."""
    if choice and choice.name:
        spellings = [(each.header, each.name) for each in table.columns]
        exact = [at for at, names in enumerate(spellings) if choice.name in names]
        wanted = choice.name.casefold()
        loose = [at for at, names in enumerate(spellings) if wanted in map(str.casefold, names)]
        return [(0, at) for at in exact or loose]
    names = column_names(variable)
    return sorted(
        (names.index(safe_name(column.name)), at)
        for at, column in enumerate(table.columns)
        if safe_name(column.name) in names and (column.is_numeric or column.problem)
    )


def _choose(
    variable: str, tables: list[Table], chosen: list[dict[int, str]], source: Source
) -> None:
    choice = source.columns.get(variable)
    every = sorted(
        (rank, index, at)
        for index, table in enumerate(tables)
        for rank, at in _candidates(table, variable, choice)
        if at not in chosen[index]
    )
    found = [each for each in every if choice or _suits(tables[each[1]], each[2], variable)]
    if found and found[0][0] > every[0][0]:
        passed, taken = (tables[index].columns[at].name for _, index, at in (every[0], found[0]))
        tables[found[0][1]].warn(
            f"{variable} is {taken}, since {passed} is empty or in an unknown unit"
        )
    others = []
    for rank, index, at in found:
        table, column = tables[index], tables[index].columns[at]
        if rank == found[0][0] and variable not in chosen[index].values():
            chosen[index][at] = variable
        elif choice and choice.name:
            cause = f"Several columns are named '{choice.name}'"
            raise ReadError(cause, "Give the whole header, or rename one", table.path)
        else:
            others.append(column.header or column.name)
    if others:
        table, at = tables[found[0][1]], found[0][2]
        table.note(
            f"{variable} is {table.columns[at].name}, in preference to {listing(others)}; "
            f"columns.{variable} chooses another"
        )


def _suits(table: Table, at: int, variable: str) -> bool:
    """Whether a column with a fitting name may be taken without the manifest saying so."""
    known, column = VOCABULARY[variable], table.columns[at]
    if column.is_numeric and np.isnan(_masked(column.values, table.nulls, variable)).all():
        return variable in ("depth", "distance")
    if conversion(column.units, known.units) if column.units else known.customary_units:
        return True
    table.note(
        f"{column.name} is not taken as {variable}, since its unit '{column.units}' does not "
        f"convert to {known.units}; columns.{variable}.units states the right one"
    )
    return False


def _named(table: Table, chosen: dict[int, str], source: Source) -> xr.Dataset:
    variables: dict[str, xr.Variable] = {}
    nulls = [*table.nulls, *_numeric(source.null_values)]
    for at, column in enumerate(table.columns):
        variable = chosen.get(at)
        name = variable or unique_name(safe_name(column.name) or f"column_{at + 1}", variables)
        values, described = column.values, {"long_name": column.name, "units": column.units}
        if column.is_numeric:
            values = _without_nulls(table, column, nulls, variable)
        if variable:
            values = _converted(table, column, values, variable, source)
            described = attributes(variable)
        elif column.problem:
            table.note(f"{column.name} is kept as text: line {column.problem.line} is no number")
        described |= {
            "source_name": column.name,
            "source_units": column.units,
            "source_file": table.path.name,
        }
        kept = {key: text for key, text in described.items() if text or key == "source_units"}
        variables[name] = xr.Variable("row", values, kept)
    _note_nulls(table, variables.values())
    return xr.Dataset(variables, {"line": ("row", table.lines)})


def _note_nulls(table: Table, variables: Iterable[xr.Variable]) -> None:
    counts = ((each.attrs.get("source_name", ""), int(each.isnull().sum())) for each in variables)
    if found := [f"{name} {count}" for name, count in counts if count]:
        table.note(f"nulls in {table.lines.size} rows: {listing(found)}")


def unique_name(name: str, taken: Collection[object]) -> str:
    """Return an unused name. A vocabulary name promises a unit, so it is never given out."""
    name = f"column_{name}" if name[0].isdigit() else name
    numbered = (f"{name}_{count}" if count > 1 else name for count in range(1, len(taken) + 3))
    return next(each for each in numbered if each not in taken and each not in _RESERVED)


def _numeric(words: Iterable[str]) -> list[float]:
    return [number for number in map(plain_number, words) if number is not None]


def _masked(values: Array, declared: Sequence[float], variable: str | None) -> Array:
    known = () if variable in _ANY_NUMBER_IS_REAL else WELL_KNOWN_NULLS
    return np.where(np.isin(values, [*declared, *known]), np.nan, values)


def _without_nulls(
    table: Table, column: Column, nulls: Sequence[float], variable: str | None
) -> Array:
    values = _masked(column.values, nulls, variable)
    if variable == "resistivity" and (count := np.isin(values, _SUSPECT_NULLS).sum()):
        table.warn(
            f"{count} values of {column.name} are 999.25, 9999 or 99999 and are read as real; "
            "if they mean no data, list them under null_values"
        )
    return values


def _converted(table: Table, column: Column, values: Array, variable: str, source: Source) -> Array:
    if not column.is_numeric:
        cause = f"Column {column.name} holds no numbers"
        raise column.problem or table.error(0, cause, f"Choose another for columns.{variable}")
    known, choice = VOCABULARY[variable], source.columns.get(variable, ColumnChoice())
    values = values * (choice.scale or 1)
    units = choice.units or column.units or _evident_units(table, column, values, variable)
    convert = conversion(units, known.units)
    if convert is None:
        cause = f"The unit '{units}' of {column.name} does not convert to {known.units}"
        raise ReadError(cause, f"State it with columns.{variable}.units", table.path)
    if _LOGARITHM.search(safe_name(column.name)) and not (choice.units or "log" in units.lower()):
        cure = f"Give columns.{variable} the units 'log10 {known.units}', or '{known.units}' if not"
        raise ReadError(f"{column.name} seems to hold logarithms", cure, table.path)
    if variable.startswith("depth") and source.seafloor_at is None:
        _check_datum(table, column, units)
    if choice.units and choice.units != column.units:
        table.note(f"{column.name} is read in {choice.units}, as the manifest states")
    with np.errstate(over="ignore"):
        values = convert(values)
    if count := ((values < known.possible[0]) | (values > known.possible[1])).sum():
        table.note(f"{count} values of {variable} ({column.name}) are impossible, and are kept")
    return values


def _check_datum(table: Table, column: Column, units: str) -> None:
    if _OTHER_DATUM.search(units) or _OTHER_DATUM.search(column.name):
        raise ReadError(
            f"{column.name} [{units}] is not measured from the seafloor",
            "For a log or core, set seafloor_at to the seafloor's depth on that scale, in metres",
            table.path,
        )


def _evident_units(table: Table, column: Column, values: Array, variable: str) -> str:
    """Return the only customary unit in which the values are believable."""
    known = VOCABULARY[variable]
    if re.search(r"(^|_)mbsf$", safe_name(column.name)):
        return "m"
    fitting = list(known.customary_units)
    if len(fitting) > 1:
        fitting = [units for units in fitting if _is_usual(values, units, variable)]
    if len(fitting) != 1:
        example = (fitting or known.customary_units or [known.units])[0]
        could_be = f", and could be in {' or '.join(fitting)}" if fitting else ""
        choice = f'{{name: "{column.name}", units: "{example}"}}'
        cure = f"State it, as in columns: {{{variable}: {choice}}}"
        raise ReadError(f"{column.name} has no unit{could_be}", cure, table.path)
    if not fitting[0].startswith("degrees") and variable != "sensitivity":
        table.note(f"{column.name} has no unit, and is read in {fitting[0]}: no other fits")
    return fitting[0]


def _is_usual(values: Array, units: str, variable: str) -> bool:
    known = VOCABULARY[variable]
    convert = conversion(units, known.units)
    values = convert(values[np.isfinite(values)]) if convert else values
    low, high = known.usual
    return bool(values.size and np.mean((values >= low) & (values <= high)) >= 0.9)
