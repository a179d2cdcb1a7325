"""From a manifest's dataset entry to its recipe and its normalised cube."""

import glob
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import xarray as xr

from clathra.errors import ClathraError, ReadError, listing
from clathra.ingest.columns import check_choices
from clathra.ingest.holes import assemble_hole
from clathra.ingest.manifest import Source
from clathra.ingest.model_tables import assemble_model
from clathra.ingest.reader import Reader
from clathra.ingest.readers import readers
from clathra.ingest.soundings import assemble_soundings
from clathra.ingest.table import Table
from clathra.ingest.text import read_head
from clathra.kinds import Kind, normalise

# Raise this when the same tables would assemble into a different dataset.
ASSEMBLY_VERSION = 1
_ASSEMBLERS = {
    "log": assemble_hole,
    "core": assemble_hole,
    "model": assemble_model,
    "soundings": assemble_soundings,
}


@dataclass(frozen=True)
class SourceFiles:
    """The files of one dataset, each with its reader, as they were when found."""

    source: Source
    formats: dict[Path, Reader]
    stamps: dict[Path, tuple[int, int]]  # companions too

    @classmethod
    def find(cls, folder: Path, source: Source) -> Self:
        paths = list(dict.fromkeys(path for each in source.files for path in _expand(folder, each)))
        formats = {path: _reader_for(path, source) for path in paths}
        companions = [
            each for path in paths if (reader := formats[path]) for each in reader.companions(path)
        ]
        used = {each.resolve() for each in companions}
        main = {
            path: _checked(path, formats[path], source)
            for path in paths
            if path.resolve() not in used
        }
        return cls(source, main, {path: _stamp(path) for path in [*main, *companions]})

    def recipe(self) -> dict[str, Any]:
        """Name everything that decides the cube, and nothing that depends on this machine."""
        return {
            "assembly_version": ASSEMBLY_VERSION,
            "readers": {reader.name: reader.version for reader in self.formats.values()},
            "options": {key: each for key, each in self.source.plain().items() if key != "files"},
            "files": [{"name": path.name, "sha256": _sha256(path)} for path in self.stamps],
        }

    def read(self) -> xr.Dataset:
        try:
            cube = self._assemble(
                [each.read(path, self.source) for path, each in self.formats.items()]
            )
        except ClathraError as error:
            error.file = error.file or next(iter(self.formats))
            raise
        for path, stamp in self.stamps.items():
            if _stamp(path) != stamp:
                raise ReadError("The file changed while it was read", "Build again", path)
        return cube

    def _assemble(self, contents: list[Table | xr.Dataset]) -> xr.Dataset:
        kind = Kind(self.source.kind)
        if len(contents) == 1 and isinstance(contents[0], xr.Dataset):
            if self.source.columns and kind != Kind.GRID:
                raise ReadError("This format has no columns to choose", "Remove columns")
            return normalise(contents[0], kind)
        tables = [each for each in contents if isinstance(each, Table)]
        if len(tables) < len(contents):
            names = listing(path.name for path in self.formats)
            raise ReadError(f"{names} cannot be one {kind}", "Make each its own dataset")
        check_choices(tables, self.source)
        cube = _ASSEMBLERS[kind](tables, self.source)
        notes = [note for table in tables for note in table.notes]
        return normalise(cube, kind, notes, [each for table in tables for each in table.warnings])


def _expand(folder: Path, pattern: str) -> list[Path]:
    if (folder / pattern).is_file():
        return [folder / pattern]  # a real name may hold brackets
    pattern = pattern.replace("\\", "/")
    # Unlike Path.glob, this takes absolute patterns and passes over hidden files.
    matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    if paths := sorted(folder / match for match in matches if (folder / match).is_file()):
        return paths
    raise ReadError("No file matches", "Paths are relative to the manifest", folder / pattern)


def _reader_for(path: Path, source: Source) -> Reader | None:
    if source.format is None:
        head = read_head(path)
        return next((reader for reader in readers().values() if reader.detect(head)), None)
    return readers()[source.format]


def _checked(path: Path, reader: Reader | None, source: Source) -> Reader:
    if reader is None:
        cure = f"The formats are {listing(readers())}; if it is one of them, set format"
        raise ReadError("The file holds binary data of no known format", cure, path)
    if source.kind not in reader.kinds:
        cause = f"A file of format {reader.name} holds a {' or '.join(reader.kinds)}"
        raise ReadError(cause, f"Change kind: {source.kind}, or set format", path)
    return reader


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
