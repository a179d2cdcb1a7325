"""list, show and inventory."""

import json
from typing import Any

from clathra.catalog import Entry, Store
from clathra.kinds import Kind
from clathra.pipelines.methane.totals import STATISTICS
from clathra.pipelines.stitching.crossings import crossings_in_store
from clathra.region import Region
from clathra.services.cli.terminal import amount, json_result, part, result, table
from clathra.services.query.engine import Engine
from clathra.services.query.inventories import inventory_of
from clathra.services.query.parsing import Span

BASES = {
    "total": "in total",
    "per_metre": "per metre across the line",
    "per_square_metre": "per square metre of seafloor",
}


def list_datasets(store: str, as_json: bool) -> None:
    outlines = [entry.outline() for entry in Store(store).entries()]
    if as_json:
        json_result(outlines)
        return
    rows = [
        [each["name"], each["kind"], _depths(each), each["version"], each["title"]]
        for each in outlines
    ]
    table([["name", "kind", "depth (m)", "version", "title"], *rows])


def _depths(outline: dict[str, Any]) -> str:
    known = outline["depth_min"] is not None
    return f"{outline['depth_min']:,.1f} to {outline['depth_max']:,.1f}" if known else ""


def show(location: str, name: str, version: str | None, as_json: bool) -> None:
    store = Store(location)
    entry = store.entry(name, version)
    if as_json:
        json_result(entry.item)
        return
    outline, properties = entry.outline(), entry.properties
    result(f"{entry.name}: {outline['title']}")
    facts = {
        "kind": outline["kind"],
        "version": f"{entry.version}, made {properties['created']}",
        "other versions": ", ".join(each for each in store.versions(name) if each != entry.version),
        "box": ", ".join(f"{each:.5f}" for each in outline["bbox"]),
        "depth (m)": _depths(outline),
        "citation": outline["citation"],
    }
    table([[key, text] for key, text in facts.items() if text], indent="  ")
    part("Variables", _variables(store, entry))
    part("Made from", _origins(entry))
    if entry.kind == Kind.SECTION and "resistivity_unmasked" in properties["cube:variables"]:
        part("Crossings", [_crossing(each) for each in crossings_in_store(store, entry)])
    for heading in ("notes", "warnings"):
        part(heading.title(), [[each] for each in properties[f"clathra:{heading}"]])


def _variables(store: Store, entry: Entry) -> list[list[str]]:
    rows = []
    for name, values in store.open(entry.name, entry.version, dask=False).items():
        labels = values.attrs
        origin = (
            f"{labels['source_name']} in {labels['source_file']}"
            if "source_file" in labels and "source_name" in labels
            else ""
        )
        shape = ", ".join(f"{dimension} {size}" for dimension, size in values.sizes.items())
        rows.append([str(name), labels.get("units", ""), shape, origin])
    return rows


def _origins(entry: Entry) -> list[list[str]]:
    recipe = entry.recipe
    rows = [[each["name"], f"SHA-256 {each['sha256'][:16]}"] for each in recipe.get("files", [])]
    rows += [[name, f"version {version}"] for name, version in recipe.get("sources", {}).items()]
    settings = dict(recipe.get("options", {}))
    if "method" in recipe:
        settings = {"method": recipe["method"], **recipe["parameters"]}
        settings |= {f"site of {each['name']}": each["site"] for each in recipe["inputs"]}
    return rows + [[key, _brief(each)] for key, each in settings.items() if each not in ({}, [])]


def _brief(value: Any) -> str:
    if not isinstance(value, dict):
        return json.dumps(value) if isinstance(value, list) else str(value)
    shown = {
        key: each
        for key, each in value.items()
        if (key, each) != ("shared", True) and key != "shapes"
    }
    if shown.keys() == {"value"}:
        return f"{shown['value']:g}"
    return "{" + ", ".join(f"{key}: {_brief(each)}" for key, each in shown.items()) + "}"


def _crossing(crossing: dict[str, Any]) -> list[str]:
    mismatch = f"{crossing['variable']} differs by {crossing['rms']:.3g} ({crossing['units']}, RMS)"
    return [crossing["lines"][1], f"at {crossing['distance'][0]:,.0f} m", mismatch]


def inventory(
    store: str,
    name: str,
    version: str | None,
    depth: Span | None,
    areas: dict[str, Region],
    as_json: bool,
) -> None:
    engine = Engine(Store(store))
    found = inventory_of(engine, engine.store.entry(name, version), depth, areas)
    if as_json:
        json_result(found)
        return
    label = " (synthetic)" if found["synthetic"] else ""
    top, bottom = found["depth_range"]
    result(
        f"{name}{label}: methane {BASES[found['basis']]}, {top:g} to {bottom:g} m below seafloor"
    )
    rows = {
        "methane (mol)": found["methane_mol"],
        "methane (m3 at 0 °C, 1 atm)": found["methane_m3"],
        "  in hydrate": found["phases"]["hydrate"]["methane_m3"],
        "  as free gas": found["phases"]["free_gas"]["methane_m3"],
        "  net of negative cells": found["net_methane_m3"],
    }
    table([["", *STATISTICS], *([key, *_amounts(each)] for key, each in rows.items())], range(1, 5))
    result(f"coverage: {found['coverage']:.1%}")
    if found["drivers"]:
        shares = (f"{each['parameter']} {each['variance_share']:.0%}" for each in found["drivers"])
        result(f"share of the variance: {', '.join(shares)}")
    _polygons(found.get("polygons", []))
    for kind in ("note", "warning"):
        for text in found[f"{kind}s"]:
            result(f"{kind}: {text}")


def _amounts(statistics: dict[str, float | None]) -> list[str]:
    return [amount(statistics[key]) for key in STATISTICS]


def _polygons(polygons: list[dict[str, Any]]) -> None:
    rows = [
        [
            each["name"],
            *_amounts(each["methane_m3"]),
            amount(each["net_methane_m3"]["mean"]),
            f"{each['coverage']:.1%}",
        ]
        for each in polygons
    ]
    if rows:
        result()
        table([["methane (m3) by polygon", *STATISTICS, "net", "coverage"], *rows], range(1, 7))
        result()
