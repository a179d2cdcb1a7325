"""One module for each format. Other packages add readers as `clathra.readers` entry points."""

import functools

from clathra.ingest.reader import Reader
from clathra.ingest.readers import grid, las, ldeo, mare2dem, plain_table
from clathra.registry import load_registry


@functools.cache
def readers() -> dict[str, Reader]:
    """Return the readers in the order they are tried; a plain table is the last resort."""
    registry = load_registry(
        [las.READER, ldeo.READER, mare2dem.READER, grid.READER, plain_table.READER],
        "clathra.readers",
    )
    return dict(sorted(registry.items(), key=lambda pair: pair[1] is plain_table.READER))
