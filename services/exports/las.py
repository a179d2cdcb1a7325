"""LAS 2.0, for curves against depth."""

import io
import re
import unicodedata

import lasio
import numpy as np
import xarray as xr

from clathra.errors import QueryError

_UNITS = {"ohm m": "ohmm", "1": "v/v", "1e-3": "psu"}
_SIGNS = str.maketrans({"μ": "u", "°": "deg", "Ω": "ohm", "‰": "permil", "−": "-"})
_NULL = -999.25


def to_las(cube: xr.Dataset) -> bytes:
    curves = {
        name: each for name, each in cube.data_vars.variables.items() if each.dims == ("depth",)
    }
    numeric = {name: each for name, each in curves.items() if each.dtype.kind in "fiu"}
    if set(cube.dims) != {"depth"} or not numeric or not cube.sizes["depth"]:
        cure = "Ask for the profile of a log or core, or for a column"
        raise QueryError("LAS holds curves against depth, and this answer has none", cure)
    file, depth = lasio.LASFile(), cube["depth"].values
    _describe(file, cube, [str(name) for name in curves if name not in numeric])
    file.append_curve("DEPT", depth, "m", _one_line(cube["depth"].attrs["long_name"]))
    if cube.attrs.get("layered"):
        numeric = {name: cube.variables[name] for name in ("depth_top", "depth_bottom")} | numeric
    for name, curve in numeric.items():
        label = _one_line(curve.attrs.get("long_name", ""))
        file.append_curve(str(name).upper(), curve.values, _unit(curve), label)
    steps = np.diff(depth)
    step = (
        steps.mean() if steps.size and np.allclose(steps, steps[0], 1e-6, 0) else 0
    )  # 0 says uneven
    ends = {"STRT": f"{depth[0]:.10g}", "STOP": f"{depth[-1]:.10g}", "STEP": f"{step:.10g}"}
    file.write(
        text := io.StringIO(), version=2.0, wrap=False, fmt="%.10g", len_numeric_field=17, **ends
    )
    return text.getvalue().encode()


def _unit(curve: xr.Variable) -> str:
    """LAS is ASCII, and a space or a colon would end the unit."""
    units = str(curve.attrs.get("units", ""))
    plain = unicodedata.normalize("NFKC", _UNITS.get(units, units)).translate(_SIGNS)
    return re.sub(r"[^\w/%*^.()-]", "", plain, flags=re.ASCII).strip(".")


def _describe(file: lasio.LASFile, cube: xr.Dataset, left_out: list[str]) -> None:
    file.well["WELL"].value, file.well["NULL"].value = cube.attrs["dataset"], _NULL
    from_sea_level = cube.attrs.get("datum") == "sea_level"
    items = [
        ("LONG", "deg", float(cube["lon"]), "longitude"),
        ("LATI", "deg", float(cube["lat"]), "latitude"),
        (
            "DREF",
            "",
            "MSL" if from_sea_level else "SF",
            "depths are from " + ("sea level" if from_sea_level else "the seafloor"),
        ),
    ]
    if "seafloor_depth" in cube.coords:
        items.append(("WD", "m", float(cube["seafloor_depth"]), "water depth"))
    for item in items:
        file.well[item[0]] = lasio.HeaderItem(*item)
    remarks = [
        f"{cube.attrs.get('title', '')}, version {cube.attrs['version']}",
        *([cube.attrs["references"]] if "references" in cube.attrs else []),
        *(f"Warning - {each}" for each in cube.attrs["warnings"]),
        *([f"Text is left out - {', '.join(left_out)}"] if left_out else []),
    ]
    file.other = "\n".join(map(_one_line, remarks))


def _one_line(text: object) -> str:
    """A line break or a tilde would start a section, and a colon would end a value."""
    return " ".join(re.sub(r"[~:#\x00-\x1f]", " ", str(text)).split())
