"""A sheet of an xlsx workbook as tab-separated lines, so that any table reads from one."""

import datetime
import itertools
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from clathra.errors import ClathraError, MissingKeyError, ReadError, listing, suggest

MAX_UNPACKED = 2_000_000_000  # bytes in any zip file
_FIRST_ROWS = 600
_MERGED = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})["']""")
_BREAKS = re.compile(r"[\t\r\n\0]+")


def zip_members(path: Path) -> list[str]:
    """Return the names in a zip file, and none for any other file."""
    try:
        with path.open("rb") as file:
            if file.read(4) != b"PK\x03\x04":
                return []
            members = zipfile.ZipFile(file).infolist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise ReadError(f"The zip data are damaged: {error}", "Copy it again", path) from error
    except OSError:
        return []
    if sum(each.file_size for each in members) > MAX_UNPACKED:
        cause = f"The file expands past the limit of {MAX_UNPACKED:,} bytes"
        raise ReadError(cause, "Split it, or save it as CSV", path)
    return [each.filename for each in members]


def is_workbook(path: Path) -> bool:
    return "xl/workbook.xml" in zip_members(path)


def sheet_lines(path: Path, sheet: str | None) -> Iterator[str]:
    """Yield each row, so that a line number is the row's number."""
    try:
        with (
            path.open("rb") as file,
            closing(_open(file, values=True)) as values,
            closing(_open(file, values=False)) as formulas,
        ):
            name = _chosen(path, values, sheet)
            pairs = zip(_rows(values[name]), _rows(formulas[name]), strict=True)
            merged, width = _MergedCells(_merged_downwards(values[name])), 0
            for number, (row, written) in enumerate(pairs, 1):
                _check_computed(path, number, row, written)
                # A workbook leaves out the empty cells at the end of a row.
                width = max(width, len(row))
                cells = [*map(_text, row), *[""] * (width - len(row))]
                yield "\t".join(merged.filled(number, cells))
    except ClathraError:
        raise
    except Exception as error:  # openpyxl raises many types on a damaged file
        cause = f"The workbook cannot be read: {error}"
        raise ReadError(cause, "Save it again as xlsx or CSV", path) from error


@dataclass
class _MergedCells:
    """A cell that is merged downwards holds for each row, but is stored only in the first."""

    starts: dict[int, dict[int, int]]  # the last row, by first row and column
    _open: dict[int, tuple[int, str]] = field(default_factory=dict)  # last row and text, by column

    def filled(self, number: int, cells: list[str]) -> list[str]:
        self._open = {at: each for at, each in self._open.items() if each[0] >= number}
        # A row of units has no numbers, and must not repeat the headers merged over it.
        if self._open and any(map(_is_figure, cells)):
            for at, (_, text) in self._open.items():
                cells[at] = text
        for at, last in self.starts.get(number, {}).items():
            if at < len(cells):
                self._open[at] = (last, cells[at])
        return cells


def _merged_downwards(sheet: Any) -> dict[int, dict[int, int]]:
    from openpyxl.utils import column_index_from_string

    starts: dict[int, dict[int, int]] = defaultdict(dict)
    # The ranges follow the rows in the file, and openpyxl's streaming reader passes over them.
    with sheet._get_source() as xml:
        tail = b""
        while block := xml.read(1 << 20):
            for column, first, last in _MERGED.findall(tail + block):
                starts[int(first)][column_index_from_string(column.decode()) - 1] = int(last)
            tail = block[-200:]
    return starts


def _is_figure(text: str) -> bool:
    return bool(re.fullmatch(r"[+-]?[.,]?\d[\d.,:/ %eET+-]*", text))


def _open(file: Any, *, values: bool) -> Any:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
        return openpyxl.load_workbook(file, read_only=True, data_only=values, keep_links=False)


def _rows(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the table short
    return iter(sheet.iter_rows())


def _chosen(path: Path, book: Any, sheet: str | None) -> str:
    names = [each.title for each in book.worksheets]
    if sheet is not None:
        if sheet not in names:
            raise ReadError(f"There is no sheet '{sheet}'", suggest(sheet, names), path)
        return sheet
    counts = {name: _count_cells(book[name]) for name in names}
    # A sheet of notes beside the one table needs no choice.
    filled = [name for name in names if counts[name][1] > 1] or [
        name for name in names if counts[name][0]
    ]
    if not filled:
        raise ReadError("The workbook is empty", "Copy it again", path)
    if len(filled) > 1:
        cause = f"The workbook has the sheets {listing(filled)}"
        raise MissingKeyError(cause, "Choose one with sheet", path, {"sheet": filled[0]})
    return str(filled[0])


def _count_cells(sheet: Any) -> tuple[int, int]:
    """Return how many of the first cells are filled, and how many of those are numbers."""
    rows = itertools.islice(_rows(sheet), _FIRST_ROWS)
    values = [str(cell.value) for row in rows for cell in row if cell.value is not None]
    return len(values), sum(map(_is_figure, values))


def _check_computed(path: Path, number: int, row: Any, written: Any) -> None:
    for cell, formula in zip(row, written, strict=True):
        if cell.value is None and cell.data_type == "n" and formula.data_type == "f":
            cause = f"The formula in {formula.coordinate} has no saved result"
            raise ReadError(cause, "Open the workbook in a spreadsheet and save it", path, number)


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.datetime | datetime.date | datetime.time):
        return value.isoformat()
    if cell.data_type == "n" and value is not None and _is_percentage(cell.number_format):
        return f"{value * 100:.15g}%"  # as it is shown, and as its header describes it
    text = "" if value is None else _BREAKS.sub(" ", str(value))
    return '"{}"'.format(text.replace('"', '""')) if '"' in text else text


def _is_percentage(number_format: str | None) -> bool:
    return "%" in re.sub(r'"[^"]*"|\\.', "", number_format or "")
