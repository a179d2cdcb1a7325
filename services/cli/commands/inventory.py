"""`clathra inventory`."""

from typing import Annotated, Any

import typer

from clathra.services.cli.options import (
    DEFAULT_STORE,
    Box,
    Debug,
    Json,
    Name,
    Polygon,
    StoreOption,
    Version,
    exit_on_error,
)
from clathra.services.cli.terminal import (
    BASES,
    format_amount,
    print_json,
    print_result,
    print_table,
)


def inventory(
    name: Name,
    depth: Annotated[str | None, typer.Option(metavar="A/B", help="Metres below seafloor.")] = None,
    bbox: Box = None,
    polygon: Polygon = None,
    layer: Annotated[str | None, typer.Option(help="The layer of a GeoPackage.")] = None,
    version: Version = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Give a product's methane, for any area and depth."""
    with exit_on_error(debug):
        from clathra.catalog import Store
        from clathra.geo.area_files import read_areas
        from clathra.services.query import parsing
        from clathra.services.query.engine import Engine
        from clathra.services.query.inventories import inventory_of

        areas = parsing.areas(bbox, None, read_areas(polygon, layer) if polygon else None)
        depths = parsing.span(depth, "depth")
        engine = Engine(Store(store))
        report = inventory_of(engine, engine.store.entry(name, version), depths, areas)
        if as_json:
            print_json(report)
        else:
            _print_report(name, report)


def _print_report(name: str, report: dict[str, Any]) -> None:
    label = " (synthetic)" if report["synthetic"] else ""
    top, bottom = report["depth_range"]
    print_result(
        f"{name}{label}: methane {BASES[report['basis']]}, {top:g} to {bottom:g} m below seafloor"
    )
    amounts = {
        "net methane (m3 at 0 °C, 1 atm)": report["net_methane_m3"],
        "net methane (mol)": report["net_methane_mol"],
        "floored methane (m3)": report["methane_m3"],
        "  in hydrate": report["phases"]["hydrate"]["methane_m3"],
        "  as free gas": report["phases"]["free_gas"]["methane_m3"],
        "floored methane (mol)": report["methane_mol"],
    }
    rows = [[heading, *map(format_amount, each.values())] for heading, each in amounts.items()]
    print_table([["", *report["methane_m3"]], *rows], range(1, 5))
    print_result(f"coverage: {report['coverage']:.1%}")
    if report["verdict"]:
        print_result(f"verdict: {report['verdict']}")
    if report["drivers"]:
        shares = (f"{each['parameter']} {each['variance_share']:.0%}" for each in report["drivers"])
        print_result(f"share of the variance: {', '.join(shares)}")
    if polygons := report.get("polygons"):
        _print_polygons(polygons)
    for kind in ("note", "warning"):
        for text in report[f"{kind}s"]:
            if text != report["verdict"]:
                print_result(f"{kind}: {text}")


def _print_polygons(polygons: list[dict[str, Any]]) -> None:
    from clathra.pipelines.methods.inventory.verdict import in_percent

    headings = ["net methane (m3) by polygon", *polygons[0]["net_methane_m3"]]
    headings += ["floored mean", "coverage", "above barren"]
    rows = [
        [
            each["name"],
            *map(format_amount, each["net_methane_m3"].values()),
            format_amount(each["methane_m3"]["mean"]),
            f"{each['coverage']:.1%}",
            "" if each["verdict"] is None else in_percent(each["probability_above_barren"]),
        ]
        for each in polygons
    ]
    print_result()
    print_table([headings, *rows], range(1, 8))
    print_result()
