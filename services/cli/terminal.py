"""Results go to stdout and progress to stderr, with no control character from any file."""

import json
import re
import sys
from collections.abc import Sequence
from typing import Any

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


def result(text: str = "") -> None:
    print(_CONTROL.sub(" ", text), flush=True)


def progress(text: str) -> None:
    print(_CONTROL.sub(" ", text), file=sys.stderr, flush=True)


def json_result(document: Any) -> None:
    result(json.dumps(document, indent=2, allow_nan=False))


def table(rows: Sequence[Sequence[str]], numbers: range = range(0), indent: str = "") -> None:
    """Print aligned columns; those at the positions in `numbers` are aligned right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.rjust(width) if index in numbers else cell.ljust(width)
            for index, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        result(indent + "  ".join(cells).rstrip())


def part(heading: str, rows: Sequence[Sequence[str]]) -> None:
    if rows:
        print()
        result(heading)
        table(rows, indent="  ")


def amount(value: float | None) -> str:
    """Give four significant figures, which is more than any inventory deserves."""
    if value is None:
        return "unknown"
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e5 else f"{value:.4g}"
