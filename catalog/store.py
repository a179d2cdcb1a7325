"""Publish and find versions of datasets.

catalog.json, intake.yaml            indexes, derived from the current items
.stamp                               changes with every commit, so that a server can tell
CRUISE/collection.json               index
CRUISE/definition.json               the cruise's settings and products, as last ingested
CRUISE/DATASET/item.json             the current version: replacing this file is the commit
CRUISE/DATASET/VERSION/              item.json, checksums.sha256, data.zarr; never changed
"""

import hashlib
import os
import uuid
from collections import defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from os import PathLike
from typing import Any

import orjson
import xarray as xr

from clathra.catalog import stac
from clathra.catalog.chunks import SizedCache, with_direct_reads
from clathra.catalog.cubes import RESTORE_VERSION, read_cube, write_cube
from clathra.catalog.intake_file import intake_catalog
from clathra.catalog.records import VERSION, Cruise, Entry, Recipe, version_of
from clathra.catalog.storage import open_storage
from clathra.errors import NotFoundError, StoreError, suggest
from clathra.schema import is_name

_STAMP = ".stamp"
_RESTORE = "Restore it from a backup, or delete it and build again"


class Store:
    """A directory of published datasets, each addressed as 'cruise/dataset'."""

    def __init__(self, location: str | PathLike[str], *, create: bool = False) -> None:
        self._storage = open_storage(location)
        if create and not self._storage.children(""):
            self._storage.swap("catalog.json", None, _json(stac.catalog([])))
        self._check_format(create)

    def names(self) -> list[str]:
        """Return the name of every current dataset."""
        return [entry.name for entry in self.entries()]

    def entries(self) -> list[Entry]:
        """Return the current version of every dataset."""
        return [entry for cruise in self._cruise_ids() for entry in self._entries_of(cruise)]

    def entry(self, name: str, version: str | None = None) -> Entry:
        """Return one version of a dataset, the current one by default."""
        if entry := self.find(name, version):
            return entry
        if version and self.find(name):
            raise NotFoundError(
                f"'{name}' has no version '{version}'", suggest(version, self.versions(name))
            )
        names = self.names()
        same = [each for each in names if each.endswith(f"/{name}")]
        cure = suggest(same[0] if same else name, names) or "Build a cruise first"
        raise NotFoundError(f"There is no dataset '{name}'", cure)

    def find(self, name: str, version: str | None = None) -> Entry | None:
        """Return what `entry` does, or None if there is no such dataset or version."""
        parts = name.split("/")
        if len(parts) != 2 or not all(map(is_name, parts)):
            return None
        if version is not None and not VERSION.fullmatch(version):
            return None
        item = self._read_json(f"{name}/{version}/item.json" if version else f"{name}/item.json")
        return None if item is None else Entry(item)

    def versions(self, name: str) -> list[str]:
        """Return every kept version of a dataset, oldest first."""
        kept = [self.find(name, child) for child in self._storage.children(self.entry(name).name)]
        entries = sorted(filter(None, kept), key=lambda entry: entry.properties["created"])
        return [entry.version for entry in entries]

    def open(self, name: str, version: str | None = None, *, dask: bool = True) -> xr.Dataset:
        """Open a dataset lazily, with Dask arrays unless `dask` is false."""
        key = f"{name}/{self.entry(name, version).version}/{stac.CUBE}"
        try:
            return read_cube(self._storage.zarr(key, read_only=True), dask=dask)
        except (OSError, ValueError, RuntimeError) as error:
            raise StoreError(
                f"The cube is damaged: {error}", RESTORE_VERSION, self._place(key)
            ) from error

    # What follows serves Clathra's own services and pipelines, and is not public.

    def open_directly(self, name: str, version: str, cache: SizedCache) -> xr.Dataset:
        """Open a dataset lazily and without indexes, for many small reads."""
        cube, key = self.open(name, version, dask=False), f"{name}/{version}/{stac.CUBE}"
        arrays = (self._read_json(f"{key}/zarr.json") or {})["consolidated_metadata"]["metadata"]
        return with_direct_reads(cube, self._storage, key, arrays, cache)

    def stamp(self) -> str:
        """Return a word that changes whenever anything is published."""
        return (self._storage.read(_STAMP) or b"").decode()

    def collections(self, entries: Sequence[Entry]) -> list[dict[str, Any]]:
        """Return each cruise as a STAC Collection of its items among `entries`."""
        by_cruise = defaultdict(list)
        for entry in entries:
            by_cruise[entry.item["collection"]].append(entry)
        return [stac.collection(each, by_cruise[each.id]) for each in self._cruises()]

    def file_size(self, key: str) -> int:
        """Return the length of a published file. Locks and half-written versions are not found."""
        parts = key.split("/")
        safe = all(part.isprintable() and 0 < len(part) <= 200 and part[0] != "." for part in parts)
        public = safe and len(key) < 1000 and "\\" not in key and self._is_published(parts)
        size = self._storage.size(key) if public else None
        if size is None:
            raise NotFoundError(f"The store has no published file '{key}'")
        return size

    def read_file(self, key: str, start: int = 0, stop: int | None = None) -> bytes:
        """Return a published file, or a range of its bytes."""
        self.file_size(key)
        return self._storage.read(key, start, stop) or b""

    def definitions(self) -> list[dict[str, Any]]:
        """Return what `define` stored for each cruise."""
        found = (self._read_json(f"{each}/definition.json") for each in self._cruise_ids())
        return [definition for definition in found if definition]

    def define(self, cruise: Cruise, definition: dict[str, Any]) -> None:
        """Keep a cruise's settings, so that processing needs no manifest."""
        for other in self._cruise_ids():
            if other != cruise.id and other.lower() == cruise.id.lower():
                raise StoreError(f"The store has a cruise '{other}'", "Spell the id the same way")
        self._settle(f"{cruise.id}/definition.json", lambda: _json(definition), once=True)

    def add_version(
        self,
        cruise: Cruise,
        dataset: str,
        title: str | None,
        recipe: Recipe,
        cube: xr.Dataset,
        confirm: Callable[[], None] = lambda: None,
    ) -> None:
        """Write a cube aside, checksum it and, unless `confirm` raises, put it in place.

        It is not yet current.
        """
        name = f"{cruise.id}/{dataset}"
        sources = [self.entry(*source) for source in recipe.get("sources", {}).items()]
        cube = cube.assign_attrs(dataset=name, version=version_of(recipe))
        with self._storage.staging(f"{name}/{version_of(recipe)}") as aside:
            write_cube(cube, self._storage.zarr(f"{aside}/{stac.CUBE}", read_only=False))
            confirm()
            checksums, size = self._checksums(aside)
            digest = hashlib.sha256(checksums).hexdigest()
            described = stac.describe_version(name, cube, recipe, sources, size, digest)
            item = stac.place_item(described, cruise, title, current=False)
            self._storage.write(f"{aside}/{stac.CHECKSUMS}", checksums)
            self._storage.write(f"{aside}/item.json", _json(item))

    def commit(self, cruise: Cruise, dataset: str, title: str | None, version: str) -> None:
        """Make a version current, in one atomic step."""
        name = f"{cruise.id}/{dataset}"
        item = stac.place_item(self.entry(name, version).item, cruise, title, current=True)
        self._settle(f"{name}/item.json", lambda: _json(item), once=True)

    def refresh_indexes(self) -> None:
        """Bring the collections, the catalogue and intake.yaml in line with the current items."""
        for cruise in self._cruises():
            self._refresh_collection(cruise.id)
        self._settle("catalog.json", lambda: _json(stac.catalog(self._cruises())))
        self._settle("intake.yaml", lambda: intake_catalog(self.entries()))

    def _refresh_collection(self, cruise_id: str) -> None:
        def render() -> bytes:
            definition = self._read_json(f"{cruise_id}/definition.json") or {}
            cruise = Cruise.model_validate(definition["cruise"])
            return _json(stac.collection(cruise, self._entries_of(cruise_id)))

        self._settle(f"{cruise_id}/collection.json", render)

    def _settle(self, key: str, render: Callable[[], bytes], *, once: bool = False) -> None:
        """Write until the file matches a fresh rendering, so a racing writer's work is kept."""
        while (present := self._storage.read(key)) != (wanted := render()):
            if self._storage.swap(key, present, wanted):
                self._restamp()
                if once:
                    return

    def _restamp(self) -> None:
        while not self._storage.swap(_STAMP, self._storage.read(_STAMP), uuid.uuid4().hex.encode()):
            continue

    def _checksums(self, folder: str) -> tuple[bytes, int]:
        def measure(path: str) -> tuple[str, int]:
            content = self._storage.read(f"{folder}/{stac.CUBE}/{path}") or b""
            return f"{hashlib.sha256(content).hexdigest()}  {stac.CUBE}/{path}\n", len(content)

        with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as pool:
            lines, sizes = zip(
                *pool.map(measure, self._storage.walk(f"{folder}/{stac.CUBE}")), strict=True
            )
        return "".join(lines).encode(), sum(sizes)

    def _is_published(self, parts: list[str]) -> bool:
        match parts:
            case ["catalog.json" | "intake.yaml"] | [_, "collection.json"] | [_, _, "item.json"]:
                return True
            case [cruise, dataset, version, "item.json" | stac.CHECKSUMS | stac.CUBE, *_]:
                return self._storage.size(f"{cruise}/{dataset}/{version}/item.json") is not None
        return False

    def _cruise_ids(self) -> list[str]:
        return [child for child in self._storage.children("") if is_name(child)]

    def _cruises(self) -> list[Cruise]:
        return [Cruise.model_validate(each["cruise"]) for each in self.definitions()]

    def _entries_of(self, cruise: str) -> list[Entry]:
        found = (self.find(f"{cruise}/{child}") for child in self._storage.children(cruise))
        return [entry for entry in found if entry]

    def _read_json(self, key: str) -> dict[str, Any] | None:
        content = self._storage.read(key)
        try:
            return None if content is None else dict(orjson.loads(content))
        except (ValueError, TypeError) as error:
            raise StoreError(f"The file is damaged: {error}", _RESTORE, self._place(key)) from error

    def _check_format(self, creating: bool) -> None:
        found = (self._read_json("catalog.json") or {}).get("clathra:format")
        if not isinstance(found, int):
            cure = "Name a new or empty directory" if creating else "Build a cruise, or name one"
            raise NotFoundError(
                "This is not a Clathra store",
                f"{cure} with --store or CLATHRA_STORE",
                self._storage.location,
            )
        if found > stac.FORMAT:
            raise StoreError(
                f"The store has format {found}, and this Clathra reads up to format {stac.FORMAT}",
                "Upgrade Clathra",
                self._storage.location,
            )

    def _place(self, key: str) -> str:
        return f"{self._storage.location}/{key}"


def _json(document: dict[str, Any]) -> bytes:
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
