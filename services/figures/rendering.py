"""Choose the figure that suits an answer, caption it and save it."""

import io
import textwrap
import threading
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from clathra.catalog import Entry
from clathra.errors import QueryError, suggest
from clathra.kinds import horizontal_dimensions
from clathra.services.figures import (
    background,
    common,
    crossplots,
    curves,
    estimates,
    maps,
    points,
    qc,
    responses,
    sections,
)
from clathra.services.figures.registry import available_figures
from clathra.services.figures.styles import COMPANION_SUFFIXES, plottable_variables
from clathra.services.query import views
from clathra.services.query.engine import Engine
from clathra.services.query.overlays import Overlays, find_overlays
from clathra.services.query.parameters import Query
from clathra.services.query.select_depth import describe_depth

MAX_TRACKS = 8
_DEFAULT_TRACKS = 4
# Larger answers are thinned. These are more cells, and samples of a curve, than a page can show.
_MAX_CELLS, _MAX_SAMPLES = 600_000, 30_000
_RC_PARAMS: dict[Any, Any] = {
    "font.size": 9,
    "date.converter": "concise",
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
    "svg.hashsalt": "clathra",
    "legend.fontsize": 8,
}
# Without a date in it, the same figure always has the same bytes.
_METADATA = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}
_NAMED_FIGURES = {
    "background": background.draw_background,
    "classes": crossplots.draw_classes,
    "estimates": estimates.draw_estimates,
    "fit": qc.draw_fit,
    "quality": qc.draw_quality,
    "stacks": qc.draw_stacks,
    "regression": crossplots.draw_regression,
}
_MAX_CAPTION_WARNINGS = 3
_MATPLOTLIB_LOCK = threading.Lock()  # Matplotlib's settings and fonts are shared

# A title in a script that the font lacks is drawn as boxes, which is no reason to stop.
warnings.filterwarnings("ignore", "Glyph .* missing from")


def render(engine: Engine, entry: Entry, query: Query, image_format: str) -> bytes:
    """Return a figure as png, pdf or svg.

    This is the query's named figure if it has one, and otherwise the kind that suits its answer.
    """
    if query.figure is not None:
        draw = _named_figure(entry, query)
        return _draw_and_save(
            entry, image_format, xr.Dataset(), lambda figure: draw(figure, engine, entry, query)
        )
    view = engine.view(entry)
    names = _choose_variables(view, query.variables)
    is_curve = view[names[0]].ndim == 1 or query.route == "column"
    limit = _MAX_SAMPLES if is_curve and "cell" not in view.dims else _MAX_CELLS
    max_points = min(query.max_points or limit, limit)
    variables = _variables_to_read(view, names)
    cube = engine.select(entry, replace(query, variables=variables, max_points=max_points))
    if names[0] not in cube or cube[names[0]].ndim not in (1, 2):
        raise QueryError(
            "This answer has no shape to draw", "Ask for a profile, a column or a depth slice"
        )
    if not cube[names[0]].size:
        raise QueryError("The selection is empty, so there is nothing to draw", "Widen it")
    same_shape = [name for name in names if cube[name].dims == cube[names[0]].dims]
    return _draw_and_save(
        entry,
        image_format,
        cube,
        lambda figure: _draw_answer(figure, engine, entry, cube, same_shape, query),
    )


def _variables_to_read(view: xr.Dataset, names: list[str]) -> list[str]:
    """Return the named variables with their companions, and for picks their depths or times."""
    candidates = [name + suffix for name in names for suffix in ("", *COMPANION_SUFFIXES)]
    variables = [each for each in candidates if each in view]
    if "pick" in view.dims:
        variables += [each for each in points.VERTICAL_COORDINATES if each in view.data_vars]
    return variables


def _draw_and_save(
    entry: Entry, image_format: str, cube: xr.Dataset, draw: Callable[[Figure], list[str]]
) -> bytes:
    """Return the image of a new figure. `draw` fills it, and returns remarks for its caption."""
    content = io.BytesIO()
    with _MATPLOTLIB_LOCK, mpl.rc_context(_RC_PARAMS):
        figure = Figure(layout="constrained")
        remarks = draw(figure)
        _add_title_and_caption(figure, entry, cube, remarks)
        figure.savefig(
            content, format=image_format, metadata=_METADATA[image_format], bbox_inches="tight"
        )
    return content.getvalue()


def _named_figure(
    entry: Entry, query: Query
) -> Callable[[Figure, Engine, Entry, Query], list[str]]:
    """Check a query for a named figure, and return the function that draws it."""
    available = available_figures(entry)
    if query.figure not in available:
        cause = f"{entry.name} has no figure '{str(query.figure)[:100]}'"
        raise QueryError(cause, suggest(str(query.figure), available) or "Ask without figure")
    if query != Query("profile", depth=query.depth, distance=query.distance, figure=query.figure):
        raise QueryError("A named figure takes only depth and distance", "Leave the others out")
    return _NAMED_FIGURES[query.figure]


