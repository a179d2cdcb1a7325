"""One module for each method. Other packages add methods as `clathra.methods` entry points."""

import functools
from typing import Any

from clathra.pipelines.method import Method
from clathra.pipelines.methods import (
    archie,
    archie_fit,
    background,
    distribution,
    inventory,
    porosity,
    section,
    stability,
    volume,
)
from clathra.registry import load_registry


@functools.cache
def methods() -> dict[str, Method[Any]]:
    modules = (
        section,
        volume,
        archie,
        archie_fit,
        background,
        distribution,
        porosity,
        stability,
        inventory,
    )
    return load_registry([module.METHOD for module in modules], "clathra.methods")
