"""A log line and Prometheus metrics for every request."""

import logging
import time

from prometheus_client import CollectorRegistry, Counter, Histogram, ProcessCollector
from starlette.types import ASGIApp, Message, Receive, Scope, Send

ACCESS_LOG = logging.getLogger("clathra.access")
_METHODS = ("GET", "HEAD", "POST", "OPTIONS")
_SECONDS = (0.005, 0.025, 0.1, 0.5, 2.5, 10, 60)


class Monitor:
    """Labels are route templates, so no request can add a series of its own."""

    def __init__(self, app: ASGIApp, registry: CollectorRegistry) -> None:
        self._app = app
        ProcessCollector(registry=registry)
        self._requests = Counter(
            "clathra_requests",
            "Requests answered",
            ["method", "route", "status"],
            registry=registry,
        )
        self._seconds = Histogram(
            "clathra_request_seconds",
            "Time to answer",
            ["route"],
            registry=registry,
            buckets=_SECONDS,
        )
        self._bytes = Counter("clathra_response_bytes", "Bytes sent", ["route"], registry=registry)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        start, status, size = time.perf_counter(), 500, 0

        async def sending(message: Message) -> None:
            nonlocal status, size
            status, size = message.get("status", status), size + len(message.get("body", b""))
            await send(message)

        try:
            return await self._app(scope, receive, sending)
        finally:
            self._record(scope, status, size, time.perf_counter() - start)

    def _record(self, scope: Scope, status: int, size: int, seconds: float) -> None:
        route = getattr(scope.get("route"), "path", "other")
        method = scope["method"] if scope["method"] in _METHODS else "other"
        self._requests.labels(method, route, status).inc()
        self._seconds.labels(route).observe(seconds)
        self._bytes.labels(route).inc(size)
        # ascii() keeps a line break in a path from forging a line.
        target = ascii(
            (
                scope["path"]
                + "?" * bool(scope["query_string"])
                + scope["query_string"].decode("latin-1")
            )[:300]
        )
        client = (scope.get("client") or ["-"])[0]
        ACCESS_LOG.info(
            "%s %s %s %d %d %.1f ms", client, method, target, status, size, seconds * 1000
        )
