"""`clathra demo`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from clathra.services.cli.commands.build import build
from clathra.services.cli.options import DEFAULT_STORE, Debug, Port, StoreOption, exit_on_error
from clathra.services.cli.terminal import (
    BASES,
    format_amount,
    print_progress,
    print_result,
    print_table,
)


def demo(
    folder: Annotated[Path, typer.Argument(help="Where the survey's files go.")] = Path(
        "clathra-demo"
    ),
    serving: Annotated[
        bool, typer.Option("--serve/--no-serve", help="Serve it afterwards.")
    ] = True,
    port: Port = 8000,
    store: StoreOption = DEFAULT_STORE,
    debug: Debug = False,
) -> None:
    """Write, build and serve a synthetic survey."""
    with exit_on_error(debug):
        from clathra.catalog import Store
        from clathra.services.demo.survey import write_survey
        from clathra.services.http import create_app, server

        write_survey(folder)
        print_progress(f"A synthetic survey and its manifest are in {folder}")
        build([folder, folder / "bornholm"], store=store, debug=debug)
        _print_against_truth(store)
        _print_against_published(store)
        if serving:
            server.serve(create_app(Store(store)), "127.0.0.1", port, _announce, quiet=True)


def _inventory(location: str, name: str) -> dict[str, Any]:
    from clathra.catalog import Store
    from clathra.services.query.engine import Engine
    from clathra.services.query.inventories import inventory_of

    store = Store(location)
    return inventory_of(Engine(store), store.entry(name), None, {})


def _print_against_truth(location: str) -> None:
    from clathra.services.demo.survey import true_inventories

    rows = [["", "truth", "q50", "q10", "q90", ""]]
    for name, truth in true_inventories().items():
        inventory = _inventory(location, name)
        amounts = [truth, *(inventory["net_methane_m3"][key] for key in ("q50", "q10", "q90"))]
        rows.append([name, *map(format_amount, amounts), BASES[inventory["basis"]]])
    print_result("\nNet methane in the synthetic survey, in m3 at 0 °C and 1 atm")
    print_table(rows, range(1, 5))
    print_result(
        "Line p6 is too high, because its inversion smooths the seep. The volume is too high, "
        "mainly because its lines were laid over the seeps. Both say so in their warnings."
    )


def _print_against_published(location: str) -> None:
    from clathra.services.demo import bornholm

    moles = _inventory(location, bornholm.INVENTORY)["methane_mol"]["mean"]
    print_result(
        f"\nFree gas in the Bornholm Basin, from published velocities: "
        f"{moles / 1e6:.1f} million mol. "
        f"Tóth et al. (2014) give {bornholm.PUBLISHED_MOL / 1e6:g}."
    )


def _announce(url: str) -> None:
    print_progress(
        f"\nServing at {url} until you press Ctrl+C. Open that for the viewer, or try:\n"
        f"  {url}/api/demo/p1-saturation/depth?depth=150&variables=saturation\n"
        f"  {url}/api/demo/inventory/inventory?depth=0/200\n"
        f"  {url}/store/intake.yaml"
    )
