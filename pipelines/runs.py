"""Bring a store up to date: ingest files, then make products in dependency order."""

import functools
import os
from collections.abc import Collection, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from pathlib import Path
from urllib.parse import quote, unquote_to_bytes

import dask

from clathra.catalog import Store
from clathra.catalog.journal import Journal, Record
from clathra.errors import DamageError
from clathra.ingest.facts import FileFacts, Settling
from clathra.ingest.manifest import Manifest
from clathra.pipelines import jobs
from clathra.pipelines.definitions import (
    Definition,
    members,
    members_of,
    sound_definitions,
    with_known_parts,
)
from clathra.pipelines.graph import Graph
from clathra.pipelines.ingesting import Plan, find_entry, in_ingest_order, plan_entry
from clathra.pipelines.manifests import Declared, check_together
from clathra.pipelines.steps import Steps

_FILES = "files"


class Run:
    """One pass over a store. A dataset that fails leaves its last version, and the rest go on."""

    def __init__(self, store: Store, steps: Steps, settling: Settling | None = None) -> None:
        self._store, self._steps, self._settling = store, steps, settling
        self._journal = Journal(store.storage)
        self._own: dict[str, Definition] = {}  # of the manifests that this run has read

    def definitions(self) -> dict[str, Definition]:
        return sound_definitions(self._store) | self._own

    def lost(self, defined: Collection[str]) -> dict[str, DamageError]:
        """Return the cruises that have datasets, but no settings that say which."""
        return {
            cruise: DamageError(
                "The file is missing or damaged",
                f"Build {cruise} again",
                f"{cruise}/definition.json",
            )
            for cruise in self._store.cruise_ids()
            if cruise not in defined and self._store.latest([cruise])
        }

    def ingest(self, cruises: Sequence[Declared]) -> None:
        stored, manifests = self.definitions(), [manifest for manifest, _ in cruises]
        check_together(cruises, stored)
        self._own |= {each.cruise.id: with_known_parts(each, stored) for _, each in cruises}
        known = {
            each.cruise.id: self._journal.read(f"{_FILES}/{each.cruise.id}") for each in manifests
        }
        facts = {
            each.cruise.id: FileFacts(
                each.folder, known[each.cruise.id].get("files"), self._settling
            )
            for each in manifests
        }
        for manifest in manifests:
            self._steps.define(self._own[manifest.cruise.id])
            self._steps.hide(manifest.folder)
        self._steps.expect(sum(len(each.datasets) for each in manifests))
        try:
            # Only this machine is sure to see the source files.
            with dask.config.set(scheduler="threads"):
                for manifest, dataset in in_ingest_order(manifests):
                    self._ingest_entry(manifest, dataset, facts[manifest.cruise.id])
        finally:  # a run that is stopped may have spent hours on checksums
            for manifest in manifests:
                cruise = manifest.cruise.id
                self._remember_files(manifest, facts[cruise], known[cruise])
        for manifest in manifests:
            self._withdraw_undeclared(manifest.cruise.id)

    def _remember_files(self, manifest: Manifest, facts: FileFacts, known: Record) -> None:
        record = {"manifest": _way_to(self._store, manifest.document.path), "files": facts.kept()}
        if record != known:
            self._steps.remember(f"{_FILES}/{manifest.cruise.id}", record)

    def _ingest_entry(self, manifest: Manifest, dataset: str, facts: FileFacts) -> None:
        steps, cruise, source = self._steps, manifest.cruise, manifest.datasets[dataset][0]
        definition, name = self._own[cruise.id], f"{cruise.id}/{dataset}"
        parts = [
            f"{cruise.id}/{each}" for each in members_of(definition, dataset) if each != dataset
        ]
        if source.navigation:
            self._withdraw_if_undeclared(source.navigation.dataset)
        if steps.held_up([name, *parts], [source.navigation.dataset] if source.navigation else []):
            return
        plans: dict[str, Plan] = {}
        with steps.attempt(name) as attempt:
            found = find_entry(self._store, manifest, dataset, facts)
            attempt.recipe = found.recipe
            before_reading = functools.partial(steps.begin, attempt, parts[0] if parts else name)
            plans, held = plan_entry(self._store, found, definition, before_reading)
            if held != definition.parts.get(dataset):
                others = {key: each for key, each in definition.parts.items() if key != dataset}
                definition = definition.model_copy(
                    update={"parts": others | ({dataset: held} if held else {})}
                )
                steps.define(definition)
                self._own[cruise.id] = definition
            if held:
                steps.passed(name)
        if not steps.held_up(parts, [name]) and name not in steps.outcomes:
            for own, labels in members_of(definition, dataset).items():
                steps.publish(cruise, own, labels.title, functools.partial(plans.__getitem__, own))

    def _withdraw_if_undeclared(self, name: str) -> None:
        """A navigation that is about to be withdrawn must place nothing."""
        cruise, own = name.split("/")
        definition = self._own.get(cruise)
        if definition is None or (own in definition.datasets and own not in definition.parts):
            return
        if own not in members(definition) and (entry := self._store.readable(name)):
            self._steps.withdraw(entry)

    def _withdraw_undeclared(self, cruise: str) -> None:
        declared = {f"{cruise}/{each}" for each in members(self._own[cruise])}
        for name in self._store.folders(cruise):
            if name not in declared and (entry := self._store.readable(name)):
                self._steps.withdraw(entry)

    def process(self, patterns: Collection[str]) -> None:
        """Make the named products, what they need, and what they then make stale."""
        definitions = self.definitions()
        graph, lost = Graph(definitions.values()), self.lost(definitions)
        related = graph.related(patterns)
        self._steps.expect(len(related))
        for name, needs in related.items():
            plan = functools.partial(self._plan_product, graph, name, lost)
            if not self._steps.held_up([name], needs, plan):
                self._steps.publish(
                    graph.cruise(name), name.split("/")[1], graph.labels[name].title, plan
                )

    def _plan_product(self, graph: Graph, name: str, lost: dict[str, DamageError]) -> Plan:
        for cruise, error in lost.items():  # a glob would pass over it without a word
            if any(_may_reach(each, cruise) for each in graph.products[name].input):
                raise error
        recipe = jobs.pin(self._store, graph.request(name), {})
        recipe["synthetic"] |= graph.cruise(name).synthetic
        return Plan(recipe, lambda: jobs.run(jobs.job_of(self._store, recipe)))

    def update(self, cruises: Sequence[Declared]) -> None:
        """Ingest the cruises, then make their products and any other that this makes stale."""
        self.ingest(cruises)
        ids = {manifest.cruise.id for manifest, _ in cruises}
        # A glob of another cruise may have lost its match, and so no longer leads back here.
        reaching = [
            f"{cruise}/{name}"
            for cruise, definition in self.definitions().items()
            for name in definition.products
            if cruise in ids or self._was_made_from(f"{cruise}/{name}", ids)
        ]
        if filled := [each for each in ids if self._own[each].datasets] + reaching:
            self.process(filled)

    def _was_made_from(self, name: str, cruises: Collection[str]) -> bool:
        entry = self._store.readable(name)
        return bool(
            entry and any(each.split("/")[0] in cruises for each in entry.recipe.get("sources", {}))
        )


def _may_reach(pattern: str, cruise: str) -> bool:
    return fnmatchcase(cruise, pattern.partition("/")[0])


def _way_to(store: Store, manifest: Path) -> str | None:
    """A store may be copied or served whole, so it holds no path but a relative one."""
    with suppress(ValueError):  # on another drive
        if "://" not in (place := store.storage.location):
            return quote(os.fsencode(os.path.relpath(manifest.resolve(), place)))
    return None


def manifest_of(store: Store, cruise: str) -> Path | None:
    """Return where a cruise's manifest was when it was last ingested."""
    way = Journal(store.storage).read(f"{_FILES}/{cruise}").get("manifest")
    return (
        Path(store.storage.location, os.fsdecode(unquote_to_bytes(way))).resolve() if way else None
    )
