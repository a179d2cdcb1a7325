"""MARE2DEM models (Key 2016): a .resistivity file and the files that its header names."""

import re

from clathra.ingest.reader import Reader
from clathra.ingest.readers.mare2dem.model import read_model
from clathra.ingest.readers.mare2dem.values import companions


def _detect(head: str) -> bool:
    return bool(
        re.search(r"^[ \t]*format[ \t]*:[ \t]*mare2dem_", head, re.IGNORECASE | re.MULTILINE)
    )


READER = Reader("mare2dem", 1, ("model",), _detect, read_model, companions)
