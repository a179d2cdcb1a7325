"""Turn cells into numbers, and refuse to guess what a comma means."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clathra.arrays import Array
from clathra.errors import ReadError
from clathra.ingest.table import Column

NULL_WORDS = frozenset(
    {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none", "n.d.", "-999.25.00000"}
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_NUMBER_LIKE = re.compile(r"[+\-−]?[.,]?\d[\d.,]*([ed][+-]?\d+)?", re.IGNORECASE)
_SPACED = re.compile(r"[+-]?\d{1,3}([ '\u00a0\u202f\u2019]\d{3})+([.,]\d+)?")
_OTHER = {".": ",", ",": "."}


def _patterns(template: str) -> dict[str, re.Pattern[str]]:
    """Compile a pattern for each decimal mark, with D for it and G for the grouping mark."""
    return {
        mark: re.compile(template.replace("D", f"[{mark}]").replace("G", f"[{other}]"))
        for mark, other in _OTHER.items()
    }


_GROUPED = _patterns(r"[+-]?[1-9]\d{0,2}(G\d{3})+(D\d*)?")
_WITH_FRACTION = _patterns(r"[+-]?(\d*|[1-9]\d{0,2}(G\d{3})+)D\d+([eE][+-]?\d+)?")
_ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 can be read either way


def is_number(cell: str) -> bool:
    return bool(_NUMBER_LIKE.fullmatch(cell) or _SPACED.fullmatch(cell))


def plain_number(text: str) -> float | None:
    """Read a number that a header or manifest states, or give None for any other text."""
    return float(text) if re.fullmatch(r"[+-]?\d+\.?\d*([eE][+-]?\d+)?", text) else None


def decimal_mark(cells: Iterable[str]) -> str | None:
    """Return the decimal mark that the cells prove, or None if they prove neither or both."""
    telling = {cell for cell in cells if not _ONE_GROUP.fullmatch(cell)}
    proven = [mark for mark in _OTHER if any(map(_WITH_FRACTION[mark].fullmatch, telling))]
    return proven[0] if len(proven) == 1 else None


@dataclass(frozen=True)
class CellParser:
    """How to read the cells of one file."""

    path: Path
    lines: Sequence[int]
    null_words: frozenset[str]
    stated_mark: str | None = None
    file_mark: str | None = None

    def column(self, name: str, units: str, cells: Sequence[str], header: str = "") -> Column:
        try:
            return Column(name, units, self._numbers(name, cells), header)
        except ReadError as problem:
            has_numbers = any(map(is_number, cells))
            text = np.array(cells, dtype=object)
            return Column(name, units, text, header, problem if has_numbers else None)

    def _numbers(self, name: str, cells: Sequence[str]) -> Array:
        if (plain := self._plain_numbers(cells)) is not None:
            return plain
        cells = [self._tidy(cell) for cell in cells]
        mark = self.stated_mark or decimal_mark(cells) or self.file_mark or "."
        grouped = [cell for cell in cells if _GROUPED[mark].fullmatch(cell)]
        has_groups = bool(self.stated_mark) or not all(map(_ONE_GROUP.fullmatch, grouped))
        rows = enumerate(cells)
        return np.array([self._number(name, row, cell, mark, has_groups) for row, cell in rows])

    def _plain_numbers(self, cells: Sequence[str]) -> Array | None:
        if "," in (self.stated_mark, self.file_mark) or self.null_words - NULL_WORDS:
            return None
        try:
            values = np.array(cells, dtype=float)
        except ValueError:
            return None
        # Python also reads 1_000 and 'inf', which no data file means as numbers.
        return None if np.isinf(values).any() or "_" in "".join(cells) else values

    def _tidy(self, cell: str) -> str:
        if cell.lower() in self.null_words:
            return ""
        cell = cell.replace("−", "-")
        return re.sub(r"[^\d.,+-]", "", cell) if _SPACED.fullmatch(cell) else cell

    def _number(self, name: str, row: int, cell: str, mark: str, has_groups: bool) -> float:
        if not cell:
            return np.nan
        plain = cell
        if _OTHER[mark] in cell:
            if has_groups and _GROUPED[mark].fullmatch(cell):
                plain = cell.replace(_OTHER[mark], "")
            elif is_number(cell):
                cause = f"The '{_OTHER[mark]}' in '{cell}' ({name}) has no clear meaning"
                cure = "Correct the cell, or set decimal: '.' or decimal: ',' for this dataset"
                raise ReadError(cause, cure, self.path, self.lines[row])
        plain = plain.replace(mark, ".").lower()
        if _NUMBER.fullmatch(plain) and np.isfinite(value := float(plain.replace("d", "e"))):
            return value
        cause = f"'{cell[:60]}' in column {name} is not a number"
        cure = "Correct it or, if it means no data, add it to null_values for this dataset"
        raise ReadError(cause, cure, self.path, self.lines[row])


def null_words(declared: Iterable[str]) -> frozenset[str]:
    """Return the well-known words for no data, with those a manifest declares."""
    return NULL_WORDS | {word.lower() for word in declared}
