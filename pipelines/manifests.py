"""Validate manifests in full, before anything is written."""

from collections.abc import Sequence
from pathlib import Path
from typing import TypeAlias

from clathra.errors import ManifestError
from clathra.ingest.manifest import Manifest, load_manifest
from clathra.pipelines.definitions import Definition, define
from clathra.pipelines.graph import CycleError, Graph, check_names
from clathra.pipelines.ingesting import in_ingest_order

Declared: TypeAlias = tuple[Manifest, Definition]


def read_manifests(paths: Sequence[Path]) -> list[Declared]:
    cruises: dict[str, Declared] = {}
    for path in paths:
        manifest, definition = read_manifest(path)
        other = cruises.setdefault(manifest.cruise.id, (manifest, definition))[0]
        if not other.document.path.samefile(manifest.document.path):
            raise same_id(manifest, other)
    check_together(list(cruises.values()), [])
    return list(cruises.values())


def read_manifest(path: Path) -> Declared:
    manifest = load_manifest(path)
    definition = define(manifest)
    check_names(manifest, definition, Graph([definition]))
    return manifest, definition


def same_id(manifest: Manifest, other: Manifest) -> ManifestError:
    return manifest.document.error(
        ("id",), f"{other.document.path} has this id too", "Give each cruise its own"
    )


def check_together(cruises: Sequence[Declared], stored: Sequence[Definition]) -> None:
    """Refuse datasets or products that need each other, with the store's other cruises too."""
    manifests = [manifest for manifest, _ in cruises]
    in_ingest_order(manifests)
    try:
        Graph([*stored, *(definition for _, definition in cruises)]).order()
    except CycleError as error:
        for manifest in manifests:
            for cruise, name in (each.split("/") for each in error.names):
                if cruise == manifest.cruise.id:
                    raise manifest.document.error(
                        ("products", name), error.cause, error.cure
                    ) from None
        raise ManifestError(error.cause, error.cure) from None
