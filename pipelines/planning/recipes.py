"""From a request to a recipe, from the recipe to a job, and from the job to a finished cube.

A request is a product's method, parameters and inputs. Its recipe adds the version of each input,
and so decides the result. A job is the recipe with its inputs opened, ready for the method.
"""

import functools
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import xarray as xr

from clathra.catalog import Store
from clathra.catalog.records import Recipe
from clathra.errors import MethodError, join_names
from clathra.kinds import Kind, kind_of, normalise
from clathra.parameters import Site
from clathra.pipelines.method import Input, Job
from clathra.pipelines.methods import methods
from clathra.pipelines.planning.product_graph import sources_of

Opener = Callable[[str, str], xr.Dataset]
_STARTS_WITH_DATASET = re.compile(r"[\w.-]+/[\w.-]+: ")


@dataclass(frozen=True)
class PlannedVersion:
    """A version that should exist. `make` gives its cube.

    `confirm` is called once the cube is written, and raises if its sources changed meanwhile.
    """

    recipe: Recipe
    make: Callable[[], xr.Dataset]
    confirm: Callable[[], None] = lambda: None


def pin(store: Store, request: dict[str, Any], versions: dict[str, str]) -> dict[str, Any]:
    """Make a request into a recipe, with current versions except where `versions` names one."""
    entries = [store.entry(name, versions.get(name)) for name in sources_of(request)]
    return request | {
        "sources": {entry.name: entry.version for entry in entries},
        "synthetic": any(entry.synthetic for entry in entries),
    }


def job_of(store: Store, recipe: Recipe, opener: Opener | None = None) -> Job[Any]:
    """Open a recipe's inputs, and return its job with the warnings that it inherits.

    `opener` stands in for `store.open`, here and in the jobs that made the inputs.
    """
    method = methods().get(recipe["method"])
    if not method or recipe["method_version"] not in (method.version, *method.earlier_versions):
        cause = f"A dataset was made by a version of '{recipe['method']}' that this Clathra lacks"
        raise MethodError(cause, "Run clathra process to make it again")
    sites = {each["name"]: Site.model_validate(each["site"]) for each in recipe["inputs"]}
    sources = {
        name: Input(
            name,
            (opener or store.open)(name, version),
            sites.get(name, Site()),
            functools.partial(_job_that_made, store, name, version, opener),
        )
        for name, version in recipe["sources"].items()
    }
    parameters = method.parameters.model_validate(recipe["parameters"])
    job = Job(method, parameters, [sources[name] for name in sites], sources)
    _check_inputs(job)
    for name, source in sources.items():
        inherited = source.cube.attrs["warnings"]
        # A warning keeps the name of the dataset where it arose.
        job.warnings.extend(
            each if _STARTS_WITH_DATASET.match(each) else f"{name}: {each}" for each in inherited
        )
    return job


def run(job: Job[Any]) -> xr.Dataset:
    """Run a job's method, and return its result in the normalised form of its kind."""
    cube = job.method.run(job)
    return normalise(cube, kind_of(cube), job.notes, job.warnings)


def _job_that_made(store: Store, name: str, version: str, opener: Opener | None) -> Job[Any] | None:
    """Return the job that made a version, or None if it was ingested."""
    recipe = store.entry(name, version).recipe
    return job_of(store, recipe, opener) if "method" in recipe else None


def _check_inputs(job: Job[Any]) -> None:
    method = job.method
    if len(job.inputs) > 1 and not method.many_inputs:
        cause = f"{method.name} takes one input, not {join_names(each.name for each in job.inputs)}"
        raise MethodError(cause, "Make a product for each")
    for source in job.inputs:
        if source.kind not in method.accepts:
            cause = f"{method.name} cannot take {source.name}, whose kind is {source.kind}"
            if source.kind == Kind.MODEL and Kind.SECTION in method.accepts:
                raise MethodError(cause, "Make a product of it with method: section, and give that")
            raise MethodError(cause, f"Give it one of: {join_names(method.accepts)}")
