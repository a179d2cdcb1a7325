"""Bring a store up to date: ingest files, then make products in dependency order."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import xarray as xr

from clathra.catalog import Entry, Store
from clathra.catalog.records import Recipe, version_of
from clathra.errors import ManifestError, MethodError, listing
from clathra.ingest.dataset import SourceFiles
from clathra.ingest.manifest import Manifest, Source, load_manifest
from clathra.pipelines import jobs
from clathra.pipelines.definitions import Definition, define
from clathra.pipelines.graph import CycleError, Graph, check_names

Plan = tuple[Recipe, Callable[[], xr.Dataset]]


@dataclass(frozen=True)
class Outcome:
    """What became of one dataset. After a failure, `entry` is the version that stays current."""

    name: str
    status: Literal["built", "unchanged", "restored", "failed", "skipped"]
    entry: Entry | None
    error: Exception | None = None


Report = Callable[[Outcome], None]


def read_manifests(paths: Sequence[Path]) -> list[tuple[Manifest, Definition]]:
    """Validate manifests in full, before anything is written."""
    cruises: dict[str, tuple[Manifest, Definition]] = {}
    for path in paths:
        manifest = load_manifest(path)
        other = cruises.setdefault(manifest.cruise.id, (manifest, define(manifest)))[0]
        if not other.document.path.samefile(manifest.document.path):
            cause = f"{other.document.path} has this id too"
            raise manifest.document.error(("id",), cause, "Give each cruise its own")
    graph = Graph(definition for _, definition in cruises.values())
    for manifest, definition in cruises.values():
        check_names(manifest, definition, graph)
    _check_acyclic(graph, [manifest for manifest, _ in cruises.values()])
    return list(cruises.values())


def _check_acyclic(graph: Graph, manifests: Sequence[Manifest]) -> None:
    try:
        graph.order()
    except CycleError as error:
        for manifest in manifests:
            for cruise, name in (each.split("/") for each in error.names):
                if cruise == manifest.cruise.id:
                    raise manifest.document.error(
                        ("products", name), error.cause, error.cure
                    ) from None
        raise ManifestError(error.cause, error.cure) from None


class Run:
    """One pass over a store. A dataset that fails leaves its last version, and the rest go on."""

    def __init__(self, store: Store, report: Report) -> None:
        self._store = store
        self._report = report
        self.outcomes: dict[str, Outcome] = {}

    @contextmanager
    def indexing(self) -> Iterator[None]:
        """Refresh the indexes afterwards, also when interrupted or when an earlier run was."""
        try:
            yield
        finally:
            self._store.refresh_indexes()

    def ingest(self, cruises: Sequence[tuple[Manifest, Definition]]) -> None:
        stored = map(Definition.model_validate, self._store.definitions())
        graph = Graph([*stored, *(definition for _, definition in cruises)])
        _check_acyclic(graph, [manifest for manifest, _ in cruises])
        for manifest, definition in cruises:
            self._store.define(definition.cruise, definition.plain())
            for dataset, (source, _) in manifest.datasets.items():
                plan = functools.partial(_plan_ingest, manifest, source)
                self._publish(graph, f"{manifest.cruise.id}/{dataset}", plan)

    def process(self, patterns: Collection[str]) -> None:
        """Make the named products, what they need, and what they then make stale."""
        graph = Graph.of(self._store)
        needs = graph.order()
        for name in _related(needs, _named(graph, patterns)):
            broken = [each for each in needs[name] if self._failed(each)]
            if broken:
                error = MethodError(f"It needs {listing(broken)}, which failed")
                self._record(Outcome(name, "skipped", self._store.find(name), error))
            else:
                self._publish(graph, name, functools.partial(self._plan_product, graph, name))

    def _failed(self, name: str) -> bool:
        return name in self.outcomes and self.outcomes[name].error is not None

    def _plan_product(self, graph: Graph, name: str) -> Plan:
        recipe = jobs.pin(self._store, graph.request(name), {})
        recipe["synthetic"] |= graph.cruise(name).synthetic
        return recipe, lambda: jobs.run(jobs.job_of(self._store, recipe))

    def _publish(self, graph: Graph, name: str, plan: Callable[[], Plan]) -> None:
        store, cruise, title = self._store, graph.cruise(name), graph.labels[name].title
        dataset, before = name.split("/")[1], None
        try:
            before = store.find(name)
            recipe, make = plan()
            version = version_of(recipe)
            status: Literal["built", "unchanged", "restored"] = "restored"
            if store.find(name, version) is None:
                cube = make().assign_attrs(synthetic=int(recipe["synthetic"]))
                store.add_version(cruise, dataset, title, recipe, cube)
                status = "built"
            elif before and before.version == version:
                status = "unchanged"
            store.commit(cruise, dataset, title, version)
            outcome = Outcome(name, status, store.entry(name, version))
        except Exception as error:  # a fault in one reader or method must not stop the others
            outcome = Outcome(name, "failed", before, error)
        self._record(outcome)

    def _record(self, outcome: Outcome) -> None:
        self.outcomes[outcome.name] = outcome
        self._report(outcome)


def _plan_ingest(manifest: Manifest, source: Source) -> Plan:
    files = SourceFiles.find(manifest.folder, source)
    return files.recipe() | {"synthetic": manifest.cruise.synthetic}, files.read


def _named(graph: Graph, patterns: Collection[str]) -> set[str]:
    """A bare name is a cruise, and no name at all means everything."""
    if not patterns:
        return set(graph.labels)
    wanted = [each if "/" in each else f"{each}/*" for each in patterns]
    return {name for each in wanted for name in graph.matches(each)}


def _related(needs: dict[str, list[str]], named: set[str]) -> list[str]:
    wanted = set(named)
    for name in needs:
        if wanted.intersection(needs[name]):
            wanted.add(name)
    for name in reversed(needs):
        if name in wanted:
            wanted.update(needs[name])
    return [name for name in needs if name in wanted]