def _choose_variables(view: xr.Dataset, requested: list[str] | None) -> list[str]:
    """Return the variables to draw: those requested, or else the dataset's most important."""
    views.select_variables(view, requested)  # raises for an unknown name
    if horizontal_dimensions(view) == ("time",) and set(requested or view.data_vars) <= {
        "lon",
        "lat",
    }:
        return ["lon", "lat"]
    names = list(dict.fromkeys(requested or plottable_variables(view)[:_DEFAULT_TRACKS]))
    if not 0 < len(names) <= MAX_TRACKS or any(
        name not in view.data_vars or view[name].dtype.kind not in "fiu" for name in names
    ):
        raise QueryError(
            f"A figure shows 1 to {MAX_TRACKS} variables that hold numbers",
            "Choose them with variables",
        )
    return names


def _draw_answer(
    figure: Figure, engine: Engine, entry: Entry, cube: xr.Dataset, names: list[str], query: Query
) -> list[str]:
    """Draw the figure that suits the answer's dimensions. Return remarks for the caption."""
    name, dimensions = names[0], set(cube[names[0]].dims)
    if dimensions == {"distance", "depth"}:
        overlays = find_overlays(engine, entry, cube, name)
        return sections.draw_section(figure, cube, name, overlays, flat=query.datum == "seafloor")
    if dimensions == {"x", "y"}:
        return maps.draw_map(figure, cube, name)
    if dimensions & {"cell", "pick", "datum"}:
        return _draw_scattered(figure, engine, entry, cube, name)
    if names == ["lon", "lat"]:
        points.draw_track(figure, cube)
    elif len(dimensions) == 2:
        sections.draw_traces(figure, cube, name)
    elif dimensions <= {"depth", "sensor_depth", "two_way_time", "z"}:
        curves.draw_tracks(figure, cube, names, find_overlays(engine, entry, cube, name))
    elif dimensions <= {"time", "distance", "offset"}:
        curves.draw_series(figure, cube, names)
    else:
        points.draw_points(figure, cube, name)
    return []


def _draw_scattered(
    figure: Figure, engine: Engine, entry: Entry, cube: xr.Dataset, name: str
) -> list[str]:
    """Draw a model's cells, picks or soundings. Return remarks for the caption."""
    vertical = points.vertical_coordinate(cube, name)
    in_one_place = not (np.ptp(cube["lon"].values) or np.ptp(cube["lat"].values))
    if "cell_number" in cube.coords:
        points.draw_mesh(figure, cube, name, engine.open_stored(entry.name, entry.version))
    elif responses.has_several_channels(cube):
        responses.draw_responses(figure, cube, name)
    elif in_one_place and vertical:
        column = cube.swap_dims({cube[name].dims[0]: vertical}).sortby(vertical)
        curves.draw_tracks(figure, column, [name], Overlays())
    elif "cell" in cube.dims and "depth_top" in cube.coords and np.ptp(cube["distance"].values):
        return points.draw_layers(figure, cube, name)
    else:
        points.draw_points(figure, cube, name)
    return []


def _add_title_and_caption(
    figure: Figure, entry: Entry, cube: xr.Dataset, remarks: list[str]
) -> None:
    """Add a title and a caption. A figure may be seen alone, so it states version and warnings."""
    width = int(figure.get_figwidth() * 12)  # in characters of the title
    title = common.escape_text(textwrap.shorten(entry.properties["title"], 2 * width))
    figure.suptitle(title + _subtitle(cube), size=10, wrap=False)
    sentences = list(remarks)
    if "thinned_from" in cube.attrs:
        sentences.append("Thinned, keeping peaks.")
    sentences.append(f"{entry.name}, version {entry.version}.")
    messages = entry.properties["clathra:warnings"]
    sentences += [f"Warning: {each[:200]}." for each in messages[:_MAX_CAPTION_WARNINGS]]
    if len(messages) > _MAX_CAPTION_WARNINGS:
        sentences.append(f"And {len(messages) - _MAX_CAPTION_WARNINGS} more warnings.")
    lines = textwrap.wrap(" ".join(sentences), int(1.7 * width))
    caption = "\n".join(map(common.escape_text, lines))
    figure.text(0.01, -0.005, caption, size=6.5, color="0.35", va="top")


def _subtitle(cube: xr.Dataset) -> str:
    """Return a second line for the title, with a slice's depth or a column's position."""
    if words := describe_depth(cube):
        return f"\n{words}"
    if "metres_from_request" in cube.attrs and not cube["lon"].ndim:
        return f"\n{float(cube['lon']):.5f}°, {float(cube['lat']):.5f}°"
    return ""
