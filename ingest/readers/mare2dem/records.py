"""The line syntax that MARE2DEM's text files share."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from clathra.arrays import Array
from clathra.errors import ReadError
from clathra.ingest.text import read_lines

Record = tuple[int, str]  # line number and text


def read_records(path: Path, comment: str = "[!%]") -> list[Record]:
    """Return the lines that hold something besides a comment."""
    bare = (re.split(comment, line, maxsplit=1)[0].strip() for line in read_lines(path))
    return [(number, text) for number, text in enumerate(bare, 1) if text]


def number_block(path: Path, records: Sequence[Record], count: int, width: int, what: str) -> Array:
    """Return the first `width` numbers of each of the first `count` records."""
    if len(records) < count:
        cause = f"The file ends after {len(records)} of {count} {what}"
        raise ReadError(cause, "Copy it again", path, records[-1][0] if records else None)
    block = np.empty((count, width))
    for row, (line, text) in enumerate(records[:count]):
        try:
            numbers = [float(word) for word in text.lower().replace("d", "e").split()[:width]]
        except ValueError:
            numbers = []
        if len(numbers) < width or not np.isfinite(numbers).all():
            cause = f"'{text[:80]}' is not the {width} numbers expected among the {what}"
            raise ReadError(cause, "Correct the line, or copy the file again", path, line)
        block[row] = numbers
    return block
