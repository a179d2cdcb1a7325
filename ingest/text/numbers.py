"""Turn cells into numbers, and refuse to guess what a comma means."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clathra.arrays import Array
from clathra.errors import MissingKeyError, ReadError

NULL_WORDS = frozenset(
    {"", "-", "--", "nan", "na", "n/a", "#n/a", "null", "none", "n.d.", "-999.25.00000"}
)
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([ed][+-]?\d+)?", re.IGNORECASE | re.ASCII)
_NUMBER_LIKE = re.compile(r"[+\-−]?[.,]?\d[\d.,]*([ed][+-]?\d+)?", re.IGNORECASE)
_SPACED = re.compile(r"[+-]?\d{1,3}([ '\u00a0\u202f\u2019]\d{3})+([.,]\d+)?")
_LONGEST = 400  # characters; it keeps a cell of a million digits from the patterns
_DIGITS = frozenset("0123456789")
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
    cell = cell.removesuffix("%")
    return len(cell) <= _LONGEST and bool(_NUMBER_LIKE.fullmatch(cell) or _SPACED.fullmatch(cell))


def plain_number(text: str) -> float | None:
    """Read a number that a header or manifest states, or give None for any other text."""
    return float(text) if re.fullmatch(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", text) else None


def decimal_mark(cells: Sequence[str]) -> str | None:
    """Return the decimal mark that the cells prove, or None if they prove neither or both."""
    proven = [
        mark
        for mark in _OTHER
        if any(
            mark in cell and _WITH_FRACTION[mark].fullmatch(cell) and not _ONE_GROUP.fullmatch(cell)
            for cell in cells
        )
    ]
    return proven[0] if len(proven) == 1 else None


@dataclass
class NumberParser:
    """Reads one column, batch after batch, and holds it to one decimal mark."""

    path: Path
    name: str
    null_words: frozenset[str]
    stated_mark: str | None = None
    in_percent: bool | None = None  # whether its cells end in %, once one has been seen
    _mark: str | None = None

    def numbers(self, cells: Sequence[str], lines: Sequence[int], file_mark: str | None) -> Array:
        if (plain := self._plain_numbers(cells, file_mark)) is not None:
            return plain
        cells = [self._tidy(*pair) for pair in zip(cells, lines, strict=True)]
        mark = self._settled(cells, file_mark)
        grouped = [cell for cell in cells if _GROUPED[mark].fullmatch(cell)]
        has_groups = bool(self.stated_mark) or not all(map(_ONE_GROUP.fullmatch, grouped))
        rows = zip(cells, lines, strict=True)
        return np.array([self._number(cell, line, mark, has_groups) for cell, line in rows])

    def _settled(self, cells: Sequence[str], file_mark: str | None) -> str:
        mark = self.stated_mark or self._mark or decimal_mark(cells) or file_mark or "."
        if any(mark in cell for cell in cells):
            self._mark = mark
        return mark

    def _plain_numbers(self, cells: Sequence[str], file_mark: str | None) -> Array | None:
        """Read the usual column in one step, or give None if any cell needs a closer look."""
        if nulls := [
            cell for cell in set(cells) if cell[-1:] not in _DIGITS or cell in self.null_words
        ]:
            absent = {cell for cell in nulls if cell.lower() in self.null_words}
            cells = ["nan" if cell in absent else cell for cell in cells]
        text = "\n".join(cells)
        # Python also reads 1_000, 'inf' and the digits of other scripts, which no data file means.
        if self.in_percent or "%" in text or "_" in text or not text.isascii():
            return None
        if " " in text or "'" in text:
            return None
        mark = self._settled(cells, file_mark)
        if _OTHER[mark] in text:
            return None
        try:
            values = np.array(
                [each.replace(",", ".") for each in cells] if mark == "," else cells, float
            )
        except ValueError:
            return None
        if not np.isnan(values).all():
            self.in_percent = False
        return None if np.isinf(values).any() else values

    def _tidy(self, cell: str, line: int) -> str:
        if cell.lower() in self.null_words:
            return ""
        bare = cell.replace("−", "-").removesuffix("%").rstrip()
        if not is_number(bare):
            return cell
        if self.in_percent is None:
            self.in_percent = cell.endswith("%")
        if self.in_percent != cell.endswith("%"):
            cause = f"Only some cells of {self.name} end in %"
            raise ReadError(cause, "Write them all one way", self.path, line)
        return re.sub(r"[^\d.,+-]", "", bare) if _SPACED.fullmatch(bare) else bare

    def _number(self, cell: str, line: int, mark: str, has_groups: bool) -> float:
        if not cell:
            return np.nan
        plain = cell
        if _OTHER[mark] in cell:
            if has_groups and _GROUPED[mark].fullmatch(cell):
                plain = cell.replace(_OTHER[mark], "")
            elif is_number(cell):
                cause = f"The '{_OTHER[mark]}' in '{cell}' ({self.name}) has no clear meaning"
                cure = "Correct the cell, or set decimal: '.' or decimal: ',' for this dataset"
                if self.stated_mark or not _ONE_GROUP.fullmatch(cell):
                    raise ReadError(cause, cure, self.path, line)
                raise MissingKeyError(cause, cure, self.path, {"decimal": mark}, line)
        plain = plain.replace(mark, ".").lower()
        if _NUMBER.fullmatch(plain) and np.isfinite(value := float(plain.replace("d", "e"))):
            return value
        cause = f"'{cell[:60]}' in column {self.name} is not a number"
        cure = "Correct it or, if it means no data, add it to null_values for this dataset"
        raise ReadError(cause, cure, self.path, line)


def null_words(declared: Iterable[str]) -> frozenset[str]:
    """Return the words for no data. Declared numbers are masked later, where the index is known."""
    return NULL_WORDS | {word.lower() for word in declared if plain_number(word) is None}
