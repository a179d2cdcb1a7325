"""One line of the demo, in the files that MARE2DEM writes. No inversion was run."""

import numpy as np

from clathra.arrays import Array
from clathra.services.demo import earth

_LABEL = "! SYNTHETIC: written by clathra demo"
_LEVELS = np.r_[np.arange(0, 400, 10.0), np.arange(400, 601, 40.0)]


def mare2dem_run(
    name: str, west: float, east: float, north: float, noise: np.random.Generator
) -> dict[str, str | bytes]:
    """Return the files of a west-to-east line whose cells hang from the seafloor."""
    along = np.arange(0, east - west + 1, 50.0)
    floor = earth.seafloor(west + along, north)
    y, depth = np.meshgrid(
        (along[1:] + along[:-1]) / 2, (_LEVELS[1:] + _LEVELS[:-1]) / 2, indexing="ij"
    )
    values = earth.resistivity(west + y, north, depth) * noise.lognormal(0, 0.02, y.shape)
    seeds = np.column_stack([y.ravel(), (np.interp(y, along, floor) + depth).ravel()])
    return {
        f"{name}.poly": _poly(along, floor, seeds),
        f"{name}.8.resistivity": _resistivity(name, values.ravel()),
        f"{name}.8.sensitivity": np.exp(-depth.ravel() / 70).astype("<f8").tobytes(),
        f"{name}.emdata": _stations(along[::10], floor[::10], west, north),
    }


def _poly(along: Array, floor: Array, seeds: Array) -> str:
    z = floor[:, None] + _LEVELS
    number = np.arange(z.size).reshape(z.shape) + 1
    above = [(along[end], level) for level in (0, -1000) for end in (0, -1)]
    vertices = [*zip(np.repeat(along, _LEVELS.size), z.ravel(), strict=True), *above]
    sea, air = (z.size + 1, z.size + 2), (z.size + 3, z.size + 4)
    segments = [
        *zip(number[:-1].ravel(), number[1:].ravel(), strict=True),
        *zip(number[:, :-1].ravel(), number[:, 1:].ravel(), strict=True),
        *zip(number[[0, -1], 0], sea, strict=True),
        *zip(sea, air, strict=True),
        sea,
        air,
    ]
    regions = [(along[1], -500), (along[1], 500), *seeds]
    lines = [
        f"# {_LABEL[2:]}",
        f"{len(vertices)} 2 0 0",
        *(f"{index} {y:.2f} {z:.2f}" for index, (y, z) in enumerate(vertices, 1)),
        f"{len(segments)} 1",
        *(f"{index} {first} {second} 1" for index, (first, second) in enumerate(segments, 1)),
        "0",
        f"{len(regions)}",
        *(f"{index} {y:.2f} {z:.2f} {index} -1" for index, (y, z) in enumerate(regions, 1)),
    ]
    return "\n".join(lines) + "\n"


def _resistivity(name: str, values: Array) -> str:
    rows = [(1e12, 0), (0.31, 0), *((value, index) for index, value in enumerate(values, 1))]
    lines = [
        "Format: MARE2DEM_1.1",
        _LABEL,
        f"Model File: {name}.poly",
        f"Data File: {name}.emdata",
        "Anisotropy: isotropic",
        f"Number of regions: {len(rows)}",
        "!# Rho Param Lower Upper Prej Weight",
        *(f"{index} {value:.4E} {free} 0 0 0 0" for index, (value, free) in enumerate(rows, 1)),
    ]
    return "\n".join(lines) + "\n"


def _stations(along: Array, floor: Array, west: float, north: float) -> str:
    origin = f"60 S {earth.CENTRE[1] + north:.1f} {earth.CENTRE[0] + west:.1f} 0"
    lines = [
        "Format: EMData_2.2",
        _LABEL,
        f"UTM of x,y origin (UTM zone, N, E, 2D strike): {origin}",
        f"# CSEM Receivers: {along.size}",
        "! X Y Z Theta Alpha Beta Length Name",
        *(f"0 {y:.1f} {z - 0.1:.1f} 0 0 0 0 RX{y:.0f}" for y, z in zip(along, floor, strict=True)),
    ]
    return "\n".join(lines) + "\n"
