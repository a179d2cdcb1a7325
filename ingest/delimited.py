"""Find the table in a delimited text file: its separator, header, units row and data."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clathra.errors import ReadError, listing
from clathra.ingest.headers import VARIABLE_OF, safe_name, split_header
from clathra.ingest.manifest import Source
from clathra.ingest.numbers import CellParser, decimal_mark, is_number, null_words
from clathra.ingest.table import Table
from clathra.units import conversion
from clathra.vocabulary import VOCABULARY

MAX_PREAMBLE = 500  # lines
MAX_COLUMNS = 5000

_SEPARATORS = ("\t", ";", ",", "|", " ")
_DEPTHS = ("depth", "depth_top", "depth_bottom")
_WORD = re.compile(r'(?i)"[^"]*"|ohm m\b|[^\s\[(]+(?:\s*(?:\[[^\]]{0,99}\]|\([^)]{0,99}\)))?|\S+')
_COMMENT = re.compile(r"\s*(#(?!N/A)|%|//)", re.IGNORECASE)

Row = tuple[int, list[str]]  # line number and cells


@dataclass(frozen=True)
class _Layout:
    separator: str
    headers: list[str]
    units: list[str]
    first_line: int


def read_delimited(path: Path, lines: list[str], source: Source) -> Table:
    """Read the table whose header names a depth or, for soundings, an offset."""
    layout = _find_layout(path, lines, source)
    width = len(layout.headers)
    if width > MAX_COLUMNS:
        raise ReadError(f"The table is over the limit of {MAX_COLUMNS} columns", "Split it", path)
    rows = [_fitted(path, row, layout) for row in _data_rows(path, lines, layout)]
    numbers = [number for number, _ in rows]
    columns = list(zip(*(cells for _, cells in rows), strict=True))
    has_commas = any("," in "".join(cells) for cells in columns)
    file_mark = decimal_mark(cell for cells in columns for cell in cells) if has_commas else None
    parser = CellParser(path, numbers, null_words(source.null_values), source.decimal, file_mark)
    table = Table(path, [], np.array(numbers))
    for header, units, cells in zip(layout.headers, layout.units, columns, strict=True):
        if header or any(cells):
            table.columns.append(
                parser.column(*_name_and_units(path, header, units), cells, header)
            )
    written = sum(1 for line in lines[layout.first_line - 1 :] if line.strip(" \t;,|"))
    if written > len(rows):
        table.note(f"{written - len(rows)} lines among the data are comments or continue a cell")
    return table


def _name_and_units(path: Path, header: str, units: str) -> tuple[str, str]:
    """A header may repeat what the units row says, but it may not contradict it."""
    name, own = split_header(header)
    variable = VARIABLE_OF.get(safe_name(name))
    if not (own and units):
        return name, own or units
    converts = [variable and conversion(each, VOCABULARY[variable].units) for each in (own, units)]
    factors = {float(convert(np.ones(1))[0]) for convert in converts if callable(convert)}
    if len(factors) > 1:
        cause = f"The header '{header}' and the units row ('{units}') disagree"
        raise ReadError(cause, "Correct one of them", path)
    # Brackets that hold no unit are part of the name, as in 'vp (corrected)'.
    return (name if converts[0] or own == units else header), units


def _find_layout(path: Path, lines: list[str], source: Source) -> _Layout:
    for separator in _SEPARATORS:
        rows = _opening_rows(lines, separator)
        for index, (_, headers) in enumerate(rows):
            depth = next((at for at, cell in enumerate(headers) if _is_depth(cell, source)), None)
            if depth is None or len(headers) < 2:
                continue
            if separator == " " and any(re.match(r"[^\[(]*[,;]", cell) for cell in headers):
                continue  # the words of a header that has another separator
            below = [row for row in rows[index + 1 :] if not _is_remark(lines, row, depth)]
            if layout := _layout_below(separator, headers, depth, below):
                return layout
    raise _no_table(path, lines, source)


def _opening_rows(lines: list[str], separator: str) -> list[Row]:
    """Split each line alone, since prose may hold stray quotes. A header may be commented out."""
    rows = []
    for number, line in enumerate(lines[:MAX_PREAMBLE], 1):
        try:
            cells = _split(_COMMENT.sub("", line, 1) if _COMMENT.match(line) else line, separator)
        except csv.Error:
            continue
        if any(cells):
            rows.append((number, cells))
    return rows


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [word.strip('"') for word in _WORD.findall(line)]
    cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [cell.strip() for cell in cells]


def _is_depth(header: str, source: Source) -> bool:
    name = split_header(header)[0]
    anchors = ("offset",) if source.kind == "soundings" else _DEPTHS
    chosen = {source.columns[key].name or key for key in anchors if key in source.columns}
    if {header.casefold(), name.casefold()} & {each.casefold() for each in chosen}:
        return True
    return VARIABLE_OF.get(safe_name(name)) in anchors and not header.endswith(":")


def _is_remark(lines: list[str], row: Row, depth: int) -> bool:
    number, cells = row
    if all(set(cell) <= set("-=_") for cell in cells):
        return True  # a rule under the header
    return bool(_COMMENT.match(lines[number - 1])) and not _is_units_row(cells, depth)


def _is_units_row(cells: list[str], depth: int) -> bool:
    if depth >= len(cells) or any(is_number(cell) and cell != "1" for cell in cells):
        return False
    return not cells[depth] or conversion(_bare(cells[depth]), "m") is not None


def _is_unknown_units(cells: list[str]) -> bool:
    """Words that are neither data nor the real header under a title."""
    names = (VARIABLE_OF.get(safe_name(split_header(cell)[0])) for cell in cells)
    return not any(map(is_number, cells)) and not any(name in _DEPTHS for name in names)


def _bare(units: str) -> str:
    return units[1:-1].strip() if units[:1] + units[-1:] in ("[]", "()") else units


def _layout_below(
    separator: str, headers: list[str], depth: int, rows: Sequence[Row]
) -> _Layout | None:
    units: list[str] = []
    if rows and (
        _is_units_row(rows[0][1], depth) or (separator != " " and _is_unknown_units(rows[0][1]))
    ):
        units, rows = [_bare(cell) for cell in rows[0][1]], rows[1:]
        if separator == " " and len(units) != len(headers):
            return None  # no telling which unit belongs to which column
    if not rows or len(rows[0][1]) <= max(depth, 1):
        return None
    line, cells = rows[0]
    # 'Depth, 1200' above 'Latitude, 31' is a preamble, not a header above a damaged row.
    damaged = any(map(is_number, cells)) and not any(map(is_number, headers))
    if not (is_number(cells[depth]) or damaged):
        return None
    units = [each if each != "-" else "" for each in units + [""] * len(headers)]
    return _Layout(separator, headers, units[: len(headers)], line)


def _data_rows(path: Path, lines: list[str], layout: _Layout) -> Iterator[Row]:
    data = ["" if _COMMENT.match(line) else line for line in lines[layout.first_line - 1 :]]
    if layout.separator == " ":
        rows = enumerate((_split(line, " ") for line in data), layout.first_line)
        yield from (row for row in rows if row[1])
        return
    reader = csv.reader(
        (line.rstrip(" ") + "\n" for line in data),
        delimiter=layout.separator,
        skipinitialspace=True,
        strict=True,
    )
    number = layout.first_line
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                yield number, cells
            number = layout.first_line + reader.line_num
    except csv.Error as error:
        cure = "Check its quotation marks"
        raise ReadError(f"The row cannot be split: {error}", cure, path, number) from error


def _fitted(path: Path, row: Row, layout: _Layout) -> Row:
    number, cells = row
    width = len(layout.headers)
    if any(cells[width:]) or any(layout.headers[len(cells) :]):
        cause = f"The row has {len(cells)} cells, but the header has {width}"
        cure = "Correct the row, or start it with # if it is not data"
        raise ReadError(cause, cure, path, number)
    return number, (cells + [""] * width)[:width]


def _no_table(path: Path, lines: list[str], source: Source) -> ReadError:
    """Show the user the row most like a header."""
    key = "offset" if source.kind == "soundings" else "depth"
    for separator in _SEPARATORS:
        rows = [row for row in _opening_rows(lines, separator) if len(row[1]) > 1]
        words = [row for row in rows if not any(map(is_number, row[1]))]
        for number, cells in words:
            if any(_is_depth(cell, source) for cell in cells):
                cause = "No rows of numbers follow this header"
                cure = "Put the data under it, after at most one row with a unit for each column"
                return ReadError(cause, cure, path, number)
        if words and len(rows) > len(words):
            number, cells = max(words, key=lambda row: len(row[1]))
            cause = f"None of the columns {listing(cell[:60] for cell in cells)} is the {key}"
            return ReadError(cause, f"Name it with columns: {{{key}: NAME}}", path, number)
    cause = f"There is no table with a header in the first {MAX_PREAMBLE} lines"
    return ReadError(cause, "Start with a row such as 'depth [m],resistivity [ohm m]'", path, 1)
