"""build, ingest and process."""

import functools
import re
import traceback
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import typer

from clathra.catalog import Store
from clathra.errors import describe_failure
from clathra.pipelines.graph import UNDECLARED, Graph
from clathra.pipelines.runs import Outcome, Run, read_manifests
from clathra.services.cli.terminal import json_result, progress, result

_MOST_NOTES = 8
_COUNTED = re.compile("left out|flagged|impossible")  # never cut from the output


def build(
    paths: Sequence[Path], store: str, debug: bool, *, products: bool = True
) -> list[Outcome]:
    cruises = read_manifests(paths)
    opened = Store(store, create=True)
    run = Run(opened, functools.partial(_report, debug, set()))
    with run.indexing():
        run.ingest(cruises)
        filled = [each.cruise.id for each, _ in cruises if each.datasets or each.products]
        if products and filled:
            run.process(filled)
    built = {each.cruise.id for each, _ in cruises}
    for name in sorted(set(opened.names()) - Graph.of(opened).labels.keys()):
        if name.split("/")[0] in built:
            progress(f"warning: {name} is {UNDECLARED}")
    return list(run.outcomes.values())


def process(names: Sequence[str], store: str, debug: bool) -> list[Outcome]:
    run = Run(Store(store), functools.partial(_report, debug, set()))
    with run.indexing():
        run.process(names)
    return list(run.outcomes.values())


def finish(outcomes: Sequence[Outcome], as_json: bool) -> None:
    if as_json:
        json_result([_described(outcome) for outcome in outcomes])
    else:
        counts = Counter(outcome.status for outcome in outcomes)
        result(
            ", ".join(f"{count} {status}" for status, count in counts.items()) or "Nothing to do"
        )
    if any(outcome.error for outcome in outcomes):
        raise typer.Exit(1)


def _described(outcome: Outcome) -> dict[str, Any]:
    properties = outcome.entry.properties if outcome.entry else {}
    return {
        "name": outcome.name,
        "status": outcome.status,
        "version": properties.get("version"),
        "error": describe_failure(outcome.error) if outcome.error else None,
        "notes": properties.get("clathra:notes", []),
        "warnings": properties.get("clathra:warnings", []),
    }


def _report(debug: bool, said: set[str], outcome: Outcome) -> None:
    """The parts of one table share their notes, which are said once."""
    described = _described(outcome)
    progress(f"{outcome.status:<9}  {outcome.name}")
    if outcome.error:
        if debug:
            traceback.print_exception(outcome.error)
        kept = f" Version {described['version']} stays." if outcome.entry else ""
        progress(f"  error: {described['error']}{kept}")
    elif outcome.status == "built":
        notes = [each for each in described["notes"] if each not in said]
        said.update(notes if "part" in (outcome.entry.recipe if outcome.entry else ()) else ())
        shown = [each for at, each in enumerate(notes) if at < _MOST_NOTES or _COUNTED.search(each)]
        for note in shown:
            progress(f"  note: {note}")
        if len(notes) > len(shown):
            progress(f"  and {len(notes) - len(shown)} more notes: clathra show {outcome.name}")
        for warning in described["warnings"]:
            progress(f"  warning: {warning}")
