"""The commands. Each imports the numerical stack only when it runs, so that help is instant."""

import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from clathra import __version__
from clathra.errors import ClathraError, StoreError, describe_failure
from clathra.services.cli.terminal import progress, result

app = typer.Typer(
    help="Turn cruise files into a catalogue of resistivity, saturation and methane inventories.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

DEFAULT_STORE = "clathra-store"
StoreOption = Annotated[
    str, typer.Option("--store", envvar="CLATHRA_STORE", help="The store's directory.")
]
Unused = Annotated[str, typer.Option("--store", hidden=True)]  # any command may be given it
Debug = Annotated[bool, typer.Option("--debug", help="Show tracebacks.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Manifests = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="Manifests or their folders.")
]
Name = Annotated[str, typer.Argument(metavar="NAME", help="cruise/dataset")]
Version = Annotated[str | None, typer.Option(help="An earlier version of the dataset.")]
Host = Annotated[str, typer.Option(help="The address to listen on.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes a free one.")]


@contextmanager
def _reporting(debug: bool) -> Iterator[None]:
    try:
        yield
    except (typer.Exit, BrokenPipeError):
        raise
    except Exception as error:
        if debug:
            traceback.print_exc()
        progress(f"Error: {describe_failure(error)}")
        misuse = isinstance(error, ClathraError) and not isinstance(error, StoreError)
        raise typer.Exit(2 if misuse else 1) from error


def _show_version(asked: bool) -> None:
    if asked:
        result(f"clathra {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the program's version.")
    ] = False,
) -> None:
    pass


@app.command()
def build(
    paths: Manifests,
    store: StoreOption = DEFAULT_STORE,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Ingest the files of each manifest, and make its products."""
    with _reporting(debug):
        from clathra.services.cli import building

        building.finish(building.build(paths, store, debug), as_json)


@app.command()
def ingest(
    paths: Manifests,
    store: StoreOption = DEFAULT_STORE,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Ingest the files of each manifest, and remember its products for `process`."""
    with _reporting(debug):
        from clathra.services.cli import building

        building.finish(building.build(paths, store, debug, products=False), as_json)


@app.command()
def process(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME...]", help="Products, globs or cruises.")
    ] = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Make the products that are out of date; all of them by default."""
    with _reporting(debug):
        from clathra.services.cli import building

        building.finish(building.process(names or [], store, debug), as_json)


@app.command()
def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE")],
    kind: Annotated[
        str | None, typer.Option(help="Read it as this kind, not the likeliest.")
    ] = None,
    sheet: Annotated[str | None, typer.Option(help="The sheet of a workbook.")] = None,
    store: Unused = DEFAULT_STORE,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Say what a file is, how its columns will be named and converted, and what is missing."""
    with _reporting(debug):
        from clathra.services.cli import inspecting

        inspecting.inspect(file, kind, sheet, as_json)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER")],
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default FOLDER/cruise.yaml.")
    ] = None,
    store: Unused = DEFAULT_STORE,
    debug: Debug = False,
) -> None:
    """Write a commented manifest for the files in a folder, with blanks to fill in."""
    with _reporting(debug):
        from clathra.services.cli import inspecting

        inspecting.init(folder, output)


@app.command("list")
def list_datasets(
    store: StoreOption = DEFAULT_STORE, as_json: Json = False, debug: Debug = False
) -> None:
    """List the datasets."""
    with _reporting(debug):
        from clathra.services.cli import reading

        reading.list_datasets(store, as_json)


@app.command()
def show(
    name: Name,
    version: Version = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Describe a dataset: its variables, sources, parameters, notes and warnings."""
    with _reporting(debug):
        from clathra.services.cli import reading

        reading.show(store, name, version, as_json)


@app.command()
def inventory(
    name: Name,
    depth: Annotated[str | None, typer.Option(metavar="A/B", help="Metres below seafloor.")] = None,
    bbox: Annotated[str | None, typer.Option(metavar="W,S,E,N", help="A box in degrees.")] = None,
    polygon: Annotated[
        Path | None, typer.Option(metavar="FILE", help="GeoJSON, GeoPackage or shapefile.")
    ] = None,
    layer: Annotated[str | None, typer.Option(help="The layer of a GeoPackage.")] = None,
    version: Version = None,
    store: StoreOption = DEFAULT_STORE,
    as_json: Json = False,
    debug: Debug = False,
) -> None:
    """Give the methane of an inventory or saturation product, for any area and depth."""
    with _reporting(debug):
        from clathra.ingest.areas import read_areas
        from clathra.services.cli import reading
        from clathra.services.query import parsing

        areas = parsing.areas(bbox, None, read_areas(polygon, layer) if polygon else None)
        reading.inventory(store, name, version, parsing.span(depth, "depth"), areas, as_json)


@app.command()
def serve(
    port: Port = 8000,
    host: Host = "127.0.0.1",
    store: StoreOption = DEFAULT_STORE,
    debug: Debug = False,
) -> None:
    """Serve the store over HTTP."""
    with _reporting(debug):
        from clathra.catalog import Store
        from clathra.services.http import server

        server.serve(Store(store), host, port, lambda url: progress(f"Serving {store} at {url}"))


@app.command()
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
    """Write a synthetic survey, build it, compare it with its truth, and serve it."""
    with _reporting(debug):
        from clathra.services.cli import demonstrating

        demonstrating.demo(folder, store, port if serving else None, debug)


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    app()
