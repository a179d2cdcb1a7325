"""Stochastic Archie on one core: the product's method beside plain NumPy with 5,000 draws a cell.

All data are synthetic. Run: .venv/bin/python benchmarks/stochastic_archie.py
"""

import os

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import math
import time

import dask
import numpy as np
import xarray as xr
from scipy.special import ndtri
from scipy.stats import qmc

from clathra.pipelines import Input, Job
from clathra.pipelines.methods import archie

SHAPE = (160, 256, 256)
OUTPUTS = ["saturation_low", "saturation", "saturation_high", "probability"]
FIELDS = ("resistivity", "porosity", "pore_water_resistivity")


def volume(independent: bool) -> xr.Dataset:
    """Resistivity is random in every cell. The other two follow depth, or are random too."""
    random = np.random.default_rng(0)
    down = (
        random.random((2, *SHAPE))
        if independent
        else [np.linspace(0, 1, SHAPE[0])[:, None, None]] * 2
    )
    values = (random.lognormal(np.log(16), 0.6, SHAPE), 0.58 - 0.2 * down[0], 3.2 - 1.0 * down[1])
    depth, place = np.arange(SHAPE[0]) + 0.5, (("y", "x"), np.zeros(SHAPE[1:]))
    variables = {
        name: (
            ("depth", "y", "x"),
            np.broadcast_to(each, SHAPE).astype("float32"),
            {"units": units},
        )
        for name, each, units in zip(FIELDS, values, ("ohm m", "1", "ohm m"), strict=True)
    }
    levels = {
        "depth": depth,
        "depth_top": ("depth", depth - 0.5),
        "depth_bottom": ("depth", depth + 0.5),
    }
    return xr.Dataset(variables, {**levels, "lon": place, "lat": place}, {"kind": "volume"})


def plain_numpy(cells: np.ndarray, uniform: np.ndarray, shaly: bool) -> np.ndarray:
    """Table 3 of Schwalenberg et al. (2020). The draws are made once and shared, to be fair."""
    a, m, n = 0.8 + 0.4 * uniform[0], 2.5 - uniform[0], 2 + 0.5 * uniform[1]
    pores, water, error = (
        1 + 0.1 * ndtri(uniform[2]),
        0.6 + 0.8 * uniform[3],
        1 + 0.1 * ndtri(uniform[4]),
    )
    clay = np.clip(0.35 + 0.25 * ndtri(uniform[5]), 0, 1) / (5 + 55 * uniform[6])
    results, batch_size = [], max(1, 250_000 // uniform.shape[1])
    for batch in np.array_split(cells, math.ceil(len(cells) / batch_size)):
        resistivity, porosity = batch[:, :1] ** error, batch[:, 1:2] * pores
        ratio = a * water * batch[:, 2:] * porosity**-m / resistivity
        if shaly:
            factor = 1 - resistivity * clay * (1 - porosity)
            ratio = ratio * np.where(factor > 0, factor, np.nan)
        saturation = 1 - ratio ** (1 / n)
        quantiles = (np.nanquantile if shaly else np.quantile)(
            saturation, [0.16, 0.5, 0.84], axis=1
        )
        probability = (saturation > 0).sum(axis=1) / np.isfinite(saturation).sum(axis=1)
        results.append(np.vstack([quantiles.clip(0), probability]).T)
    return np.vstack(results)


def product(cube: xr.Dataset, shaly: bool, seed: int) -> np.ndarray:
    """The whole method, with its checks and its lookup table, but no reading or writing."""
    keys = {name: {"dataset": "c/cube"} for name in FIELDS[1:]}
    settings = archie.ArchieSettings.model_validate(
        {"preset": "danube-shaly" if shaly else "danube", "seed": seed, **keys}
    )
    source = Input("c/cube", cube.chunk(depth=16))
    result = archie.METHOD.run(Job(archie.METHOD, settings, [source], {"c/cube": source}))[
        OUTPUTS
    ].compute()
    return np.column_stack([result[name].values.ravel() for name in OUTPUTS])


def timed(function, *arguments):
    """Return a function's result, and its microseconds of CPU time for each cell."""
    start = time.process_time()
    result = function(*arguments)
    return result, (time.process_time() - start) / len(result) * 1e6


def compare(shaly: bool, independent: bool) -> str:
    cube = volume(independent)
    cells = np.column_stack([cube[name].values.ravel() for name in FIELDS]).astype(float)
    chosen = np.random.default_rng(1).choice(len(cells), 400, replace=False)
    exact = plain_numpy(cells[chosen], qmc.Sobol(7, rng=0).random(2**18).T, shaly)
    runs = []
    for seed in range(5):
        theirs, slow = timed(
            plain_numpy, cells[chosen], np.random.default_rng(seed).random((7, 5000)), shaly
        )
        ours, fast = timed(product, cube, shaly, seed)
        runs.append(
            [slow, fast, np.mean((theirs - exact) ** 2), np.mean((ours[chosen] - exact) ** 2)]
        )
    slow, fast = np.median(runs, axis=0)[:2]
    errors = np.sqrt(np.mean(runs, axis=0)[2:])
    return (
        f"| {'shaly' if shaly else 'clean'} "
        f"| {'random in each cell' if independent else 'by depth'} "
        f"| {slow:.0f} | {fast:.3f} | {slow / fast:,.0f} "
        f"| {errors[0]:.4f} | {errors[1]:.4f} |"
    )


if __name__ == "__main__":
    dask.config.set(scheduler="synchronous")
    print(
        "| Sand | Porosity, pore water | NumPy µs | Clathra µs | Ratio "
        "| NumPy error | Clathra error |"
    )
    print("|---|---|---|---|---|---|---|")
    for shaly in (False, True):
        for independent in (False, True):
            print(compare(shaly, independent), flush=True)
