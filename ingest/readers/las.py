"""Log ASCII Standard 1.2 and 2.0, and the log section of 3.0.

lasio reads the header. The data are split here, because lasio shifts values into the wrong curves
when one is missing, and cannot say on which line a fault is.
"""

import csv
import io
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import lasio

from clathra.errors import ReadError
from clathra.ingest.reader import Reader
from clathra.ingest.source import Source
from clathra.ingest.table import Site, Table
from clathra.ingest.text.angles import degrees
from clathra.ingest.text.cells import Heading, tabulate
from clathra.ingest.text.lines import Head, read_lines
from clathra.ingest.text.numbers import plain_number

logging.getLogger("lasio").addHandler(logging.NullHandler())

_DATA_TITLE = re.compile(r"\s*~(a(?!\w*_)|log_data)", re.IGNORECASE)
_TITLES = {
    "~Version": re.compile(r"~v", re.IGNORECASE),
    "~Well": re.compile(r"~w", re.IGNORECASE),
    "~Curve": re.compile(r"~(c(?!\w*_)|curve|log_definition)", re.IGNORECASE),
    "~Parameter": re.compile(r"~(p(?!\w*_)|param|log_parameter)", re.IGNORECASE),
}
_WORD = re.compile(r'"[^"]*"|\S+')
_TOUCHING_NEGATIVES = re.compile(r"-?\d+\.\d+(-\d+\.\d+)+")
_RUN_ON = re.compile(r"-?\d*(\.\d+){2,}")
_DECIMAL_COMMA = re.compile(r"^([+-]?\d+),(?=\d+([eE][+-]?\d+)?$)")
_MAX_HEADER = 20_000  # lines


def _detect(head: Head) -> bool:
    content = (line.strip() for line in head.text.split("\n"))
    first = next((line for line in content if line and not line.startswith("#")), "")
    return first[:2].upper() in ("~V", "~W")


def _read(path: Path, source: Source) -> Table:
    lines = read_lines(path)
    start = next((at for at, line in enumerate(lines) if _DATA_TITLE.match(line)), len(lines))
    header = _header(path, lines[:start])
    curves = list(header.curves)
    if not curves:
        raise ReadError("The file defines no log curves", "Export it with a ~Curve section", path)
    if not any(line.strip() for line in lines[start + 1 :]):
        raise ReadError("The file has no data under ~A", "Copy it again", path, len(lines))
    headings = [Heading(curve.original_mnemonic, curve.unit, curve.mnemonic) for curve in curves]
    table = tabulate(path, headings, lambda: _rows(path, lines, start + 1, header), source)
    table.hole = _value(header.well, "WELL") or None
    for curve, column in zip(curves, table.columns, strict=False):
        if column.problem and "{S}" not in curve.descr:
            raise column.problem
    _describe(table, header, source)
    return table


def _header(path: Path, lines: list[str]) -> Any:
    if len(lines) > _MAX_HEADER:
        raise ReadError(
            f"No ~A section starts within {_MAX_HEADER:,} lines", "Check the file", path
        )
    text = "\n".join(_log_sections(lines))
    try:
        return lasio.read(io.StringIO(text + "\n"), ignore_data=True, mnemonic_case="upper")
    except Exception as error:  # lasio raises many types on damaged headers
        line = re.match(r"Line (\d+)", str(error))
        cause = f"The LAS header cannot be read: {str(error)[:200]}"
        raise ReadError(cause, "Correct it", path, int(line[1]) if line else None) from error


def _log_sections(lines: list[str]) -> Iterator[str]:
    """Give lasio the log's own sections under their plain titles, and keep the line numbers."""
    title: str | None = None
    for line in lines:
        if line.lstrip().startswith("~"):
            title = next((key for key, each in _TITLES.items() if each.match(line.strip())), None)
            line = title or ""
        yield line if title else ""


def _value(section: Any, *mnemonics: str) -> str:
    return next((str(section[key].value).strip() for key in mnemonics if key in section), "")


def _number(section: Any, *mnemonics: str) -> float | None:
    return plain_number(_value(section, *mnemonics))


