"""Measure and report how far two estimates of the same ground differ."""

from typing import Any

import numpy as np

from clathra.arrays import Array
from clathra.pipelines.common.averaging import is_resistivity
from clathra.pipelines.method import Job
from clathra.vocabulary import VOCABULARY

# This RMS in log10 resistivity is a factor of 1.4: about 15 points of saturation in barren ground.
_WARNING_RMS = 0.15


def to_comparison_scale(name: str, values: Array) -> Array:
    """Return a property as it is compared: resistivity as its logarithm, the rest unchanged."""
    return np.log(values) if is_resistivity(name) else values


def measure_mismatch(difference: Array) -> dict[str, float] | None:
    """Return the `mean` and `rms` of the finite differences, or None if there are none."""
    known = difference[np.isfinite(difference)]
    if not known.size:
        return None
    return {"mean": float(known.mean()), "rms": float(np.sqrt(np.mean(known**2)))}


def in_reported_units(variable: str, mismatch: dict[str, Any]) -> dict[str, Any]:
    """Add `variable` and `units` to a mismatch, and convert that of resistivity to log10."""
    if is_resistivity(variable):
        divisor, units = np.log(10), "log10"
    else:
        divisor, units = 1, VOCABULARY[variable].units
    scaled = {key: float(mismatch[key] / divisor) for key in ("mean", "rms")}
    return mismatch | scaled | {"variable": variable, "units": units}


def report_mismatch(job: Job[Any], where: str, mismatch: dict[str, Any]) -> None:
    """Add a note on a result of `in_reported_units`, or a warning if resistivity differs much."""
    text = (
        f"{where}: {mismatch['variable']} differs "
        f"by {mismatch['rms']:.3g} ({mismatch['units']}, RMS)"
    )
    if mismatch["units"] == "log10" and mismatch["rms"] > _WARNING_RMS:
        job.warnings.append(text)
    else:
        job.notes.append(text)
