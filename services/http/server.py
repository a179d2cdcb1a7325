"""Run the application."""

import socket
from collections.abc import Callable

import uvicorn

from clathra.catalog import Store
from clathra.errors import ClathraError
from clathra.services.http.app import create_app


def serve(store: Store, host: str, port: int, announce: Callable[[str], None]) -> None:
    """Serve until interrupted. `announce` gets the address, which for port 0 is a free one."""
    is_ipv6 = ":" in host
    try:
        listener = socket.create_server(
            (host, port), family=socket.AF_INET6 if is_ipv6 else socket.AF_INET
        )
    except OSError as error:
        cause = f"Cannot listen on {host}, port {port}: {error.strerror}"
        raise ClathraError(cause, "Choose another with --port or --host") from error
    with listener:
        # Without this, each small answer on a kept connection waits 40 ms for an acknowledgement.
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        server = uvicorn.Server(uvicorn.Config(create_app(store), log_level="warning"))
        announce(f"http://{f'[{host}]' if is_ipv6 else host}:{listener.getsockname()[1]}")
        server.run([listener])
