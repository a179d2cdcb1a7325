"""SEG-Y, read by segyio: amplitudes or velocities along a line, in time or in depth."""

import functools
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from clathra.arrays import Array
from clathra.errors import ClathraError, MissingKeyError, ReadError
from clathra.ingest.reader import Reader, optional_module
from clathra.ingest.source import Source
from clathra.ingest.table import Table
from clathra.ingest.text.dates import DAY, NO_TIME, SECOND, TimeParser
from clathra.ingest.text.lines import Head, is_gzipped, read_bytes
from clathra.units import Conversion, conversion
from clathra.vocabulary import attributes

MAX_SAMPLES = 200_000  # on the common axis
_FORMATS = (1, 2, 3, 5, 6, 8, 9, 10, 11, 12, 16)
_VELOCITIES = ("vp", "rms_velocity")
_BLOCK = 1024  # traces
_FOOT = 0.3048
# Trace header fields by their first byte.
_POSITIONS = {"CDP": (181, 185), "source": (73, 77), "receiver": (81, 85)}
_NUMBERS = {"cdp": 21, "field_record": 9, "shot_point": 197, "inline": 189, "crossline": 193}
_WATER, _HEIGHT_SCALAR, _POSITION_SCALAR, _POSITION_UNITS = 61, 69, 71, 89
_DELAY, _INTERVAL, _YEAR, _TIME_BASIS, _TIME_SCALAR = 109, 117, 157, 167, 215


def _byte_order(content: bytes) -> str | None:
    code = content[3224:3226]
    return next(
        (order for order in ("big", "little") if int.from_bytes(code, order) in _FORMATS), None
    )


def _detect(head: Head) -> bool:
    """The text header is printable in ASCII or EBCDIC, and the binary one has a sample format."""
    start = head.content[:3200].replace(b"\0", b" ")
    is_text = any(
        sum(map(str.isprintable, start.decode(code, "replace").replace("\ufffd", "\0"))) > 2900
        for code in ("ascii", "cp037")
    )
    has_samples = any(head.content[3220:3222])
    return (
        len(head.content) > 3840
        and is_text
        and has_samples
        and b"\0" in head.content[3200:3260]
        and bool(_byte_order(head.content))
    )


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    segyio = optional_module("segyio", "segy", path)
    order = _byte_order(read_bytes(path, 3600))
    try:
        with segyio.open(path, ignore_geometry=True, endian=order or "big") as file:
            yield file
    except ClathraError:
        raise
    except (OSError, RuntimeError, ValueError, IndexError) as error:
        cure = "Copy it again; traces of different lengths must be padded first"
        raise ReadError(f"The SEG-Y file cannot be read: {error}", cure, path) from error


def _read(path: Path, source: Source) -> Table:
    if is_gzipped(path) or not _byte_order(read_bytes(path, 3600)):
        raise ReadError(
            "The file is packed, or states no known sample format",
            "Unpack it, or export it again",
            path,
        )
    with warnings.catch_warnings(action="ignore"), _opened(path) as file:
        table = Table(path, [], np.zeros(file.tracecount, int))
        field = functools.cache(lambda byte: file.attributes(byte)[:].astype(float))
        metres = _FOOT if file.bin[3255] == 2 else 1.0
        _add_positions(table, field, metres)
        _add_times(table, field, source)
        for name, byte in _NUMBERS.items():
            if field(byte).any():
                table.add(name, "", field(byte))
        if (water := _scaled(field(_WATER), field(_HEIGHT_SCALAR)) * metres).any():
            table.add("water depth", "m", np.where(water > 0, water, np.nan))
        # Two bytes hold up to 65,535, but segyio takes them as signed.
        interval = (file.bin[3217] or int(field(_INTERVAL)[0])) % 65_536 / 1000
        scalar = field(_TIME_SCALAR) * (file.bin[3501] > 0)
        delay = _scaled(
            field(_DELAY), np.where(np.isin(np.abs(scalar), 10 ** np.arange(5)), scalar, 1)
        )
        table.traces = _traces(table, len(file.samples), interval, delay, metres, source)
        if all(
            np.unique(field(_NUMBERS[name])).size > 1 for name in ("inline", "crossline")
        ) and _is_cube(field):
            table.warn(
                "this is a 3-D survey, and distance runs along its traces in the order of the file"
            )
    return table


def _is_cube(field: Any) -> bool:
    return all(
        np.unique(field(_NUMBERS[name])).size <= field(_DELAY).size / 2
        for name in ("inline", "crossline")
    )


def _scaled(values: Array, scalar: Array) -> Array:
    return np.where(scalar < 0, values / np.maximum(-scalar, 1), values * np.maximum(scalar, 1))


