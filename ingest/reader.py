"""The interface of a file format."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import xarray as xr

from clathra.ingest.manifest import Source
from clathra.ingest.table import Table


def _no_companions(path: Path) -> list[Path]:
    return []


@dataclass(frozen=True)
class Reader:
    """One format. Raise `version` whenever the same file would give a different dataset.

    `detect` gets the start of a file as text. `read` returns a Table, which Clathra names,
    converts and merges, or else a finished dataset. `companions` lists the other files that
    `read` opens, so that a change in one of them makes a new version.
    """

    name: str
    version: int
    kinds: tuple[str, ...]
    detect: Callable[[str], bool]
    read: Callable[[Path, Source], Table | xr.Dataset]
    companions: Callable[[Path], list[Path]] = _no_companions
