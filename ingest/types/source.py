"""A manifest's dataset entry: everything that decides how its files are read."""

import datetime
import itertools
import re
import zoneinfo
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    NonNegativeInt,
    PositiveFloat,
    TypeAdapter,
    model_validator,
)

from clathra.catalog.records import Moment, Text
from clathra.errors import suggest
from clathra.geo.navigation import Navigation
from clathra.quantities import QUANTITIES
from clathra.settings import (
    Latitude,
    Longitude,
    ProjectedCrs,
    Settings,
    Vertices,
    as_list,
)
from clathra.vocabulary import VOCABULARY

SourceKind = Literal[
    "series",
    "cast",
    "log",
    "core",
    "soundings",
    "model",
    "picks",
    "seismic",
    "section",
    "grid",
    "volume",
]
TIME_COLUMNS = ("time", "date")
MAX_CHANNELS = 256

_HOLE_KINDS = ("log", "core")
_LINE_KINDS = ("model", "section", "soundings", "picks", "seismic")
# Each of these keys says where a dataset lies, so an entry may have only one.
_POSITION_KEYS = ("position", "line", "line_file", "navigation", "holes")
# The kinds of dataset that may use each key. A key that is not listed suits every kind.
KINDS_FOR_KEY = {
    "position": (*_HOLE_KINDS, "model", "series", "cast", "picks", "soundings"),
    "line": _LINE_KINDS,
    "line_file": _LINE_KINDS,
    "crs": (*_LINE_KINDS, "series", "grid", "volume"),
    "water_depth": (*_HOLE_KINDS, *_LINE_KINDS, "series", "cast", "volume"),
    "seafloor_at": (*_HOLE_KINDS, "model", "section", "volume"),
    "max_gap": ("log", "series", "grid"),
    "max_water_resistivity": ("model",),
    "layer_bounds": ("model",),
    "holes": _HOLE_KINDS,
    "only": (*_HOLE_KINDS, "cast", "model", "series"),
    "navigation": ("series", "cast", "core", "model", "soundings", "picks", "seismic"),
    "recording": ("series",),
    "cdps": ("picks",),
    "domain": ("seismic",),
    **dict.fromkeys(("phase_convention", "electrode_depth", "electrode_height"), ("soundings",)),
}

Texts = Annotated[list[Text], BeforeValidator(as_list), Field(min_length=1)]


def _check_time_zone(name: str) -> str:
    parse_time_zone(name)
    return name


def parse_time_zone(name: str) -> datetime.tzinfo:
    """Parse a time zone, given as an offset such as +02:00 or a name such as Europe/Berlin."""
    if match := re.fullmatch(r"(?:UTC)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", name):
        sign, hours, minutes = match.groups()
        offset = datetime.timedelta(hours=int(hours), minutes=int(minutes or 0))
        return datetime.timezone(offset if sign == "+" else -offset)
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        cure = "Write it as UTC, +02:00 or Europe/Berlin"
        raise ValueError(f"'{name}' is not a time zone. {cure}") from None


def _pairs_as_bounds(value: Any) -> Any:
    """Accept a [top, base] for each layer, as data releases list them."""
    if not isinstance(value, list) or not value:
        return value
    if not all(isinstance(each, list) and len(each) == 2 for each in value):
        return value
    pairs = TypeAdapter(list[tuple[float, float]]).validate_python(value)
    if any(upper[1] != lower[0] for upper, lower in itertools.pairwise(pairs)):
        raise ValueError("each layer must start where the one above it ends")
    return [pairs[0][0], *(base for _, base in pairs)]


def _check_deepening(bounds: list[float]) -> list[float]:
    if any(lower <= upper for upper, lower in itertools.pairwise(bounds)):
        raise ValueError("each bound must be deeper than the one before it")
    return bounds


LayerBounds = Annotated[
    list[NonNegativeFloat],
    BeforeValidator(_pairs_as_bounds),
    Field(min_length=2),
    AfterValidator(_check_deepening),
]


class Position(Settings):
    """The manifest's `position`, in degrees."""

    lon: Longitude
    lat: Latitude


