"""The values that netCDF's conventions rule out, and that xarray does not mask."""

from typing import Any

import numpy as np
import xarray as xr

from clathra.arrays import Array

_FLOAT_FILL = 9.9e36  # what netCDF holds where nothing was written
# Bytes are left alone, as the conventions advise: they have too few values to spare one.
_INTEGER_FILLS = {
    "i2": -32_767,
    "u2": 65_535,
    "i4": -2_147_483_647,
    "u4": 4_294_967_295,
    "i8": -9_223_372_036_854_775_806,
    "u8": 18_446_744_073_709_551_614,
}


def is_invalid(variable: xr.Variable, values: Array) -> Array:
    """Mark unpacked values of a variable that were never written, or are outside its range."""
    low, high = valid_range(variable)
    invalid = (values < low) | (values > high) | (np.abs(values) >= _FLOAT_FILL)
    fill = _INTEGER_FILLS.get(_stored_type(variable).str[1:])
    if fill is not None and not variable.encoding.keys() & {"_FillValue", "_Unsigned"}:
        invalid |= np.abs(values - _unpacked(variable, fill)) <= _slack(variable)
    return np.asarray(invalid)


def valid_range(variable: xr.Variable) -> tuple[float, float]:
    """Return the least and the greatest valid value, unpacked."""
    stated = variable.attrs
    try:
        limits = [stated.get("valid_min", -np.inf), stated.get("valid_max", np.inf)]
        written = [np.asarray(each) for each in stated.get("valid_range", limits)]
        low, high = (float(each.item()) for each in written)
    except (TypeError, ValueError):
        return -np.inf, np.inf
    if not low < high:
        return -np.inf, np.inf
    # The limits of packed values are packed too, unless they are of another type.
    stored = _stored_type(variable)
    if stored.kind == "f" or any(each.dtype.kind in "iu" for each in written):
        low, high = sorted((_unpacked(variable, low), _unpacked(variable, high)))
    if stored.kind != "f":
        return low - _slack(variable), high + _slack(variable)
    rounding = 4 * float(np.finfo(stored).eps)
    return low - abs(low) * rounding, high + abs(high) * rounding


def _stored_type(variable: xr.Variable) -> np.dtype[Any]:
    stored: np.dtype[Any] = np.dtype(variable.encoding.get("dtype", variable.dtype))
    return stored


def _unpacked(variable: xr.Variable, stored: float) -> float:
    return stored * _scale(variable) + float(np.ravel(variable.encoding.get("add_offset", 0))[0])


def _scale(variable: xr.Variable) -> float:
    return float(np.ravel(variable.encoding.get("scale_factor", 1))[0])


def _slack(variable: xr.Variable) -> float:
    """Unpacking rounds, but by less than half the step between two stored integers."""
    return abs(_scale(variable)) / 2
