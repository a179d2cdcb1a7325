"""The manifest, and the readers that turn its files into normalised datasets."""

from clathra.ingest.manifest import Source
from clathra.ingest.reader import Reader
from clathra.ingest.table import Column, Table

__all__ = ["Column", "Reader", "Source", "Table"]
