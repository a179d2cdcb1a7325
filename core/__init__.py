"""Clathra: a data service and catalogue for gas and gas hydrate under the seafloor."""

from importlib.metadata import version

from clathra.errors import ClathraError

__all__ = ["ClathraError", "__version__"]
__version__ = version("clathra")
