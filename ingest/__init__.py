"""The manifest, and the readers that turn its files into normalised datasets."""

from clathra.ingest.reader import Reader
from clathra.ingest.source import Source
from clathra.ingest.table import Column, Table
from clathra.ingest.text.lines import Head

__all__ = ["Column", "Head", "Reader", "Source", "Table"]
