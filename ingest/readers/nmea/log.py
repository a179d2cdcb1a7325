"""Gather sentences into rows: one for each moment at which something was measured."""

import functools
import math
import operator
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from clathra.errors import ReadError, listing
from clathra.ingest.readers.nmea.sentences import PARSERS, UNITS, Values
from clathra.ingest.spool import Scratch, Spool
from clathra.ingest.table import Column, Table
from clathra.ingest.text.dates import SECOND, time_of_day
from clathra.ingest.text.lines import stream_lines

SENTENCE = re.compile(r"[$!]([A-Z][A-Z0-9]{3,5}),([^$*]*)(?:\*([0-9A-Fa-f]{2}))?")
_STAMP = re.compile(r"\d[\d\s/.,:+TZ-]{6,40}(?:[AP]M|UTC)?")
_SAME_MOMENT = 1.0  # s
_BATCH = 20_000
_CLOCKS = ("clock", "dated")  # seconds into the day, and since 1970, by the satellites


@dataclass
class _Row:
    line: int
    stamp: str  # the logger's
    values: Values = field(default_factory=dict)
    kinds: set[str] = field(default_factory=set)

    def takes(self, kind: str, values: Values, stamp: str) -> bool:
        """A row ends when a kind of sentence comes again, or when either clock moves on."""
        if kind in self.kinds:
            return False
        if "clock" in values and "clock" in self.values:
            return abs(values["clock"] - self.values["clock"]) < 0.05
        return stamp == self.stamp or not abs(_seconds(stamp) - _seconds(self.stamp)) > _SAME_MOMENT


@functools.lru_cache(maxsize=8)
def _seconds(stamp: str) -> float:
    """Return the logger's time of day, or NaN."""
    if re.fullmatch(r"\d{9,10}(\.\d+)?", stamp):
        return float(stamp) % 86_400
    return math.nan if (clock := time_of_day(stamp)) is None else clock / SECOND


def _sentences(path: Path, skipped: Counter[str]) -> Iterator[tuple[int, str, str, Values]]:
    """Yield the line, the logger's stamp, the kind and the values of each sound sentence."""
    for number, line in enumerate(stream_lines(path), 1):
        found = list(SENTENCE.finditer(line.strip()))
        if not found:
            skipped["lines without a sentence"] += bool(line.strip())
            continue
        stamp = _STAMP.search(line.strip()[: found[0].start()][-100:].replace("\t", " "))
        for sentence in found:
            kind, values = _parsed(sentence, skipped)
            if values is not None:
                yield number, stamp[0].strip(" ,:-") if stamp else "", kind, values


def _parsed(sentence: re.Match[str], skipped: Counter[str]) -> tuple[str, Values | None]:
    address, body, checksum = sentence.groups()
    kind = address if address.startswith("P") else address[2:]
    if kind not in PARSERS:
        skipped[f"{kind} sentences"] += 1
        return kind, None
    if checksum and functools.reduce(operator.xor, f"{address},{body}".encode()) != int(
        checksum, 16
    ):
        skipped["sentences with a wrong checksum"] += 1
        return kind, None
    fields = [each.strip() for each in body.split(",")]
    try:
        values = PARSERS[kind](fields)
    except (ValueError, IndexError, KeyError, OverflowError):
        skipped["damaged sentences"] += 1
        return kind, None
    if "day" in values and "clock" in values:
        values["dated"] = values["day"] * 86_400 + values["clock"]
    return kind + fields[1] * (kind == "MWV") if kind == "MWV" else kind, values


def _rows(path: Path, skipped: Counter[str]) -> Iterator[_Row]:
    row: _Row | None = None
    calendar: Values = {}  # the last ZDA, which waits for the next row
    for number, stamp, kind, values in _sentences(path, skipped):
        if kind == "ZDA":
            calendar = {"dated": values["dated"]} if "dated" in values else {}
            continue
        if row is None or not row.takes(kind, values, stamp):
            if row is not None:
                yield row
            row, calendar = _Row(number, stamp, calendar), {}
        if "clock" in values and "clock" not in row.values:
            row.stamp = stamp
        row.kinds.add(kind)
        row.values = {
            key: each for key, each in values.items() if not math.isnan(each)
        } | row.values
    if row is not None:
        row.values = calendar | row.values
        yield row


def read_log(path: Path) -> tuple[Table, dict[str, Spool]]:
    """Return the measurements, and apart from them each row's `stamp`, `clock` and `dated`."""
    scratch, skipped = Scratch(), Counter[str]()
    spools = {name: Spool(scratch, float) for name in (*UNITS, *_CLOCKS)}
    stamps, lines = Spool(scratch, object), Spool(scratch, int)
    seen: set[str] = set()
    rows, lost = _rows(path, skipped), 0
    while batch := [row for _, row in zip(range(_BATCH), rows, strict=False)]:
        seen.update(*(row.values for row in batch))
        lost += sum("no_fix" in row.values and "lat" not in row.values for row in batch)
        lines.append([row.line for row in batch])
        stamps.append([row.stamp for row in batch])
        for name, spool in spools.items():
            spool.append([row.values.get(name, np.nan) for row in batch])
    counts = listing(f"{count:,} {what}" for what, count in skipped.items() if count)
    if not seen & UNITS.keys():
        cause = f"No sentence gives a measurement; there are {counts or 'no others'}"
        raise ReadError(cause, f"The sentences that are read are {listing(PARSERS)}", path)
    columns = [Column(name, units, spools[name]) for name, units in UNITS.items() if name in seen]
    table = Table(path, columns, lines[:])
    if counts:
        table.note(f"left out: {counts}")
    if lost:
        table.note(f"{lost:,} rows have no position, since the receiver had no fix")
    return table, {"stamp": stamps} | {name: spools[name] for name in _CLOCKS}
