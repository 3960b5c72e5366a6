"""Calls an RPC's handler in this process, through the same guard as a call that came by gRPC."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import grpc
from google.rpc import error_details_pb2, status_pb2

from paretoscan_service.server.api.guard import Guard
from paretoscan_service.server.api.servicers import SERVICERS
from paretoscan_service.store.runtime import Runtime

WATCH_SECONDS = 20.0
"""A watch ends after this long, because HTTP does not tell a quiet server that its caller has left."""
MOST_STREAMS = 16
"""Each holds one of the web server's threads, and the console needs the others."""


class RefusedError(Exception):
    """The status that gRPC would have sent."""

    def __init__(self, code: grpc.StatusCode, reason: str, message: str) -> None:
        super().__init__(message)
        self.code, self.reason = code, reason


class Gateway:
    def __init__(self, runtime: Runtime, guard: Guard) -> None:
        self._guard = guard
        self._servicers = {name: handlers(runtime) for name, (handlers, _) in SERVICERS.items()}
        self._streams = threading.Semaphore(MOST_STREAMS)

    def call(self, method: Any, read: Callable[[], Any], secret: str | None, peer: str) -> Any:
        """`read` gives the request. It is called only once the caller has been admitted."""
        context: Any = _Context(secret, peer, lambda: True)
        return self._guard.answer(method.name, self._handler(method), _lazily(read), context)

    def stream(
        self,
        method: Any,
        read: Callable[[], Any],
        secret: str | None,
        peer: str,
        wanted: Callable[[], bool] = lambda: True,
    ) -> Iterator[Any]:
        """The handler is stopped once it is no longer `wanted`."""
        if not self._streams.acquire(blocking=False):
            message = f"The daemon has {MOST_STREAMS} open HTTP streams already. Try again when one ends."
            raise RefusedError(grpc.StatusCode.RESOURCE_EXHAUSTED, "OVER_LIMIT", message)
        try:
            deadline = time.monotonic() + (WATCH_SECONDS if method.name.startswith("Watch") else math.inf)
            context: Any = _Context(secret, peer, lambda: wanted() and time.monotonic() < deadline)
            yield from self._guard.stream(method.name, self._handler(method), _lazily(read), context)
        finally:
            self._streams.release()

    def _handler(self, method: Any) -> Any:
        function = getattr(self._servicers[method.containing_service.full_name], method.name)
        if method.server_streaming:
            return grpc.unary_stream_rpc_method_handler(function)
        return grpc.unary_unary_rpc_method_handler(function)


def _lazily(read: Callable[[], Any]) -> Iterator[Any]:
    yield read()


class _Context:
    """As much of gRPC's `ServicerContext` as the guard and the handlers use."""

    def __init__(self, secret: str | None, peer: str, is_active: Callable[[], bool]) -> None:
        self._secret, self._peer, self.is_active = secret, peer, is_active

    def invocation_metadata(self) -> list[tuple[str, str]]:
        return [("authorization", f"Bearer {self._secret}")] if self._secret else []

    def peer(self) -> str:
        return self._peer

    def abort_with_status(self, status: Any) -> NoReturn:
        ((_, packed),) = status.trailing_metadata
        detail = error_details_pb2.ErrorInfo()
        status_pb2.Status.FromString(packed).details[0].Unpack(detail)
        raise RefusedError(status.code, detail.reason, status.details)
