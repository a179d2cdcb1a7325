"""Run the application."""

import ctypes
import logging
import platform
import queue
import socket
from collections.abc import Callable
from contextlib import suppress
from logging.handlers import QueueHandler, QueueListener

import uvicorn
from fastapi import FastAPI

from clathra.errors import ClathraError

# glibc's M_ARENA_MAX, M_MMAP_THRESHOLD and M_TRIM_THRESHOLD.
_HEAP_SETTINGS = {-8: 1, -3: 4_000_000, -1: 32_000_000}


class _NeverWaiting(QueueHandler):
    """If nobody reads the log, lines are lost and the server goes on."""

    def enqueue(self, record: logging.LogRecord) -> None:
        with suppress(queue.Full):
            self.queue.put_nowait(record)


def _start_log(quiet: bool) -> None:
    waiting: queue.Queue[logging.LogRecord] = queue.Queue(10_000)
    output = logging.StreamHandler()
    output.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%dT%H:%M:%S%z"))
    QueueListener(waiting, output).start()
    logger = logging.getLogger("clathra")
    logger.addHandler(_NeverWaiting(waiting))
    logger.setLevel(logging.WARNING if quiet else logging.INFO)


def _share_freed_memory() -> None:
    """Use one heap, since one for each thread creeps upwards under load, and reuse its pages."""
    if platform.libc_ver()[0] == "glibc":
        for setting in _HEAP_SETTINGS.items():
            ctypes.CDLL(None).mallopt(*setting)


def serve(
    app: FastAPI, host: str, port: int, announce: Callable[[str], None], *, quiet: bool
) -> None:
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
        server = uvicorn.Server(uvicorn.Config(app, log_level="warning", access_log=False))
        _share_freed_memory()
        _start_log(quiet)
        announce(f"http://{f'[{host}]' if is_ipv6 else host}:{listener.getsockname()[1]}")
        server.run([listener])
