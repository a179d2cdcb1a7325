"""The query engine and its faces: HTTP, the command line and the demo."""

import logging

# On import, stac-fastapi warns about default settings that Clathra never uses.
logging.getLogger("stac_fastapi.types.config").setLevel(logging.ERROR)
