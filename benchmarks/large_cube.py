"""A store with one synthetic volume of 100 x 400 x 400 cells, on a grid of degrees."""

from pathlib import Path

import numpy as np
import xarray as xr
from timing import clathra

WEST, SOUTH, STEP = 175.0, -42.0, 0.001
SHAPE = (100, 400, 400)
MANIFEST = """\
id: bench
title: Synthetic cube
start: 2011-03-09
synthetic: true
datasets:
  cube: {kind: volume, files: cube.nc, water_depth: 1000}
"""


def build(folder: Path) -> Path:
    values = np.random.default_rng(0).lognormal(0.5, 0.4, SHAPE).astype(np.float32)
    depth = {"units": "m", "long_name": "depth below seafloor", "positive": "down"}
    axes = {
        "depth": ("depth", 2.5 + 5 * np.arange(SHAPE[0]), depth),
        "lat": ("lat", SOUTH + STEP * np.arange(SHAPE[1]), {"units": "degrees_north"}),
        "lon": ("lon", WEST + STEP * np.arange(SHAPE[2]), {"units": "degrees_east"}),
    }
    cube = xr.Dataset({"resistivity": (tuple(axes), values, {"units": "ohm m"})}, axes)
    cube.to_netcdf(folder / "cube.nc")
    (folder / "cruise.yaml").write_text(MANIFEST)
    clathra("build", folder, "--store", folder / "store")
    return folder / "store"


def query(name: str, seed: int) -> dict[str, str]:
    """Return an EDR query at a random place. Edges fall between the cells' centres."""
    row, column, level = np.random.default_rng(seed).integers(0, [340, 340, 80]).tolist()
    x, y = WEST + STEP * (column - 0.4), SOUTH + STEP * (row - 0.3)
    east, north, z = x + 50 * STEP, y + 50 * STEP, f"{5 * level}/{5 * level + 100}"
    corners = f"{x} {y},{east} {y},{x} {north},{x} {y}"
    return {"parameter-name": "resistivity"} | {
        "position": {"coords": f"POINT({x} {y})"},
        "area": {"coords": f"POLYGON(({corners}))", "z": z},
        "cube": {"bbox": f"{x},{y},{east},{north}", "z": z},
    }[name]
