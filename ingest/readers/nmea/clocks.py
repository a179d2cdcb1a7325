"""Put each row of a log on UTC, from the satellites' time of day and the best date there is."""

import itertools
import re

import numpy as np
import pandas as pd

from clathra.arrays import Array
from clathra.errors import MissingKeyError
from clathra.ingest.source import Source
from clathra.ingest.spool import Spool
from clathra.ingest.table import Table
from clathra.ingest.text.dates import NO_TIME, SECOND, TimeParser, as_times, is_time, nanoseconds

_DAY = 86_400.0  # s, as are all times here
_ROLLOVER = 1024 * 7 * _DAY  # the GPS week number has ten bits
_SUSPECT_BEFORE = 1.17e9  # 2007: most dates that roll over fall before it
_NOTABLE = 2.0


def sentence_times(table: Table, clocks: dict[str, Spool], source: Source) -> Array:
    clock, dated = clocks["clock"][:], clocks["dated"][:]
    logger = _logger_times(table, clocks["stamp"], clock, dated, source)
    near = _near(table, clock, dated, logger, source)
    seconds = clock + np.round((near - clock) / _DAY) * _DAY
    timed = np.isfinite(seconds + logger)
    if timed.any():
        # Rows without a time of their own follow the logger, less its error at the time.
        error = pd.Series((logger - seconds)[timed]).rolling(25, 1, center=True).median().to_numpy()
        corrected = logger - np.interp(np.arange(clock.size), np.flatnonzero(timed), error)
        if abs(usual := np.median(error)) > _NOTABLE:
            table.note(
                f"the logger's clock is {usual:+,.0f} s from the satellites', whose time is used"
            )
    else:
        corrected = logger
    seconds = np.where(np.isfinite(seconds), seconds, corrected)
    ticks = np.rint(np.nan_to_num(seconds) * 1000).astype("int64") * (SECOND // 1000)
    return as_times(np.where(np.isnan(seconds), NO_TIME, ticks))


def _logger_times(table: Table, stamps: Spool, clock: Array, dated: Array, source: Source) -> Array:
    def cells() -> "itertools.chain[str]":
        return itertools.chain.from_iterable(stamps.pieces())

    first = next(filter(None, cells()), "")
    if re.fullmatch(r"\d{9,10}(\.\d+)?", first):
        return np.array(
            [float(each) if re.fullmatch(r"\d{9,10}(\.\d+)?", each) else np.nan for each in cells()]
        )
    has_date = re.search(r"\d{4}|\d[/-]\d", re.sub(r"\.\d+$", "", first)) or source.date
    if not (is_time(first) and has_date):
        return np.full(clock.size, np.nan)
    # Where the satellites give the time, the logger's zone does not matter.
    note = table.note if np.isnan(clock).all() else lambda text: None
    parser = TimeParser(table.path, table.lines, source, note)
    readings = [
        _seconds(each)
        for each in parser.readings(cell if is_time(cell) else "" for cell in cells()).values()
    ]
    agreeing = [each for each in readings if abs(_without_rollover(_median(dated - each))) < _DAY]
    return (
        agreeing[0]
        if len(agreeing) == 1
        else readings[0]
        if len(readings) == 1
        else _seconds(parser.times(cell if is_time(cell) else "" for cell in cells()))
    )


def _seconds(times: Array) -> Array:
    return np.asarray((times - np.datetime64(0, "ns")) / np.timedelta64(1, "s"))


def _median(values: Array) -> float:
    return float(np.nanmedian(values)) if np.isfinite(values).any() else np.nan


def _without_rollover(seconds: float) -> float:
    return float(seconds - np.round(seconds / _ROLLOVER) * _ROLLOVER)


def _near(table: Table, clock: Array, dated: Array, logger: Array, source: Source) -> Array:
    """Return for each row a time that is within hours of the truth."""
    if np.isfinite(logger).any():
        apart = np.nan_to_num(_median(dated - logger))
        if abs(apart) > _DAY > abs(_without_rollover(apart)):
            table.note("the GPS week number has rolled over, so the dates are the logger's")
            apart = _without_rollover(apart)
        elif abs(apart) > _DAY:
            table.warn(
                f"the logger's dates are {-apart / _DAY:+,.0f} "
                "days from the satellites', which are used"
            )
        return np.asarray(_filled(logger) + apart)
    stated = nanoseconds(source.date) / SECOND if source.date else None
    known = np.isfinite(clock)
    if np.isnan(dated).all() and (stated is None or not known.any()):
        cure = (
            "Set date to the day of the first sentence"
            if known.any()
            else "Log them with a time stamp"
        )
        keys = {"date": "2000-01-01" if known.any() else None}
        raise MissingKeyError("The sentences have no date", cure, table.path, keys)
    if stated is not None and np.isnan(dated).all():
        near = np.full(clock.size, np.nan)
        near[known] = stated // _DAY * _DAY + np.unwrap(clock[known], period=_DAY)
        return near
    near = _filled(dated)
    if stated is not None and (weeks := np.round((stated - near[0]) / _ROLLOVER)):
        table.note(f"the dates are moved by {weeks * 1024:+.0f} weeks, to be near date")
        return np.asarray(near + weeks * _ROLLOVER)
    if stated is None and near[0] < _SUSPECT_BEFORE:
        table.warn("the dates are before 2007; if the GPS week number has rolled over, set date")
    return near


def _filled(values: Array) -> Array:
    return np.asarray(pd.Series(values).ffill().bfill())
