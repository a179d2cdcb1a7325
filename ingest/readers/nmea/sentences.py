"""The values in each kind of sentence. A field that cannot be read raises ValueError."""

import datetime
import math
import re
from collections.abc import Callable

Values = dict[str, float]

_KNOT = 1852 / 3600
_INCH_OF_MERCURY = 0.0338639  # bar
UNITS = {
    "lat": "degrees_north",
    "lon": "degrees_east",
    "course": "degree",
    "speed": "m/s",
    "heading": "degree",
    "magnetic_heading": "degree",
    "fix_quality": "",
    "satellites": "",
    "horizontal_dilution": "",
    "antenna_altitude": "m",
    "depth_below_transducer": "m",
    "transducer_offset": "m",
    "seafloor_depth": "m",
    "water_temperature": "degC",
    "air_temperature": "degC",
    "air_pressure": "bar",
    "relative_humidity": "%",
    "dew_point": "degC",
    "wind_direction": "degree",
    "magnetic_wind_direction": "degree",
    "wind_speed": "m/s",
    "relative_wind_angle": "degree",
    "relative_wind_speed": "m/s",
    "true_wind_angle": "degree",
    "true_wind_speed": "m/s",
}


def _number(field: str) -> float:
    if field and not re.fullmatch(r"[+-]?(\d{1,9}\.?\d*|\.\d+)", field, re.ASCII):
        raise ValueError(field)
    return float(field) if field else math.nan


def _numbers(fields: list[str], **places: int) -> Values:
    return {name: _number(fields[at]) for name, at in places.items()}


def _clock(field: str) -> Values:
    """Seconds into the day, in UTC."""
    if not field:
        return {}
    if not re.fullmatch(r"([01]\d|2[0-3])[0-5]\d([0-5]\d|60)(\.\d*)?", field, re.ASCII):
        raise ValueError(field)
    return {"clock": int(field[:2]) * 3600 + int(field[2:4]) * 60 + float(field[4:])}


def _day(year: int, month: int, day: int) -> Values:
    year += (1900 if year >= 80 else 2000) if year < 100 else 0
    if not 1980 <= year < 2100:
        raise ValueError(year)
    return {"day": (datetime.date(year, month, day) - datetime.date(1970, 1, 1)).days}


def _angle(field: str, letter: str, hemispheres: str, largest: int) -> float:
    # The width is fixed, so a lost digit is seen even without a checksum.
    found = re.fullmatch(
        rf"(\d{{{2 + (largest > 90)}}})([0-5]\d(?:\.\d*)?|60(?:\.0*)?)", field, re.ASCII
    )
    if not found or len(letter) != 1 or (size := int(found[1]) + float(found[2]) / 60) > largest:
        raise ValueError(field)
    return (1, -1)[hemispheres.index(letter)] * size


def _position(fields: list[str], is_valid: bool) -> Values:
    if not (is_valid and fields[0] and fields[2]):
        return {"no_fix": 1}
    return {
        "lat": _angle(fields[0], fields[1], "NS", 90),
        "lon": _angle(fields[2], fields[3], "EW", 180),
    }


def _gga(fields: list[str]) -> Values:
    quality = _numbers(
        fields, fix_quality=5, satellites=6, horizontal_dilution=7, antenna_altitude=8
    )
    return _clock(fields[0]) | _position(fields[1:5], quality["fix_quality"] > 0) | quality


def _gll(fields: list[str]) -> Values:
    clock, status, mode = [*fields[4:], "", "", ""][:3]
    return _clock(clock) | _position([*fields[:3], fields[3]], status != "V" and mode != "N")


def _rmc(fields: list[str]) -> Values:
    date = fields[8]
    if fields[1] != "A" or fields[11:12] == ["N"]:
        return _clock(fields[0]) | {"no_fix": 1}
    if date and len(date) != 6:
        raise ValueError(date)
    day = _day(int(date[4:]), int(date[2:4]), int(date[:2])) if date else {}
    motion = {"speed": _number(fields[6]) * _KNOT, "course": _number(fields[7])}
    return _clock(fields[0]) | _position(fields[2:6], True) | day | motion


def _zda(fields: list[str]) -> Values:
    return (
        _clock(fields[0]) | _day(int(fields[3]), int(fields[2]), int(fields[1]))
        if fields[3]
        else {}
    )


def _vtg(fields: list[str]) -> Values:
    """Before version 2 the sentence had no letters between its numbers."""
    speed = fields[4] if fields[1] == "T" or len(fields) > 4 else fields[2]
    return (
        {}
        if fields[8:9] == ["N"]
        else {"course": _number(fields[0]), "speed": _number(speed) * _KNOT}
    )


def _mwv(fields: list[str]) -> Values:
    frame = {"R": "relative", "T": "true"}[fields[1]]
    speed = _number(fields[2]) * {"N": _KNOT, "M": 1, "K": 1 / 3.6}[fields[3]]
    return (
        {f"{frame}_wind_angle": _number(fields[0]), f"{frame}_wind_speed": speed}
        if fields[4] == "A"
        else {}
    )


def _first_stated(fields: list[str], factors: dict[int, float]) -> float:
    """Return a quantity that has a field for each unit, of which any may be empty or missing."""
    stated = (at for at in factors if at < len(fields) and fields[at])
    return math.nan if (at := next(stated, None)) is None else _number(fields[at]) * factors[at]


def _depth(fields: list[str]) -> float:
    return _first_stated(fields, {2: 1, 0: 0.3048, 4: 1.8288})  # metres, feet, fathoms


def _mda(fields: list[str]) -> Values:
    weather = _numbers(fields, air_temperature=4, water_temperature=6, relative_humidity=8)
    return weather | {
        "air_pressure": _first_stated(fields, {2: 1, 0: _INCH_OF_MERCURY}),
        "dew_point": _first_stated(fields, {10: 1}),
        "wind_direction": _first_stated(fields, {12: 1}),
        "magnetic_wind_direction": _first_stated(fields, {14: 1}),
        "wind_speed": _first_stated(fields, {18: 1, 16: _KNOT}),
    }


PARSERS: dict[str, Callable[[list[str]], Values]] = {
    "GGA": _gga,
    "GLL": _gll,
    "RMC": _rmc,
    "ZDA": _zda,
    "VTG": _vtg,
    "MWV": _mwv,
    "HDT": lambda fields: _numbers(fields, heading=0),
    "HDM": lambda fields: _numbers(fields, magnetic_heading=0),
    "DPT": lambda fields: _numbers(fields, depth_below_transducer=0, transducer_offset=1),
    "DBT": lambda fields: {"depth_below_transducer": _depth(fields)},
    "DBS": lambda fields: {"seafloor_depth": _depth(fields)},
    "MTW": lambda fields: _numbers(fields, water_temperature=0),
    "MDA": _mda,
}
