"""Values that stand on no grid: a model's own cells, picks and single data."""

import numpy as np
import shapely
import xarray as xr
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from clathra.polygons import polygons_of
from clathra.services.figures import parts


def draw_points(figure: Figure, cube: xr.Dataset, name: str) -> None:
    figure.set_size_inches(9, 4.6)
    axes, shown, values = figure.subplots(), parts.style(cube, name), cube[name].values
    levels = (
        each
        for each in ("depth", "two_way_time", "offset")
        if each in cube.variables and each != name
    )
    down = next(levels, None) if "distance" in cube.coords else None
    x, y = ("distance", down) if down else ("lon", "lat")
    size = float(np.clip(30_000 / values.size, 2, 40))
    drawn = axes.scatter(
        cube[x],
        cube[y],
        size,
        values,
        marker="s",
        linewidths=0,
        rasterized=True,
        **parts.colouring(values, shown),
    )
    parts.add_colour_bar(axes, drawn, values, shown)
    axes.set(xlabel=parts.label(cube, x), ylabel=parts.label(cube, y))
    if down:
        axes.invert_yaxis()
        parts.along_line(axes, np.ptp(cube["distance"].values))
    else:
        axes.set_aspect(1 / max(np.cos(np.radians(float(cube["lat"].mean()))), 0.05))
        axes.ticklabel_format(useOffset=False)


def draw_mesh(figure: Figure, cube: xr.Dataset, name: str, model: xr.Dataset) -> None:
    """`cube` is a selection of the cells of `model`."""
    figure.set_size_inches(9, 4.6)
    axes, shown, values = figure.subplots(), parts.style(cube, name), cube[name].values
    faces = polygons_of(model)[cube["cell_number"].values]
    order = np.argsort(
        -shapely.area(shapely.polygons(shapely.get_exterior_ring(faces)))
    )  # a cell in a hole goes on top
    outlines = [shapely.get_coordinates(each.exterior) for each in faces[order]]
    drawn = PolyCollection(
        outlines,
        array=values[order],
        edgecolors="face",
        linewidths=0.2,
        rasterized=True,
        **parts.colouring(values, shown),
    )
    axes.add_collection(drawn)
    parts.add_colour_bar(axes, drawn, values, shown)
    axes.plot(model["seafloor_distance"], model["seafloor_z"], color="black", linewidth=1)
    # Padding reaches far down, so the view ends where the cells thin out.
    bounds, distance = shapely.bounds(faces), cube["distance"].values
    top, bottom = bounds[:, 1].min(), np.quantile(bounds[:, 3], 0.97)
    reach = np.clip(
        [bounds[:, 0].min(), bounds[:, 2].max()],
        model["track_distance"].values[0],
        model["track_distance"].values[-1],
    )
    axes.set(
        xlim=reach,
        ylim=(bottom, top - 0.05 * (bottom - top)),
        ylabel="Depth in the mesh (m)",
        facecolor=parts.NO_DATA,
    )
    parts.along_line(axes, np.ptp(distance))