class ColumnChoice(Settings):
    """Which source column a variable comes from, and in what unit."""

    name: Text | None = None
    units: Text | None = None
    scale: float | None = None  # multiplies the values before their unit is converted

    @classmethod
    def expand(cls, value: Any) -> Any:
        return {"name": value} if isinstance(value, str) else value


def _channel_names(value: Any) -> Any:
    """Accept the names of the channels, or just their number."""
    if not str(value).isdecimal():
        return as_list(value)
    # One more than the limit is enough for validation to refuse a huge number.
    return [f"channel_{number + 1}" for number in range(min(int(value), MAX_CHANNELS + 1))]


def _one_or_more(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


class RawRecording(Settings):
    """The layout of a raw binary recording, in which the channels' samples are interleaved."""

    type: Literal["int8", "uint8", "int16", "uint16", "int24", "int32", "float32", "float64"]
    rate: Annotated[float, Field(ge=1e-5, le=1e8)]  # Hz
    channels: Annotated[
        list[Text], BeforeValidator(_channel_names), Field(min_length=1, max_length=MAX_CHANNELS)
    ]
    start: Annotated[list[Moment], BeforeValidator(_one_or_more), Field(min_length=1)] | None = None
    start_in_name: Text | None = None  # a pattern such as %Y%m%d_%H%M%S
    gain: Annotated[list[float], BeforeValidator(_one_or_more)] = [1.0]  # units per count
    units: Texts = ["count"]
    byte_order: Literal["little", "big"] = "little"
    header_bytes: NonNegativeInt = 0

    @model_validator(mode="after")
    def _check_layout(self) -> Self:
        if (self.start is None) == (self.start_in_name is None):
            raise ValueError("give either start or start_in_name")
        for key in ("gain", "units"):
            if len(getattr(self, key)) not in (1, len(self.channels)):
                raise ValueError(f"give one {key} for all channels, or one for each")
        if 0 in self.gain:
            raise ValueError("gain is units per count, and cannot be 0")
        return self


class Source(Settings):
    """One entry under `datasets` in a manifest: which files to read, and how.

    A reader's `read` function gets this with the path of each file. It is immutable. Only `kind`
    and `files` are required, and a key that the manifest omits is None unless stated otherwise.
    At most one of `position`, `line`, `line_file`, `navigation` and `holes` may be given.

    Attributes
    ----------
    kind : str
        The kind of dataset: `series`, `cast`, `log`, `core`, `soundings`, `model`, `picks`,
        `seismic`, `section`, `grid` or `volume`.
    files : list of str
        Paths or globs, relative to the manifest.
    format : str or None
        The name of the reader. By default it is detected from the start of each file.
    sheet : str or None
        The sheet to read, if several sheets of a workbook hold numbers.
    header : list of str or None
        The column headers of a table that has none, such as `["depth [m]", "vp [m/s]"]`.
    columns : dict of str to ColumnChoice
        For a vocabulary variable, or `time` or `date`: the `name` of its column, its `units`, and
        a `scale` that multiplies its values. Empty by default.
    decimal : str or None
        The decimal mark, `.` or `,`.
    null_values : list of str
        Further numbers or words that mean no data. Empty by default.
    date_order : str or None
        The order of day, month and year in dates: `dmy`, `mdy` or `ymd`.
    time_zone : str or None
        The zone of times that state none, such as `+02:00` or `Europe/Berlin`. Without it they are
        read as UTC.
    date : datetime.datetime or None
        The day of the first row, if the rows give only a time of day.
    position : Position or None
        The `lon` and `lat` in degrees of a dataset that lies at one place.
    line : list of tuple of float or None
        The (lon, lat) vertices in degrees of a survey line, joined by geodesics. Distance 0 is the
        first vertex.
    line_file : str or None
        A table of positions whose rows are the vertices of `line`.
    navigation : Navigation or None
        The series (`dataset`) whose positions place the rows by time, with a `layback` in m and a
        `max_gap` in s.
    holes : list of str or None
        Tables of hole positions. The first that lists a hole is used.
    only : list of str or None
        The holes, casts, lines or stations to keep, as names or globs.
    crs : str or None
        The projected CRS in metres of eastings and northings, if the file states none.
    water_depth : float or None
        The depth of the seafloor below sea level, in m.
    seafloor_at : float or None
        The depth of the seafloor on the file's own depth scale, in m. A value of 0 confirms that
        depths start at the seafloor.
    max_gap : float or None
        The longest step between samples that is not a gap: in s for a series, otherwise in m.
    max_water_resistivity : float or None
        In ohm m. Cells of a model that are connected to the sea surface and no more resistive than
        this are sea.
    layer_bounds : list of float or None
        For a table with a column for each layer and no depths: the top of each layer, and then the
        base of the last, in m.
    recording : RawRecording or None
        The layout of a raw binary recording.
    cdps : tuple of float or None
        The common depth point (CDP) numbers at the two ends of `line`.
    domain : str or None
        The vertical axis of seismic traces: `time`, which is assumed, or `depth`.
    phase_convention : str or None
        Whether the phases in a table of CSEM soundings are a `lag` or a `lead`.
    electrode_depth : float or None
        The depth of DC electrodes below the sea surface, in m.
    electrode_height : float or None
        The height of DC electrodes above the seafloor, in m. It excludes `electrode_depth`.

    Examples
    --------
    >>> from clathra.ingest import Source
    >>> source = Source(kind="log", files="hole.csv", columns={"resistivity": "RDEEP"})
    >>> source.files
    ['hole.csv']
    >>> source.columns["resistivity"].name
    'RDEEP'
    """

    kind: Annotated[SourceKind, BeforeValidator(lambda kind: str(kind).lower())]
    files: Texts
    format: str | None = None
    sheet: Text | None = None
    header: Texts | None = None
    columns: dict[str, ColumnChoice] = {}
    decimal: Literal[".", ","] | None = None
    null_values: Annotated[list[str], BeforeValidator(as_list)] = []
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_zone: Annotated[str, AfterValidator(_check_time_zone)] | None = None
    date: Moment | None = None
    position: Position | None = None
    line: Vertices | None = None
    line_file: Text | None = None
    navigation: Navigation | None = None
    holes: Texts | None = None
    only: Texts | None = None
    crs: ProjectedCrs | None = None
    water_depth: Annotated[float, Field(ge=0, le=QUANTITIES["seafloor_depth"].high)] | None = None
    seafloor_at: NonNegativeFloat | None = None
    max_gap: PositiveFloat | None = None
    max_water_resistivity: PositiveFloat | None = None
    layer_bounds: LayerBounds | None = None
    recording: RawRecording | None = None
    cdps: tuple[float, float] | None = None
    domain: Literal["time", "depth"] | None = None
    phase_convention: Literal["lag", "lead"] | None = None
    electrode_depth: NonNegativeFloat | None = None
    electrode_height: NonNegativeFloat | None = None

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        for key, suitable in KINDS_FOR_KEY.items():
            if getattr(self, key) is not None and self.kind not in suitable:
                raise ValueError(f"{key} is for a {' or '.join(suitable)}, not a {self.kind}")
        known = [*VOCABULARY, *TIME_COLUMNS]
        for variable in self.columns:
            if variable not in known:
                raise ValueError(f"columns: '{variable}' is unknown. {suggest(variable, known)}")
        position_keys = [key for key in _POSITION_KEYS if getattr(self, key)]
        if len(position_keys) > 1:
            raise ValueError(f"{' and '.join(position_keys)} each say where it lies. Keep one")
        if self.electrode_depth is not None and self.electrode_height is not None:
            raise ValueError("give electrode_depth or electrode_height, not both")
        if self.cdps and self.cdps[0] == self.cdps[1]:
            raise ValueError("cdps are the numbers at the two ends of line, and must differ")
        return self

    @property
    def may_split(self) -> bool:
        """Whether the files could hold several datasets, such as one for each hole or station."""
        return self.kind in KINDS_FOR_KEY["only"] and (self.kind == "series" or not self.position)
