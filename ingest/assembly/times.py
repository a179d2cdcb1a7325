"""Find the time of each row of a table, in UTC."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from clathra.arrays import Array
from clathra.errors import MissingKeyError, ReadError, listing
from clathra.ingest.assembly.columns import find_column
from clathra.ingest.source import ColumnChoice, Source
from clathra.ingest.table import Column, Table
from clathra.ingest.text.dates import DAY, NO_TIME, SECOND, TimeParser, nanoseconds, single_time
from clathra.ingest.text.headers import is_time_header, safe_name
from clathra.ingest.text.numbers import NULL_WORDS

_STEPS = {
    **dict.fromkeys(("millisecond", "msec", "ms"), SECOND // 1000),
    **dict.fromkeys(("second", "sec", "s"), SECOND),
    **dict.fromkeys(("minute", "min"), 60 * SECOND),
    **dict.fromkeys(("hour", "hr", "h"), 3600 * SECOND),
    **dict.fromkeys(("day", "d"), DAY),
}
_SINCE = re.compile(r"([a-z]+)[ _]since[ _](\d{4}.*)", re.IGNORECASE)
_CLOCK_ONLY = re.compile(r"\d\d?:\d\d")
_UTC = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]|\s*[+-]\d)")
_OTHER_ZONE = re.compile(r"(?i:local|(utc|gmt)\s*[+-]\d)|\b(?!GMT)[A-Z]{1,3}T\b")
_FIELDS = ("year", "month", "day", "hour", "minute", "second")
_SHORT = {"min": "minute", "sec": "second"}
_UNIX_SECONDS = (3e8, 4.2e9)  # 1979 to 2103
_SPAN = (-5e18, 7e18)  # ns since 1970 that a time can hold: 1811 to 2191


def row_times(table: Table, source: Source) -> tuple[Array, list[Column]] | None:
    """Return the times, and the columns that they came from; None if no column holds any."""
    if not (columns := _time_columns(table, source)):
        return None
    if columns[0].is_time:
        return columns[0].values.astype("datetime64[ns]"), columns
    parser = _parser(table, columns, source)
    if len(columns) > 2:
        return parser.times(_from_fields(columns)), columns
    if len(columns) == 1 and columns[0].is_numeric and not _is_digits(columns[0], source):
        return _from_numbers(table, columns[0], parser), columns
    first, *clock = columns
    is_count = first.is_numeric and not _is_digits(first, source)
    days = _counted_days(table, first, parser) if is_count else _as_text(table, first, source)
    cells = zip(days, *(_as_text(table, each, source) for each in clock), strict=True)
    return parser.times(map(_joined, cells)), columns


def _time_columns(table: Table, source: Source) -> list[Column]:
    """Return one column of moments, or a date and a time of day, or the fields from the year on."""
    named = [key for key in ("date", "time") if source.columns.get(key, ColumnChoice()).name]
    if named:
        return [column for key in named if (column := find_column(table, key, source))]
    if typed := [each for each in table.columns if each.is_time]:
        return typed[:1]
    by_name = {
        _SHORT.get(name := safe_name(each.name), name): each
        for each in table.columns
        if each.is_numeric
    }
    if all(name in by_name for name in _FIELDS[:3]):
        return [by_name[name] for name in itertools.takewhile(by_name.__contains__, _FIELDS)]
    found = [each for each in table.columns if is_time_header(each.name) and _first(each)]
    found.sort(key=lambda each: not _UTC.search(f"{each.name} {each.units}"))
    clocks = [each for each in found if _is_clock(each, source)]
    dates = [each for each in found if not any(each is clock for clock in clocks)]
    if (
        dates
        and not _has_clock(dates[0])
        and (_is_date(dates[0], source) or (clocks and not (dates[0].values % 1 > 0).any()))
    ):
        return [dates[0], *(clocks or dates[1:])[:1]]
    if len(found) > 1:
        table.note(f"the time is {(dates or clocks)[0].name}; columns.time chooses another")
    return (dates or clocks)[:1]


def _first(column: Column) -> str:
    return next((text for each in column if (text := str(each)).lower() not in NULL_WORDS), "")


def _units(column: Column, source: Source) -> str:
    return source.columns.get("time", ColumnChoice()).units or column.units


def _is_clock(column: Column, source: Source) -> bool:
    if column.is_numeric:
        return _units(column, source).lower().startswith("hhmmss") and float(_first(column)) < 1e6
    return bool(_CLOCK_ONLY.match(_first(column)))


def _has_clock(column: Column) -> bool:
    """A spreadsheet gives a date the time 00:00, and some moments just fall on midnight."""
    if column.is_numeric:
        return float(_first(column)) > 1e8
    return any(re.search(r"[1-9]\d?:\d|:\d?[1-9]|\d{8}[T _]\d{4}", cell) for cell in column)


def _is_date(column: Column, source: Source) -> bool:
    return not column.is_numeric or _is_digits(column, source)


def _is_digits(column: Column, source: Source) -> bool:
    """Whether numbers spell 20110309 or 20110309143000, and count nothing."""
    spelt = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?\.0", _first(column))
    counts = _SINCE.search(f"{_units(column, source)} {column.name}")
    return not counts and bool(spelt or _is_clock(column, source))


def _as_text(table: Table, column: Column, source: Source) -> Iterable[str]:
    if not column.is_numeric:
        return column
    if _is_clock(column, source):
        digits = (f"{each:013.6f}" for each in column)
        return ("" if "nan" in each else f"{each[:2]}:{each[2:4]}:{each[4:]}" for each in digits)
    if not _is_digits(column, source):
        cure = "Write it as 14:30:00, or give columns.time the units hhmmss"
        raise table.error(0, f"The numbers in {column.name} are no clear time of day", cure)
    return (f"{each:.0f}" for each in column)


def _counted_days(table: Table, column: Column, parser: TimeParser) -> Iterable[str]:
    as_written = replace(parser, source=parser.source.model_copy(update={"time_zone": "UTC"}))
    return map(str, np.datetime_as_string(_from_numbers(table, column, as_written), "D"))


def _joined(cells: tuple[str, ...]) -> str:
    if len(cells) == 1:
        return cells[0]
    if cells[0] == "NaT" or any(cell.lower() in NULL_WORDS for cell in cells):
        return ""
    return f"{re.sub(r'[T ]0?0:00(:00)?$', '', cells[0])} {cells[1]}"


def _from_fields(columns: list[Column]) -> Iterable[str]:
    for row in zip(*columns, strict=True):
        year, month, day, hour, minute, second = (*row, 0, 0, 0)[:6]
        stamp = f"{year:g}-{month:g}-{day:g} {hour:g}:{minute:02g}:{second:09.6f}"
        yield "" if "nan" in stamp else stamp


def _parser(table: Table, columns: list[Column], source: Source) -> TimeParser:
    described = " ".join(f"{each.name} {each.units}" for each in columns)
    if _UTC.search(described):
        source = source.model_copy(update={"time_zone": "UTC"})
    elif source.time_zone is None and _OTHER_ZONE.search(described):
        cause = f"{listing(each.header or each.name for each in columns)} is not in UTC"
        cure = "Set time_zone, as in +02:00 or Europe/Berlin"
        raise MissingKeyError(cause, cure, table.path, {"time_zone": "UTC"})
    return TimeParser(table.path, table.lines, source, table.note)


def _from_numbers(table: Table, column: Column, parser: TimeParser) -> Array:
    step, origin = _scale(table, column, parser.source)
    values = column.values
    known = np.isfinite(values)
    if (
        wrong := known
        & ((values > (_SPAN[1] - origin) / step) | (values < (_SPAN[0] - origin) / step))
    ).any():
        cause = f"{values[wrong.argmax()]:g} in {column.name} is no time of any cruise"
        raise table.error(int(wrong.argmax()), cause, "Correct it, or columns.time.units")
    fraction, whole = np.modf(np.where(known, values, 0))
    # A double holds a time to about a microsecond; digits beyond that are noise.
    grain = 1000 if step <= SECOND else 100_000
    ticks = whole.astype("int64") * step + np.rint(fraction * step / grain).astype("int64") * grain
    is_absolute = origin == 0 or _SINCE.search(_units(column, parser.source)) is None
    offset = np.full(values.size, 0 if is_absolute else NO_TIME)
    return parser.in_utc(np.where(known, origin + ticks, NO_TIME), offset)


def _scale(table: Table, column: Column, source: Source) -> tuple[int, int]:
    """Return the length of one step, and the time of zero, in ns."""
    units = _units(column, source)
    since = _SINCE.fullmatch(units) or _SINCE.fullmatch(column.name)
    word = (since[1] if since else units or "s").lower()
    step = _STEPS.get(word) or _STEPS.get(word.removesuffix("s"))
    if since and step:
        origin = single_time(since[2] + "-01-01" * (len(since[2]) == 4))
        if origin is None:
            cure = "Give columns.time units such as 'seconds since 1970-01-01'"
            raise ReadError(f"'{since[2]}' is not a date", cure, table.path)
        return step, int(origin.astype("int64"))
    if step and units and source.date:
        return step, nanoseconds(source.date)
    for guess in [step] if units else [SECOND, SECOND // 1000]:
        if (
            guess
            and _UNIX_SECONDS[0] < np.nanmedian(column.values) / (SECOND / guess) < _UNIX_SECONDS[1]
        ):
            table.note(f"{column.name} is read as Unix time")
            return guess, 0
    cure = (
        "State it, as in columns: {time: {units: 'seconds since 2011-03-09 14:30'}}; "
        "a spreadsheet counts 'days since 1899-12-30'"
    )
    keys = {"columns": {"time": {"units": "seconds since 2000-01-01"}}}
    raise MissingKeyError(f"{column.name} counts from an unknown time", cure, table.path, keys)
