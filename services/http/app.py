"""The application: its routes, and errors as problem documents (RFC 9457)."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.exceptions import HTTPException

from clathra import __version__
from clathra.catalog import Store
from clathra.errors import ClathraError, NotFoundError, QueryError, TooLargeError
from clathra.services.http import api, files
from clathra.services.query.engine import Engine

_STATUSES = ((NotFoundError, 404), (TooLargeError, 413), (QueryError, 422))
_logger = logging.getLogger("clathra")


def create_app(store: Store) -> FastAPI:
    """Return a read-only ASGI application that serves a store."""
    app = FastAPI(
        title="Clathra",
        version=__version__,
        summary="Gas and gas hydrate under the seafloor. Depths are metres below the seafloor.",
        redoc_url=None,
    )
    app.state.engine = Engine(store)
    app.include_router(api.router)
    app.include_router(files.router)
    app.get("/health", tags=["service"])(health)
    app.get("/", tags=["service"])(contents)
    for kind in (ClathraError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, _explain)
    return app


def health() -> dict[str, str]:
    """Whether the server is up."""
    return {"status": "ok", "version": __version__}


def contents(engine: api.EngineOf) -> dict[str, Any]:
    """The datasets, and where to go on."""
    links = {"docs": "docs", "stac": "store/catalog.json", "intake": "store/intake.yaml"}
    return {"links": links, "datasets": [entry.outline() for entry in engine.store.entries()]}


def _explain(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, HTTPException):
        return _problem(error.status_code, error.detail, error.headers)
    if isinstance(error, RequestValidationError):
        problems = (f"{each['loc'][-1]}: {each['msg']}" for each in error.errors()[:10])
        return _problem(422, "; ".join(problems))
    for kind, status in _STATUSES:
        if isinstance(error, kind):
            return _problem(status, str(error))
    # The message may name paths on the server, so it goes to the log alone.
    _logger.error("%s failed: %s", request.url.path, error)
    return _problem(500, "The store could not be read. The server's log has the cause.")


def _problem(status: int, detail: str, headers: Mapping[str, str] | None = None) -> JSONResponse:
    title = HTTPStatus(status).phrase
    document = {"type": "about:blank", "title": title, "status": status, "detail": detail}
    return JSONResponse(document, status, headers, "application/problem+json")
