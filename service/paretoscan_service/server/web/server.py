"""Runs the console on Cheroot, beside the rest of the daemon."""

import logging
import socket
import threading
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from typing import Any

from cheroot import wsgi
from cheroot.ssl.builtin import BuiltinSSLAdapter

from paretoscan.terms.errors import InputError
from paretoscan_service.client.connection import MAX_MESSAGE_BYTES
from paretoscan_service.definitions.addresses import Tls, split_address
from paretoscan_service.server.api.guard import Guard
from paretoscan_service.server.gateway.calls import MOST_STREAMS
from paretoscan_service.server.web.app import create_app
from paretoscan_service.store.runtime import Runtime

log = logging.getLogger(__name__)

_LARGEST_HEADERS = 2**18
_THREADS = MOST_STREAMS + 16
_GRACE_SECONDS = 1


@contextmanager
def serving(
    runtime: Runtime,
    listen: str,
    hosts: Collection[str] = (),
    tls: Tls | None = None,
    guard: Guard | None = None,
) -> Iterator[str]:
    """Answer on HOST:PORT until the block ends, and give the console's URL. Port 0 picks a free one.

    `hosts` are the names by which browsers may reach it, besides `localhost`, HOST and any IP address.
    """
    host, port = split_address("--web", listen)
    server = _Server(
        (host.strip("[]"), port),
        _draining(create_app(runtime, [host, *hosts], guard)),
        numthreads=_THREADS,
        server_name="paretoscan",
        request_queue_size=128,
        shutdown_timeout=_GRACE_SECONDS,
    )
    server.max_request_body_size, server.max_request_header_size = MAX_MESSAGE_BYTES, _LARGEST_HEADERS
    server.ssl_adapter = tls and _LateHandshake(str(tls.certificate), str(tls.key))
    thread = threading.Thread(target=server.serve, name="console", daemon=True)
    try:
        server.prepare()
    except OSError:
        raise InputError(f"Cannot listen on {listen}. Stop what is using it, or change --web.") from None
    thread.start()
    try:
        yield f"http{'s' if tls else ''}://{host}:{server.bind_addr[1]}/"
    finally:
        # Cheroot waits for a page that is still being drawn, and a daemon that is stopping cannot.
        stopping = threading.Thread(target=server.stop, daemon=True)
        stopping.start()
        stopping.join(_GRACE_SECONDS)


def _draining(app: Any) -> Any:
    """Cheroot would read all of a refused request's body into memory at once, for a stranger too."""

    def answer(environ: dict[str, Any], start_response: Any) -> Any:
        body, response = environ["wsgi.input"], app(environ, start_response)
        while getattr(body, "remaining", 0) > 0 and body.read(2**16):
            pass
        return response

    return answer


class _Server(wsgi.Server):
    @staticmethod
    def bind_socket(socket_: socket.socket, bind_addr: Any) -> socket.socket:
        """The port can be used again at once, even if it was picked as a free one."""
        socket_.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        socket_.bind(bind_addr)
        return socket_

    def error_log(self, msg: str = "", level: int = logging.INFO, traceback: bool = False) -> None:
        """These are about broken connections. The console logs its own failures."""
        log.debug(msg, exc_info=traceback)


class _LateHandshake(BuiltinSSLAdapter):
    """Leaves the handshake to a connection's own thread, so that a silent caller holds up no other."""

    def wrap(self, sock: socket.socket) -> Any:
        secured = self.context.wrap_socket(sock, server_side=True, do_handshake_on_connect=False)
        return secured, {"wsgi.url_scheme": "https", "HTTPS": "on"}
