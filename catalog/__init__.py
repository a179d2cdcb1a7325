"""The store: immutable Zarr cubes under a static STAC catalogue and an intake catalogue."""

from clathra.catalog.records import Entry
from clathra.catalog.store import Store

__all__ = ["Entry", "Store"]
