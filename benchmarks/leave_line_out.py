"""Test a volume's stated error on real ground: the airborne survey of examples/mississippi.

Each line is left out in turn, and the volume is gridded from the other eight. The line's own
column averages should then lie within that volume's 80 % interval, 80 % of the time.
Run, after make samples: .venv/bin/python benchmarks/leave_line_out.py
"""

import tempfile
from pathlib import Path

import numpy as np
import pyproj
import xarray as xr
from timing import clathra

from clathra.catalog import Store
from clathra.pipelines import Input

from range_coverage import INTERPOLATIONS, make

EXAMPLE = Path(__file__).parents[1] / "examples/mississippi"
GRID = {"spacing": {"horizontal": 200, "depth": 5}, "max_distance": 1200}


def column_averages(section: xr.Dataset, bottom: float) -> np.ndarray:
    """Return the mean of R^(-1/2) over the resolved levels, as a resistivity."""
    resistivity = section["resistivity"].sel(depth=slice(0, bottom))
    return (resistivity**-0.5).mean("depth").values ** -2


def inside_interval(
    lines: list[Input], index: int, interpolation: str, bottom: float
) -> np.ndarray:
    """Return whether each column of one line lies in the interval that the others give it."""
    others, left_out = lines[:index] + lines[index + 1 :], lines[index].cube
    volume = make(
        "volume", "volume", others, interpolation=interpolation, max_depth=bottom, **GRID
    ).cube
    to_grid = pyproj.Transformer.from_crs(4326, volume.attrs["crs"], always_xy=True)
    x, y = map(xr.DataArray, to_grid.transform(left_out["lon"].values, left_out["lat"].values))
    low, high = (
        volume[f"column_resistivity_{end}"].sel(x=x, y=y, method="nearest").values
        for end in ("low", "high")
    )
    measured = column_averages(left_out, bottom)
    return ((low <= measured) & (measured <= high))[np.isfinite(low + measured)]


def open_lines(store: Store) -> list[Input]:
    names = [name for name in store.names() if name.startswith("mississippi/line-")]
    return [Input(name, store.open(name).compute()) for name in names]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        clathra("build", EXAMPLE, "--store", Path(scratch) / "store")
        lines = open_lines(Store(Path(scratch) / "store"))
    print("| Interpolation | Depths, m | Columns | Inside | By line |")
    for interpolation in INTERPOLATIONS:
        for bottom in (30, 80):
            by_line = [inside_interval(lines, each, interpolation, bottom) for each in range(9)]
            inside, shares = np.concatenate(by_line), [each.mean() for each in by_line]
            print(
                f"| {interpolation} | 0 to {bottom} | {inside.size:,} | {inside.mean():.0%} "
                f"| {min(shares):.0%} to {max(shares):.0%} |",
                flush=True,
            )
