"""`clathra show`: a dataset and its provenance, or what changed between two of its versions."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from clathra.services.cli.options import (
    DEFAULT_STORE,
    Debug,
    Json,
    Name,
    StoreOption,
    Version,
    exit_on_error,
)
from clathra.services.cli.terminal import (
    BASES,
    format_amount,
    format_depth_range,
    print_json,
    print_result,
    print_section,
    print_table,
)

if TYPE_CHECKING:
    from clathra.catalog import Entry, Store


def show(
    name: Name,
    version: Version = None,
    compare: Annotated[
        str | None,
        typer.Option(
            metavar="VERSION", help="Say what changed since this version, or since 'previous'."
        ),
    ] = None,
    location: StoreOption = DEFAULT_STORE,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Describe a dataset, and trace it back to its files."""
    with exit_on_error(debug):
        from clathra.catalog import Store
        from clathra.services.query import lineage

        store = Store(location)
        entry = store.entry(name, version)
        if compare:
            _compare(store, entry, compare, as_json)
        elif as_json:
            ancestors = [_provenance_json(each) for each in lineage.ancestors(store, entry)]
            print_json(entry.item | {"clathra:lineage": ancestors})
        else:
            _print_dataset(store, entry)


def _print_dataset(store: "Store", entry: "Entry") -> None:
    from clathra.services.figures.registry import available_figures
    from clathra.services.query import lineage

    outline = entry.outline()
    print_result(f"{entry.name}: {outline['title']}")
    other_versions = [each for each in store.versions(entry.name) if each != entry.version]
    facts = {
        "kind": outline["kind"],
        "version": _version_and_date(entry),
        "other versions": ", ".join(other_versions),
        "box": ", ".join(f"{each:.5f}" for each in outline["bbox"]),
        "depth (m)": format_depth_range(outline),
        "citation": outline["citation"],
        "figures": ", ".join(available_figures(entry)),
    }
    print_table([[key, text] for key, text in facts.items() if text], indent="  ")
    print_section("Variables", _variable_rows(store, entry))
    print_section("Made from", _provenance_rows(entry))
    for each in lineage.ancestors(store, entry):
        print_section(f"{each.name}, version {_version_and_date(each)}", _provenance_rows(each))
    print_section("Crossings", _crossing_rows(store, entry))
    for heading in ("notes", "warnings"):
        print_section(heading.title(), [[each] for each in entry.properties[f"clathra:{heading}"]])


def _variable_rows(store: "Store", entry: "Entry") -> list[list[str]]:
    rows = []
    for name, values in store.open(entry.name, entry.version, dask=False).items():
        attrs, origin = values.attrs, ""
        if "source_file" in attrs and "source_name" in attrs:
            origin = f"{attrs['source_name']} in {attrs['source_file']}"
        shape = ", ".join(f"{dimension} {size}" for dimension, size in values.sizes.items())
        rows.append([str(name), attrs.get("units", ""), shape, origin])
    return rows


def _version_and_date(entry: "Entry") -> str:
    return f"{entry.version}, made {entry.properties['created'][:19]}Z by Clathra {entry.program}"


def _provenance_json(entry: "Entry") -> dict[str, Any]:
    keys = ("created", "processing:software", "clathra:recipe")
    provenance = {key: entry.properties[key] for key in keys}
    return {"name": entry.name, "version": entry.version} | provenance


def _provenance_rows(entry: "Entry") -> list[list[str]]:
    from clathra.pipelines.planning.recipe_diff import format_setting, settings_of

    recipe = entry.recipe
    rows = [[each["name"], f"SHA-256 {each['sha256'][:16]}"] for each in recipe.get("files", [])]
    rows += [[name, f"version {version}"] for name, version in recipe.get("sources", {}).items()]
    rows += [
        ["reader", f"{name}, version {version}"]
        for name, version in recipe.get("readers", {}).items()
    ]
    settings = settings_of(recipe)
    if "method" in recipe:
        settings["method"] += f", version {recipe['method_version']}"
    return rows + [[key, format_setting(each)] for key, each in settings.items()]


def _crossing_rows(store: "Store", entry: "Entry") -> list[list[str]]:
    """Return the mismatch of a stitched section with each other section that it crosses."""
    from clathra.kinds import Kind
    from clathra.pipelines.common.stitching.crossings import crossings_in_store

    is_stitched = "resistivity_unmasked" in entry.properties["cube:variables"]
    if entry.kind != Kind.SECTION or not is_stitched:
        return []
    return [
        [
            each["lines"][1],
            f"at {each['distance'][0]:,.0f} m",
            f"{each['variable']} differs by {each['rms']:.3g} ({each['units']}, RMS)",
        ]
        for each in crossings_in_store(store, entry)
    ]


def _compare(store: "Store", new: "Entry", other: str, as_json: bool) -> None:
    from clathra.services.query import lineage
    from clathra.services.query.engine import Engine

    old = (
        lineage.previous_version(store, new)
        if other == "previous"
        else store.entry(new.name, other)
    )
    comparison = lineage.compare_versions(Engine(store), old, new)
    if as_json:
        print_json(comparison)
        return
    print_result(new.name)
    print_table([["from", _version_and_date(old)], ["to", _version_and_date(new)]], indent="  ")
    changes = [[name, text] for name, texts in comparison["changes"].items() for text in texts]
    print_section("Changes", changes or [["none"]])
    if comparison["inventory"]:
        _print_inventory_change(comparison["inventory"])


def _print_inventory_change(inventories: dict[str, Any]) -> None:
    if "problem" in inventories:
        print_result(f"\nThe inventories cannot be compared. {inventories['problem']}")
        return
    old, new = inventories["from"], inventories["to"]
    rows = [["", *old["net_methane_m3"], "coverage", ""]]
    for heading, each in (("from", old), ("to", new)):
        extent = "{}, {:g} to {:g} m".format(BASES[each["basis"]], *each["depth_range"])
        amounts = map(format_amount, each["net_methane_m3"].values())
        rows.append([heading, *amounts, f"{each['coverage']:.1%}", extent])
    if old["basis"] == new["basis"]:
        changes = map(_percent_change, *(each["net_methane_m3"].values() for each in (old, new)))
        rows.append(["change", *changes, "", ""])
    print_result("\nNet methane, in m3 at 0 °C and 1 atm")
    print_table(rows, range(1, 6), "  ")


def _percent_change(old: float | None, new: float | None) -> str:
    return f"{new / old - 1:+.1%}" if old and old > 0 and new is not None else ""
