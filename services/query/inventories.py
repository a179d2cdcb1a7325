"""An inventory as published, or worked out afresh for another extent by the same method."""

from typing import Any

from clathra.catalog import Entry, Store
from clathra.errors import MethodError, QueryError
from clathra.kinds import Kind, normalise
from clathra.pipelines import jobs
from clathra.pipelines.graph import UNDECLARED, Graph
from clathra.pipelines.methane.summary import summary
from clathra.pipelines.methods import inventory
from clathra.region import Region
from clathra.services.query.engine import Engine
from clathra.services.query.parsing import Span


def inventory_of(
    engine: Engine,
    entry: Entry,
    depth: Span | None,
    areas: dict[str, Region],
    *,
    limited: bool = False,
) -> dict[str, Any]:
    """`depth` and `areas` each replace the product's own; all else stays as it was built."""
    named = {"dataset": entry.name, "version": entry.version}
    store, graph = engine.store, engine.graph()
    found = _found(store, graph, entry, depth, areas)
    if entry.name not in graph.labels:
        found["warnings"] = [f"{entry.name} is {UNDECLARED}", *found["warnings"]]
    return named | found


def _found(
    store: Store, graph: Graph, entry: Entry, depth: Span | None, areas: dict[str, Region]
) -> dict[str, Any]:
    if entry.kind == Kind.INVENTORY and not depth and not areas:
        return summary(store.open(entry.name, entry.version, dask=False))
    if depth and depth[0] < 0:
        raise QueryError("Depths are metres below the seafloor", "Start the interval at 0 or more")
    try:
        return _evaluated(store, _recipe(store, graph, entry), depth, areas)
    except MethodError as error:
        raise QueryError(error.cause, error.cure) from error


def _recipe(store: Store, graph: Graph, entry: Entry) -> dict[str, Any]:
    if entry.kind == Kind.INVENTORY:
        return dict(entry.recipe)
    if entry.name not in graph.labels:
        raise QueryError(f"{entry.name} is {UNDECLARED}", "Ask about the product that replaced it")
    request = graph.request_on(entry.name, inventory.METHOD, inventory.Inventory())
    return jobs.pin(store, request, {entry.name: entry.version})


def _evaluated(
    store: Store, recipe: dict[str, Any], depth: Span | None, areas: dict[str, Region]
) -> dict[str, Any]:
    parameters = recipe["parameters"] | ({"depth": depth} if depth else {})
    unscaled = False
    if areas:
        parameters["polygon"] = inventory.Areas.of(areas).plain()
        unscaled = parameters.pop("area", None) is not None
    job = jobs.job_of(store, recipe | {"parameters": parameters})
    if unscaled:
        job.warnings.append("the product's stated area is not applied to a box or polygon")
    cube = normalise(inventory.evaluate(job), Kind.INVENTORY, job.notes, job.warnings)
    return summary(cube.assign_attrs(synthetic=recipe["synthetic"]))
