"""The intake 2 catalogue. It names only intake's own readers, so it opens without Clathra."""

from collections.abc import Sequence
from typing import Any

import yaml

from clathra.catalog.cubes import LONGEST_INDEX
from clathra.catalog.records import Entry, version_of
from clathra.catalog.stac import CUBE, FORMAT


def intake_catalog(entries: Sequence[Entry]) -> bytes:
    document = {
        "version": 2,
        "metadata": {"clathra_format": FORMAT},
        "user_parameters": {},
        "aliases": {entry.name: entry.name for entry in entries},
        "data": {_token(entry): _data(entry) for entry in entries},
        "entries": {entry.name: _reader(entry) for entry in entries},
    }
    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    # ASCII with escapes reads the same whatever the reader's locale.
    return yaml.dump(document, Dumper=dumper, sort_keys=False).encode("ascii")


def _token(entry: Entry) -> str:
    return version_of({entry.name: entry.version})


def _data(entry: Entry) -> dict[str, Any]:
    return {
        "datatype": "intake.readers.datatypes:Zarr",
        "kwargs": {
            "url": f"{{CATALOG_DIR}}/{entry.name}/{entry.version}/{CUBE}",
            # What opened the catalogue, such as a token's header, opens its cubes too.
            "storage_options": "{STORAGE_OPTIONS}",
        },
        "metadata": {},
        "user_parameters": {},
    }


def _reader(entry: Entry) -> dict[str, Any]:
    options: dict[str, Any] = {"chunks": {}, "consolidated": True}
    if entry.properties.get("clathra:samples", 0) > LONGEST_INDEX:
        options["create_default_indexes"] = False
    return {
        "reader": "intake.readers.readers:XArrayDatasetReader",
        "output_instance": "xarray:Dataset",
        "kwargs": {"data": f"{{data({_token(entry)})}}", **options},
        "user_parameters": {},
        "metadata": entry.outline(),
    }