def _add_positions(table: Table, field: Any, metres: float) -> None:
    origin = next(
        (name for name, (x, y) in _POSITIONS.items() if field(x).any() and field(y).any()), None
    )
    if origin is None:
        return
    x, y = (_scaled(field(byte), field(_POSITION_SCALAR)) for byte in _POSITIONS[origin])
    lost = (x == 0) & (y == 0)
    x, y = (np.where(lost, np.nan, each) for each in (x, y))
    code = np.median(field(_POSITION_UNITS)[~lost])
    to_degrees = {2: lambda each: each / 3600, 3: lambda each: each, 4: _from_sexagesimal}.get(code)
    if (
        to_degrees is None
        and np.nanmax(np.abs(x)) <= 360
        and np.nanmax(np.abs(y)) <= 90
        and (x % 1 > 0).any()
    ):
        to_degrees = np.asarray
        table.note(
            "the positions are declared as lengths, but are read as the degrees that they look like"
        )
    if to_degrees:
        table.add(f"{origin} Y", "degrees_north", to_degrees(y), "lat")
        table.add(f"{origin} X", "degrees_east", to_degrees(x), "lon")
    else:
        table.add(f"{origin} Y", "m", y * metres, "northing")
        table.add(f"{origin} X", "m", x * metres, "easting")


def _from_sexagesimal(values: Array) -> Array:
    size = np.abs(values)
    return np.asarray(
        np.sign(values) * (size // 10_000 + size // 100 % 100 / 60 + size % 100 / 3600)
    )


def _add_times(table: Table, field: Any, source: Source) -> None:
    year, day, hour, minute, second = (field(_YEAR + 2 * at).astype("int64") for at in range(5))
    known = (year > 1950) & (year < 2150) & (day > 0) & (day <= 366)
    if known.any():
        start = (
            np.where(known, year - 1970, 0)
            .astype("datetime64[Y]")
            .astype("datetime64[ns]")
            .astype("int64")
        )
        ticks = start + (day - 1) * known * DAY + (hour * 3600 + minute * 60 + second) * SECOND
        is_utc = np.isin(field(_TIME_BASIS), (2, 4))
        parser = TimeParser(table.path, table.lines, source, table.note)
        table.add(
            "trace time",
            "",
            parser.in_utc(np.where(known, ticks, NO_TIME), np.where(is_utc, 0, NO_TIME)),
        )


def _traces(
    table: Table, count: int, interval: float, delay: Array, metres: float, source: Source
) -> xr.DataArray:
    """Put the traces on one axis, since a profiler moves its window with the seafloor.

    `interval` and `delay` are in ms, or for depth in the file's unit of length.
    """
    if not interval:
        raise ReadError("The headers give no sample interval", "Export the file again", table.path)
    shifts = np.rint((delay - delay.min()) / interval).astype(int)
    if (length := count + shifts.max()) > MAX_SAMPLES:
        cause = (
            f"The delays spread the traces over {length:,} "
            f"samples, past the limit of {MAX_SAMPLES:,}"
        )
        raise ReadError(cause, "Split the line", table.path)
    if shifts.any():
        table.note("the delay changes along the line; each trace is placed to the nearest sample")
    name, labels, convert = _quantity(table.path, source)
    axis = delay.min() + np.arange(length) * interval
    vertical = (
        xr.Variable(
            "z", axis * metres, {"long_name": "depth below the survey's datum", "units": "m"}
        )
        if source.domain == "depth"
        else xr.Variable("two_way_time", axis / 1000)
    )
    samples = dask.array.arange(shifts.size, chunks=_BLOCK).map_blocks(
        functools.partial(_block, table.path, shifts, length, convert),
        new_axis=1,
        chunks=dask.array.core.normalize_chunks((_BLOCK, -1), (shifts.size, length)),
        meta=np.empty((0, 0), "float32"),
    )
    return xr.DataArray(
        samples, {vertical.dims[0]: vertical}, ("trace", *vertical.dims), name, labels
    )


def _quantity(path: Path, source: Source) -> tuple[str, dict[str, str], Conversion | None]:
    origin = {"source_name": "samples", "source_file": path.name}
    if not source.columns:
        return "amplitude", {"long_name": "seismic amplitude, as recorded"} | origin, None
    (name, choice), *others = source.columns.items()
    if others or name not in _VELOCITIES:
        raise ReadError(
            f"The samples are amplitudes, or else {' or '.join(_VELOCITIES)}",
            "Name one under columns",
            path,
        )
    if (convert := conversion(choice.units or "", "m/s")) is None:
        keys = {"columns": {name: {"units": "m/s"}}}
        raise MissingKeyError(
            "SEG-Y states no unit of velocity", f"Set columns.{name}.units", path, keys
        )
    scale = choice.scale or 1
    # Zero is how SEG-Y pads a velocity model.
    return (
        name,
        attributes(name) | origin,
        lambda values: convert(np.where(values == 0, np.nan, values) * scale),
    )


def _block(
    path: Path, shifts: Array, length: int, convert: Conversion | None, traces: Array
) -> Array:
    with _opened(path) as file:
        samples = file.trace.raw[int(traces[0]) : int(traces[-1]) + 1]
    block = np.full((traces.size, length), np.nan, "float32")
    for row, shift in enumerate(shifts[traces]):
        block[row, shift : shift + samples.shape[1]] = samples[row]
    return convert(block).astype("float32") if convert else block


READER = Reader("segy", 1, ("seismic",), _detect, _read)
