"""List the named figures that a dataset has, without importing Matplotlib, which is slow."""

from clathra.catalog import Entry
from clathra.kinds import Kind

_FIGURES_BY_METHOD = {
    "classes": ["classes"],
    "regression": ["regression"],
    "csem_process": ["stacks"],
    "csem_invert": ["fit", "quality"],
    "ert_invert": ["fit", "quality"],
}


def available_figures(entry: Entry) -> list[str]:
    """Return the names that a query on this dataset may give as `figure`."""
    names = list(_FIGURES_BY_METHOD.get(entry.recipe.get("method", ""), []))
    if entry.kind in (Kind.LOG, Kind.CORE):
        names.append("estimates")
    if entry.recipe.get("method") == "archie" and "barren" in entry.recipe["parameters"]:
        names.append("background")
    return names
