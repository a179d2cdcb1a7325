"""A table with a header row: CSV, TSV, a DSHIP export, a sheet and the like."""

import re
from pathlib import Path

from clathra.errors import ReadError
from clathra.ingest.reader import Reader
from clathra.ingest.source import Source
from clathra.ingest.table import Table
from clathra.ingest.text.delimited import read_delimited
from clathra.ingest.text.headers import is_time_header, split_header, variable_of
from clathra.ingest.text.layout import MAX_PREAMBLE, find_layout
from clathra.ingest.text.lines import Head

_KINDS = ("log", "core", "model", "soundings", "series", "cast", "picks", "grid")
_DEPTHS = {"depth", "depth_top"}


def _read(path: Path, source: Source) -> Table:
    return read_delimited(path, source)


def _is_known(header: str) -> bool:
    name = split_header(header)[0]
    return bool(variable_of(name)) or is_time_header(header) or name.lower() == "x"


def _guess(head: Head) -> tuple[str, ...]:
    opening = list(enumerate(head.text.split("\n")[:MAX_PREAMBLE], 1))
    try:
        headers = find_layout(
            head.path, opening, Source(kind="log", files=["."]), _is_known
        ).headers
    except ReadError:
        return ()
    names = {variable_of(split_header(each)[0]) for each in headers}
    is_placed = bool(names & {"lon", "easting"}) or any(
        re.match(r"(?i)x\b", each) for each in headers
    )
    likely = {
        "soundings": {"electrode_a", "electrode_m"} <= names
        or (names & {"offset", "frequency"} and not names & _DEPTHS),
        "picks": names & {"rms_velocity", "cdp", "bsr"} or ("two_way_time" in names and is_placed),
        "model": names & _DEPTHS
        and names & {"distance", "transmitter_distance", "transmitter_lon"},
        "cast": names & {"pressure", "sensor_depth", "depth"}
        and names & {"salinity", "conductivity"}
        and not names & {"chloride", "resistivity", "porosity"},
        "core": names & _DEPTHS and "chloride" in names,
        "log": names & _DEPTHS,
        "series": any(map(is_time_header, headers)),
    }
    kinds = [kind for kind, holds in likely.items() if holds]
    # A depth that repeats or moves makes no log, and then these are tried.
    kinds += (
        ["model", "core"] if names & _DEPTHS and is_placed else ["core"] * bool(names & _DEPTHS)
    )
    return tuple(dict.fromkeys(kinds)) or (("grid", "picks") if is_placed else ())


READER = Reader("table", 1, _KINDS, lambda head: "\x00" not in head.text, _read, guess=_guess)
