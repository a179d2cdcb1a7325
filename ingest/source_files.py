"""Find the files of a manifest's dataset entry, and give its recipe and its normalised cubes."""

import functools
import glob
import hashlib
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import xarray as xr

from clathra import __version__
from clathra.errors import ClathraError, ReadError
from clathra.geo.navigation import Fixes
from clathra.ingest.assembly.dispatch import Maker, dataset_makers
from clathra.ingest.assembly.position.line_files import read_line_file
from clathra.ingest.file_cache import FileCache, Stamp, StillChangingError, file_stamp
from clathra.ingest.readers import layered, raw
from clathra.ingest.readers.base import Reader
from clathra.ingest.readers.registry import detect_reader, readers, unknown_format_error
from clathra.ingest.text.lines import read_head
from clathra.ingest.types.source import Source
from clathra.settings import natural_order

# Raise this when the same tables would assemble into a different dataset.
ASSEMBLY_VERSION = 3

_JUNK_NAME = re.compile(r"(?i)~\$.*|thumbs\.db|desktop\.ini|.*\.(part|partial|filepart|crdownload)")


@dataclass(frozen=True)
class SourceFiles:
    """The files of one dataset entry, each with its reader, as they were when found."""

    source: Source
    formats: dict[Path, Reader]  # the data files, without the companions that their readers open
    hole_tables: list[Path]
    line_file: Path | None
    stamps: dict[Path, Stamp]  # of every file that is read

    @classmethod
    def find(cls, folder: Path, source: Source, cache: FileCache | None = None) -> Self:
        """Expand the entry's paths and globs relative to `folder`, and detect each format."""
        cache = cache or FileCache(folder)
        hole_tables = _expand_all(folder, source.holes or [])
        line_files = _expand(folder, source.line_file)[:1] if source.line_file else []
        position_files = [*hole_tables, *line_files]
        paths = [each for each in _expand_all(folder, source.files) if each not in position_files]
        formats = {path: _reader_for(path, source, cache) for path in paths or position_files}
        companions: list[Path] = []
        for path, reader in formats.items():
            if reader:
                companions += reader.companions(path)
        # A glob may also match a file that another file's reader opens, which is not read twice.
        resolved_companions = {each.resolve() for each in companions}
        data_files = {
            path: _check_reader(path, reader, source)
            for path, reader in formats.items()
            if not resolved_companions or path.resolve() not in resolved_companions
        }
        stamps = {path: file_stamp(path) for path in [*data_files, *companions, *position_files]}
        return cls(source, data_files, hole_tables, next(iter(line_files), None), stamps)

    def recipe(self, cache: FileCache) -> dict[str, Any]:
        """Return everything that decides the cube, and nothing that depends on the machine."""
        options = self.source.plain().items()
        return {
            "assembly_version": ASSEMBLY_VERSION,
            "readers": {reader.name: reader.version for reader in self.formats.values()},
            "options": {
                key: each for key, each in options if key not in ("files", "holes", "line_file")
            },
            "files": [
                {
                    "name": path.name,
                    "sha256": cache.get(path, "sha256", functools.partial(_sha256, path)),
                }
                | self._role(path)
                for path in self.stamps
            ],
        }

    def _role(self, path: Path) -> dict[str, str]:
        """Return a file's role if it places the others, since that changes the cube."""
        if path in self.hole_tables:
            return {"role": "holes"}
        return {"role": "line_file"} if path == self.line_file else {}

    def read(self, navigation: xr.Dataset | None = None) -> dict[str, Maker]:
        """Read the files, and return a function that makes each dataset, by its label.

        The label is empty if there is just one dataset. `navigation` is the series that the entry's
        `navigation` names. A large cube goes on reading its files while it is written, so call
        `check_unchanged` afterwards.
        """
        source, notes = self.source, list[str]()
        with self._name_file_in_errors():
            if self.line_file:
                line, notes = read_line_file(self.line_file, source.crs)
                source = source.model_copy(update={"line": line})
            settings = source.navigation
            fixes = (
                Fixes.from_series(navigation, settings)
                if navigation is not None and settings
                else None
            )
            contents = {
                path: reader.read(path, raw.source_for_file(source, index, len(self.formats)))
                for index, (path, reader) in enumerate(self.formats.items())
            }
            notes += [
                f"{path.name}: the text is not Unicode, and is read as Windows-1252"
                for path in self.formats
                if not source.recording and read_head(path, source.sheet).is_legacy_text
            ]
            makers = dataset_makers(contents, source, self.hole_tables, fixes)
        return {label: functools.partial(self._make, make, notes) for label, make in makers.items()}

    def check_unchanged(self) -> None:
        """Raise `StillChangingError` if any file has changed since it was found."""
        for path, stamp in self.stamps.items():
            if not path.is_file() or file_stamp(path) != stamp:
                raise StillChangingError("The file changed while it was read", "Build again", path)

    def _make(self, make: Maker, notes: list[str]) -> xr.Dataset:
        with self._name_file_in_errors():
            cube = make()
        return cube.assign_attrs(notes=[*cube.attrs["notes"], *notes])

    @contextmanager
    def _name_file_in_errors(self) -> Iterator[None]:
        """Attribute to the first data file any error that names no file of its own."""
        try:
            yield
        except ClathraError as error:
            error.file = error.file or next(iter(self.formats))
            raise