def _rows(path: Path, lines: list[str], start: int, header: Any) -> Iterator[tuple[int, list[str]]]:
    wrapped = _value(header.version, "WRAP").upper() == "YES"
    separator = {"COMMA": ",", "TAB": "\t"}.get(_value(header.version, "DLM").upper())
    width = len(header.curves)
    row: list[str] = []
    first = start + 1
    for number, line in enumerate(lines[start:], start + 1):
        if line.lstrip().startswith("~"):
            break
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        first = first if row else number
        cells = _cells(line, separator, width, wrapped)
        # A wrapped row starts with its depth alone, so anything else there means a lost value.
        lost_step = wrapped and not row and 1 < len(cells) < width and _starts_alone(lines, start)
        row += cells
        if len(row) == width and not lost_step:
            # LAS never groups thousands, so a comma between digits is a decimal mark.
            yield first, [_DECIMAL_COMMA.sub(r"\1.", each) if "," in each else each for each in row]
            row = []
        elif len(row) > width or lost_step or not wrapped:
            break
    if row:
        cause = f"The row has {len(row)} values, but the file defines {width} curves"
        raise ReadError(cause, "Correct the row, or copy the file again", path, first)


def _starts_alone(lines: list[str], start: int) -> bool:
    data = (line.split() for line in lines[start : start + 100] if not line.startswith("#"))
    return len(next(filter(None, data), [])) == 1


def _cells(line: str, separator: str | None, width: int, wrapped: bool) -> list[str]:
    if separator:
        try:
            return [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
        except csv.Error:
            return [line]
    words = [word.strip('"') for word in _WORD.findall(line)]
    if len(words) == width and not wrapped:
        return words
    return [cell for word in words for cell in _separated(word)]


def _separated(word: str) -> list[str]:
    """Part numbers that fill their fixed-width fields. Without a sign the cut is unknowable."""
    if _TOUCHING_NEGATIVES.fullmatch(word):
        return re.findall(r"-?\d+\.\d+", word)
    return [""] * word.count(".") if _RUN_ON.fullmatch(word) else [word]


def _describe(table: Table, header: Any, source: Source) -> None:
    if (null := _number(header.well, "NULL")) is not None:
        table.nulls.append(null)
    table.site = stated_site(_value(header.well, "LONG", "LON"), _value(header.well, "LATI", "LAT"))
    index = table.columns[0]
    well_units = header.well["STRT"].unit if "STRT" in header.well else ""
    if index.units and well_units and index.units[0].upper() != well_units[0].upper():
        table.warn(f"{index.name} is in {index.units}, but STRT is in {well_units}")
    stop = _number(header.well, "STOP")
    if stop is not None and stop not in table.nulls and index.is_numeric and index.values.size > 1:
        last, step = index.values[-1], abs(index.values[-1] - index.values[-2])
        if abs(last - stop) > 2 * step:
            table.warn(f"the data end at {last:g}, but STOP is {stop:g}; it may be cut short")
    datum = _value(header.well, "DREF", "LMF") or _value(header.params, "DREF", "LMF")
    raised = _number(header.well, "EKB", "EDF") or _number(header.params, "EKB", "EDF")
    warn_of_datum(
        table, datum or ("the rig" if raised and raised not in table.nulls else ""), source
    )


def stated_site(lon: str, lat: str) -> Site | None:
    """Return the position in a log's header, where a zero stands for none."""
    east, north = degrees(lon, "lon"), degrees(lat, "lat")
    return Site(east, north) if east and north else None


def warn_of_datum(table: Table, datum: str, source: Source) -> None:
    at_seafloor = re.fullmatch(r"gl|ml|sf|mud ?line|sea ?(floor|bed)|ground.*|", datum, re.I)
    if source.seafloor_at is None and not at_seafloor:
        table.warn(f"depths are from '{datum}', but are read as below seafloor; set seafloor_at")


READER = Reader("las", 1, ("log", "core"), _detect, _read, guess=lambda head: ("log", "core"))
