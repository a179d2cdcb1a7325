"""What is current, stale or failed in a store, and why: a dry run, and the history of real ones."""

from collections import Counter
from contextlib import suppress
from typing import Any

from clathra.catalog import Entry, Store, leases
from clathra.catalog.journal import DAMAGED, Journal
from clathra.errors import ClathraError, StoreError
from clathra.ingest.dataset import ASSEMBLY_VERSION
from clathra.ingest.readers import readers
from clathra.pipelines.changes import changes
from clathra.pipelines.definitions import Definition, members_of
from clathra.pipelines.failures import FailedBeforeError
from clathra.pipelines.manifests import Declared, read_manifest
from clathra.pipelines.outcomes import NEW, REMOVED, Outcome, recent_runs
from clathra.pipelines.runs import Run, manifest_of
from clathra.pipelines.steps import Observer, Steps
from clathra.pipelines.watching import LAST_CHECK

_STATES = {"unchanged": "current", "skipped": "blocked"}


def status_of(store: Store, runs: int, *, with_files: bool) -> dict[str, Any]:
    """`with_files` also compares each cruise with its manifest and files, if they are there."""
    journal, steps = Journal(store.storage), Steps(store, Observer(), "never")
    run, check, notes = Run(store, steps), journal.read(LAST_CHECK), list[str]()
    stored = run.definitions()
    at_hand = [
        found for cruise in stored if with_files and (found := _declared(store, cruise, notes))
    ]
    for cruise in stored.keys() - {manifest.cruise.id for manifest, _ in at_hand}:
        _from_the_store(store, steps, stored[cruise], check.get("waiting", {}))
    run.ingest(at_hand)
    run.process([])
    datasets = [_described(each, steps) for each in steps.outcomes.values()]
    datasets += [
        _described(Outcome(each.name, "withdrawn", each, None, REMOVED), steps)
        for each in store.latest(store.cruise_ids())
        if each.withdrawn and each.name not in steps.outcomes
    ]
    return {
        "counts": Counter(each["state"] for each in datasets),
        "datasets": sorted(datasets, key=lambda each: each["name"]),
        "problems": check.get("problems", []),
        "notes": notes,
        "last_check": check.get("time"),
        "runs": recent_runs(journal, _writers(store), runs),
    }


def _writers(store: Store) -> list[str]:
    with suppress(StoreError):  # without the right to write, one cannot tell who lives
        return leases.writers(store.storage)
    return leases.signs_of_writers(store.storage)


def _declared(store: Store, cruise: str, notes: list[str]) -> Declared | None:
    cause = "Use build --dry-run for that."
    if path := manifest_of(store, cruise):
        try:
            if (found := read_manifest(path))[0].cruise.id == cruise:
                return found
            cause = f"{path} now has another id."
        except ClathraError as error:
            cause = str(error)
    notes.append(f"The files of {cruise} are not checked. {cause}")
    return None


def _from_the_store(
    store: Store, steps: Steps, definition: Definition, waiting: dict[str, str]
) -> None:
    """Without the files, an ingested dataset is as the last run left it."""
    cruise, damaged = definition.cruise.id, Journal(store.storage).read(DAMAGED)
    for entry in definition.datasets:
        for name in (f"{cruise}/{each}" for each in members_of(definition, entry)):
            current = store.readable(name)
            if name in waiting:
                steps.record(name, "waiting", waiting[name])
            elif failure := steps.failures.get(name) or steps.failures.get(f"{cruise}/{entry}"):
                steps.record(name, "failed", error=FailedBeforeError(failure))
            elif current is None:
                steps.record(name, "stale", NEW)
            elif damage := damaged.get(f"{name}/{current.version}"):
                steps.record(name, "stale", f"it is damaged: {damage}")
            else:
                reason = "; ".join(_newer_ingredients(store, current))
                steps.record(name, "stale" if reason else "unchanged", reason)


def _newer_ingredients(store: Store, entry: Entry) -> list[str]:
    recipe, installed = entry.recipe, readers()
    latest = {
        "assembly_version": ASSEMBLY_VERSION,
        "readers": {
            name: installed[name].version if name in installed else each
            for name, each in recipe["readers"].items()
        },
    }
    if "sources" in recipe:
        latest["sources"] = {
            each.name: each.version for each in map(store.readable, recipe["sources"]) if each
        }
    return changes(recipe, {**recipe, **latest})


def _described(outcome: Outcome, steps: Steps) -> dict[str, Any]:
    record = outcome.error.record if isinstance(outcome.error, FailedBeforeError) else {}
    return {
        "name": outcome.name,
        "state": _STATES.get(outcome.status, outcome.status),
        "version": outcome.entry and outcome.entry.version,
        "reason": steps.why(outcome) or None,
        **{key: record[key] for key in ("attempts", "retry_at") if key in record},
    }
