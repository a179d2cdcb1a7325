"""The HTTP face of a store."""

from clathra.services.http.app import create_app

__all__ = ["create_app"]