def _expand_all(folder: Path, patterns: Sequence[str]) -> list[Path]:
    return list(dict.fromkeys(path for each in patterns for path in _expand(folder, each)))


def _expand(folder: Path, pattern: str) -> list[Path]:
    """Return the files that a path or glob names, in natural order."""
    as_written, pattern = pattern, pattern.replace("\\", "/")
    for literal in (as_written, pattern):
        if (folder / literal).is_file():
            return [folder / literal]  # a real name may hold brackets, which a glob would misread
    if (folder / pattern / "manifest.yaml").is_file():
        return [folder / pattern / "manifest.yaml"]  # an unpacked bundle
    # Unlike Path.glob, this takes absolute patterns and skips hidden files.
    matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
    found = (folder / match for match in sorted(matches, key=natural_order))
    if paths := [path for path in found if path.is_file() and not is_junk_file(path)]:
        return paths
    raise ReadError("No file matches", "Paths are relative to the manifest", folder / pattern)


def is_junk_file(path: Path) -> bool:
    """Whether an office program, a file manager or an unfinished download left the file."""
    return bool(_JUNK_NAME.fullmatch(path.name))


def _reader_for(path: Path, source: Source, cache: FileCache) -> Reader | None:
    """Return the reader that the manifest names, or else the one that recognises the file."""
    if source.format or source.recording:
        return readers()[source.format or raw.READER.name]

    def detect_format() -> str | None:
        reader = detect_reader(read_head(path, source.sheet))
        return reader.name if reader else None

    # A different set of readers may detect another format, so it is part of the cache key.
    versions = [(name, reader.version) for name, reader in readers().items()]
    cache_key = zlib.crc32(str([source.sheet, __version__, *versions]).encode())
    name = cache.get(path, f"format {cache_key:x}", detect_format)
    return readers()[name] if name else None


def _check_reader(path: Path, reader: Reader | None, source: Source) -> Reader:
    """Return the reader, after checking that there is one and that it can read this kind."""
    if reader is None:
        raise unknown_format_error(path)
    if source.kind not in reader.kinds:
        cause = f"A file of format {reader.name} holds a {' or '.join(reader.kinds)}"
        raise ReadError(cause, f"Change kind: {source.kind}, or set format", path)
    if source.layer_bounds and reader.name != layered.READER.name:
        cause = "layer_bounds is for a table with a column of RHO_I or RHO for each layer"
        raise ReadError(cause, "Remove it, or set format: layered", path)
    return reader


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
