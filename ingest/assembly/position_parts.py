"""Join a position that a table spreads over columns of degrees, minutes and hemisphere."""

import itertools
import re

import numpy as np

from clathra.arrays import Array
from clathra.errors import listing
from clathra.ingest.assembly.columns import find_column
from clathra.ingest.assembly.conversions import angles, without_nulls
from clathra.ingest.source import ColumnChoice, Source
from clathra.ingest.table import NOTHING, Column, Table
from clathra.ingest.text.headers import safe_name
from clathra.ingest.text.numbers import NULL_WORDS
from clathra.vocabulary import PLACES, column_names

_SIGNS = {
    "lat": {"n": 1, "north": 1, "s": -1, "south": -1},
    "lon": {"e": 1, "east": 1, "w": -1, "west": -1},
}
_SIDES = {"lat": r"n_?(or_)?s|north_?south", "lon": r"e_?(or_)?w|w_?e|east_?west"}
_HEMISPHERE = r"h|hem|hemi|hemis|hemisphere|dir|direction|ref|ind|indicator|"
_MINUTES = r"(dec(imal)?_?)?(m|mm|mins?|minutes?)"
_SECONDS = r"s|ss|secs?|seconds?"


def join_position_parts(table: Table, source: Source) -> None:
    """Make each column of degrees hold the whole signed angle. The other parts stay beside it."""
    for variable in (name for name in PLACES if name.endswith(("lon", "lat"))):
        column = find_column(table, variable, source)
        if column is not None and not column.is_time:
            _join(table, column, variable, source)


def _join(table: Table, column: Column, variable: str, source: Source) -> None:
    fractions = _fractions(table, column, variable, source)
    hemisphere = _hemisphere(table, column, variable, fractions)
    parts = [*fractions, *filter(None, [hemisphere])]
    if not parts:
        return
    angle = _degrees(table, column, variable, source)
    size, is_negative = np.abs(angle), np.signbit(angle)  # -0 degrees are south or west
    for place, part in enumerate(fractions, 1):
        values = _sixtieths(table, part, source)
        size, is_negative = size + np.abs(values) / 60**place, is_negative | (values < 0)
    angle = np.where(is_negative, -size, size)
    # A scale in the manifest gives the sign, which must not be given twice.
    if hemisphere and source.columns.get(variable, ColumnChoice()).scale is None:
        angle = _signed(table, angle, hemisphere, variable[-3:])
        column.units = PLACES[variable].units
    column.cells, column.problem = angle, None
    for part in parts:
        part.means = NOTHING
    table.note(f"{variable} is joined from {listing(_title(each) for each in [column, *parts])}")


def _title(column: Column) -> str:
    return column.header or column.name


def _degrees(table: Table, column: Column, variable: str, source: Source) -> Array:
    if column.is_numeric:
        return without_nulls(table, column, variable, source)
    return angles(table, column, variable[-3:], source)


def _named_part(table: Table, column: Column, variable: str, ending: str) -> Column | None:
    """Return the column named like Lat_Min or 'Latitude (min)'."""
    stem = re.sub(r"_?(deg|degrees|d)$", "", safe_name(column.name))
    pattern = re.compile(rf"({'|'.join([stem, *column_names(variable)])})_?({ending})")
    others = (each for each in table.columns if each is not column)
    return next((each for each in others if pattern.fullmatch(safe_name(_title(each)))), None)


def _following(table: Table, column: Column, name: str) -> Column | None:
    """Return the next column, if it has such a name."""
    after = next((one for each, one in itertools.pairwise(table.columns) if each is column), None)
    return after if after and re.fullmatch(name, safe_name(after.name)) else None


def _fractions(table: Table, column: Column, variable: str, source: Source) -> list[Column]:
    """Return the minutes and seconds that go with whole degrees."""
    minutes = _named_part(table, column, variable, _MINUTES)
    minutes = minutes or _following(table, column, r"mins?|minutes?")
    if minutes is None or _named_part(table, column, variable, "max"):
        return []
    if (_degrees(table, column, variable, source) % 1 > 0).any():
        return []
    seconds = _named_part(table, column, variable, _SECONDS)
    seconds = seconds or _following(table, minutes, r"secs?|seconds?")
    return [minutes, seconds] if seconds else [minutes]


def _sixtieths(table: Table, part: Column, source: Source) -> Array:
    cure = "Correct it, or rename the column if it is no part of the position"
    if not part.is_numeric:
        raise part.problem or table.error(0, f"{_title(part)} holds no numbers", cure)
    values = without_nulls(table, part, None, source)
    if (wrong := np.abs(values) > 60).any():
        raise table.error(int(wrong.argmax()), f"{_title(part)} is over 60", cure)
    return values


def _hemisphere(
    table: Table, column: Column, variable: str, fractions: list[Column]
) -> Column | None:
    axis, last = variable[-3:], [column, *fractions][-1]
    sides = rf"({_SIDES[axis]})(_?({_HEMISPHERE}))"
    named = [
        _named_part(table, column, variable, rf"{sides}|{_HEMISPHERE.rstrip('|')}"),
        _following(table, last, sides),
    ]
    if variable == axis:
        pattern = rf"{sides}|({_HEMISPHERE})_?({_SIDES[axis]}|{'|'.join(column_names(axis))})"
        named += [each for each in table.columns if re.fullmatch(pattern, safe_name(each.name))]
    for each in named:
        if each and each is not column and _letters(each) & _SIGNS[axis].keys():
            return each
    after = _following(table, last, ".*")
    if after is None or not (letters := _letters(after)) or letters - _SIGNS[axis].keys():
        return None
    if re.fullmatch(_HEMISPHERE, safe_name(after.name)):
        return after
    if any(_SIGNS[axis][letter] < 0 for letter in letters):
        table.warn(
            f"{_title(after)} may be the hemisphere of {_title(column)}, but is not used; "
            f"columns.{variable}.scale of -1 turns the sign"
        )
    return None


def _letters(column: Column) -> set[str]:
    if column.is_numeric or column.is_time:
        return set()
    return {cell.lower() for cell in column} - NULL_WORDS


def _signed(table: Table, angle: Array, hemisphere: Column, axis: str) -> Array:
    signs = np.array([_SIGNS[axis].get(cell.lower(), np.nan) for cell in hemisphere])
    is_blank = np.array([cell.lower() in NULL_WORDS for cell in hemisphere])
    wrong = (np.isnan(signs) & ~is_blank) | ((signs > 0) & (angle < 0))
    if wrong.any():
        row = int(wrong.argmax())
        cause = (
            f"'{hemisphere.values[row][:60]}' in {_title(hemisphere)} does not fit {angle[row]:g}"
        )
        raise table.error(row, cause, "Correct the hemisphere, or the sign")
    return np.asarray(signs * np.abs(angle))
