"""Answers as bytes."""

from typing import Any

import numpy as np
import orjson
import xarray as xr

# These describe the whole dataset's geometry, and can outweigh a small answer.
_LEFT_OUT = ("track", "footprint")


def to_json(cube: xr.Dataset) -> bytes:
    """Return the layout of `xarray.Dataset.to_dict`, with null for missing values."""
    document = {
        "dims": dict(cube.sizes),
        "coords": {name: _variable(each) for name, each in cube.coords.variables.items()},
        "data_vars": {name: _variable(each) for name, each in cube.data_vars.variables.items()},
        "attrs": {key: value for key, value in cube.attrs.items() if key not in _LEFT_OUT},
    }
    return orjson.dumps(document, option=orjson.OPT_SERIALIZE_NUMPY)


def _variable(variable: xr.Variable) -> dict[str, Any]:
    values = variable.values
    numeric = values.dtype.kind in "fiub"
    if numeric and not values.ndim:
        data: Any = values[()]
    else:
        data = np.ascontiguousarray(values) if numeric else values.tolist()
    return {"dims": variable.dims, "attrs": variable.attrs, "data": data}
