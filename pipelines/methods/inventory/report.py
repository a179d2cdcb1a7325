"""An inventory dataset as the JSON document that the command line and the API return."""

from typing import Any

import numpy as np
import xarray as xr

from clathra.pipelines.methods.inventory.totals import PHASES, STATISTICS
from clathra.pipelines.methods.inventory.verdict import verdict

_ATTRIBUTES = ("depth_range", "area", "draws", "drivers", "sources", "warnings", "notes")


def inventory_document(inventory: xr.Dataset) -> dict[str, Any]:
    """Return the totals, their provenance and each polygon's totals. Unknown amounts are None."""
    document = {"basis": inventory.attrs["basis"], **_amounts_and_coverage(inventory, prefix="")}
    document["synthetic"] = bool(inventory.attrs["synthetic"])
    document |= {key: inventory.attrs[key] for key in _ATTRIBUTES if key in inventory.attrs}
    if "polygon" in inventory.dims:
        document["polygons"] = [
            {
                "name": name,
                **_amounts_and_coverage(inventory.isel(polygon=index), prefix="polygon_"),
                "warnings": inventory.attrs["polygon_warnings"][index],
            }
            for index, name in enumerate(inventory["polygon"].values)
        ]
    return document


def _amounts_and_coverage(inventory: xr.Dataset, prefix: str) -> dict[str, Any]:
    def statistics(name: str) -> dict[str, float | None]:
        values = inventory[prefix + name].values
        return {
            key: None if np.isnan(each) else float(each)
            for key, each in zip(STATISTICS, values, strict=True)
        }

    amounts = ("methane_mol", "methane_m3")
    # An inventory that was stored before there was a verdict has none.
    probability = float(inventory.get(f"{prefix}probability_above_barren", np.nan))
    has_verdict = not np.isnan(probability)
    return {
        **{name: statistics(name) for name in (*amounts, "net_methane_mol", "net_methane_m3")},
        "phases": {
            phase: {name: statistics(f"{phase}_{name}") for name in amounts} for phase in PHASES
        },
        "coverage": float(inventory[f"{prefix}coverage"]),
        "probability_above_barren": probability if has_verdict else None,
        "verdict": verdict(probability) if has_verdict else None,
    }
