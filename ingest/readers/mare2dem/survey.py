"""What the data file says of where the model lies: its UTM origin and its stations."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from clathra.arrays import Array
from clathra.errors import ReadError
from clathra.geometry import Track, transform
from clathra.ingest.readers.mare2dem.records import Record, number_block, read_records

_STATIONS = re.compile(r"#\s*(transmitters|(?:csem|mt|dc) receivers)\s*:\s*(\d{1,9})", re.I)
_NUMBER = r"[\s,]+([+-]?\d+\.?\d*(?:e[+-]?\d{1,2})?)"
_ORIGIN = re.compile(rf"(\d{{1,2}})\s*([a-z]){_NUMBER * 3}", re.IGNORECASE)
_USE_LINE = "Correct it, or add line: [[lon, lat], [lon, lat]] to the dataset"


@dataclass(frozen=True)
class Survey:
    path: Path
    stations: Array  # x, y, z of every transmitter and receiver
    origin: Record | None


def read_survey(path: Path) -> Survey:
    records = read_records(path)
    blocks, origin = [np.empty((0, 3))], None
    for index, (line, text) in enumerate(records):
        if found := _STATIONS.fullmatch(text):
            rows = records[index + 1 : index + 1 + int(found[2])]
            blocks.append(number_block(path, rows, int(found[2]), 3, found[1].lower()))
        elif text.lower().startswith("utm of x,y origin"):
            origin = (line, text.rpartition(":")[2].strip())
    return Survey(path, np.concatenate(blocks), origin)


def survey_track(survey: Survey, start: float, end: float) -> Track | None:
    """Return the profile from model y = `start` to `end`, or None without a georeference."""
    if survey.origin is None or not survey.origin[1]:
        return None
    line, text = survey.origin
    if not (found := _ORIGIN.fullmatch(text)):
        cause = f"The origin '{text[:80]}' is not zone, hemisphere, northing, easting and strike"
        raise ReadError(cause, _USE_LINE, survey.path, line)
    zone, letter = int(found[1]), found[2].upper()
    northing, easting, strike = map(float, found.groups()[2:])
    if zone == 0 or northing == easting == 0:
        return None
    if not (zone <= 60 and 0 < easting < 1_000_000 and 0 <= northing <= 10_000_000):
        cause = f"The origin '{text}' is outside UTM; northing and easting may be swapped"
        raise ReadError(cause, _USE_LINE, survey.path, line)
    # S is the southern hemisphere; any other letter is N or a latitude band, southern below N.
    epsg = (32700 if letter == "S" or letter < "N" else 32600) + zone
    # The model is the same at every x, so the line is drawn where the stations are.
    x = float(np.median(survey.stations[:, 0])) if len(survey.stations) else 0.0
    y = np.linspace(start, end, min(int((end - start) // 1000), 10_000) + 2)
    cos, sin = np.cos(np.radians(strike)), np.sin(np.radians(strike))
    return Track(
        y, *transform(epsg, 4326, easting + x * sin + y * cos, northing + x * cos - y * sin)
    )
