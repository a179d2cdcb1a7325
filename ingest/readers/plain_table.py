"""Delimited text with a header row: CSV, TSV and the like."""

from pathlib import Path

from clathra.ingest.delimited import read_delimited
from clathra.ingest.manifest import Source
from clathra.ingest.reader import Reader
from clathra.ingest.table import Table
from clathra.ingest.text import read_lines


def _read(path: Path, source: Source) -> Table:
    return read_delimited(path, read_lines(path), source)


READER = Reader(
    "table", 1, ("log", "core", "model", "soundings"), lambda head: "\x00" not in head, _read
)
