"""Bring a store up to date: ingest files, then make products in dependency order."""

import functools
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from clathra.catalog import Entry, Store
from clathra.catalog.records import Cruise, version_of
from clathra.errors import ManifestError, MethodError, StoreError, listing
from clathra.ingest.manifest import Manifest, load_manifest
from clathra.pipelines import jobs
from clathra.pipelines.definitions import Definition, define, members
from clathra.pipelines.graph import CycleError, Graph, check_names
from clathra.pipelines.ingesting import Plan, in_ingest_order, plan_entry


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
    in_ingest_order([manifest for manifest, _ in cruises.values()])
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
        definitions = {each.cruise.id: each for each in stored}
        for _, definition in cruises:
            earlier = definitions.get(definition.cruise.id, definition).parts
            parts = {name: each for name, each in earlier.items() if name in definition.datasets}
            definitions[definition.cruise.id] = definition.model_copy(update={"parts": parts})
        manifests = [manifest for manifest, _ in cruises]
        _check_acyclic(Graph(definitions.values()), manifests)
        for manifest in manifests:
            self._store.define(manifest.cruise, definitions[manifest.cruise.id].plain())
        for manifest, dataset in in_ingest_order(manifests):
            cruise = manifest.cruise.id
            definitions[cruise] = self._ingest_entry(manifest, definitions[cruise], dataset)

    def _ingest_entry(self, manifest: Manifest, definition: Definition, dataset: str) -> Definition:
        """Publish what one entry holds, and return the definition with its parts."""
        cruise, known = definition.cruise, definition.parts.get(dataset)
        own = known.labels if known else {}
        navigation = manifest.datasets[dataset][0].navigation
        if self._skipped(
            [f"{cruise.id}/{each}" for each in (dataset, *own)],
            [navigation.dataset] if navigation else [],
        ):
            return definition
        try:
            taken = {
                *definition.datasets,
                *definition.products,
                *(members(definition).keys() - own.keys()),
            }
            plans, parts = plan_entry(self._store, manifest, dataset, known, taken)
        except Exception as error:  # a fault in one reader must not stop the others
            name = f"{cruise.id}/{dataset}"
            self._record(Outcome(name, "failed", None if own else self._current(name), error))
            self._skipped([f"{cruise.id}/{each}" for each in own], [name])
            return definition
        if parts != known:
            others = {name: each for name, each in definition.parts.items() if name != dataset}
            definition = definition.model_copy(
                update={"parts": others | ({dataset: parts} if parts else {})}
            )
            self._store.define(cruise, definition.plain())
        labels = members(definition)
        for name, plan in plans.items():
            self._publish(cruise, name, labels[name].title, plan)
        return definition

    def process(self, patterns: Collection[str]) -> None:
        """Make the named products, what they need, and what they then make stale."""
        graph = Graph.of(self._store)
        needs = graph.order()
        for name in _related(needs, _named(graph, patterns)):
            if not self._skipped([name], needs[name]):
                plan = functools.partial(self._plan_product, graph, name)
                self._publish(
                    graph.cruise(name), name.split("/")[1], graph.labels[name].title, plan
                )

    def _skipped(self, names: Sequence[str], needs: Sequence[str]) -> bool:
        """Record datasets as skipped if something that they need has failed."""
        broken = [each for each in needs if each in self.outcomes and self.outcomes[each].error]
        for name in names if broken else ():
            error = MethodError(f"It needs {listing(broken)}, which failed")
            self._record(Outcome(name, "skipped", self._current(name), error))
        return bool(broken)

    def _current(self, name: str) -> Entry | None:
        try:
            return self._store.find(name)
        except StoreError:
            return None

    def _plan_product(self, graph: Graph, name: str) -> Plan:
        recipe = jobs.pin(self._store, graph.request(name), {})
        recipe["synthetic"] |= graph.cruise(name).synthetic
        return Plan(recipe, lambda: jobs.run(jobs.job_of(self._store, recipe)))

    def _publish(
        self, cruise: Cruise, dataset: str, title: str | None, plan: Plan | Callable[[], Plan]
    ) -> None:
        store, name, before = self._store, f"{cruise.id}/{dataset}", None
        try:
            before = store.find(name)
            plan = plan() if callable(plan) else plan
            version = version_of(plan.recipe)
            status: Literal["built", "unchanged", "restored"] = "restored"
            if store.find(name, version) is None:
                cube = plan.make().assign_attrs(synthetic=int(plan.recipe["synthetic"]))
                store.add_version(cruise, dataset, title, plan.recipe, cube, plan.confirm)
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
