"""Stands before every RPC: it admits the caller, applies the limits, and censors the answer."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import grpc

from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.errors import (
    LimitError,
    PermissionDeniedError,
    UnauthenticatedError,
    UnavailableError,
)
from paretoscan_service.server.api.calls import CALL, Call
from paretoscan_service.server.api.handlers import Context
from paretoscan_service.server.api.refusals import abort, status_of
from paretoscan_service.server.api.rights import OPEN, RIGHTS, WHEN_LIMITED, is_audited
from paretoscan_service.server.api.small_counts import hide_small_counts
from paretoscan_service.server.operations.metrics import REQUESTS
from paretoscan_service.store.access.roles import Caller
from paretoscan_service.store.access.tokens import bearer, identify
from paretoscan_service.store.database import OUTAGES
from paretoscan_service.store.limits.sessions import limited_to
from paretoscan_service.store.runtime import Runtime

log = logging.getLogger(__name__)

MOST_OPEN_STREAMS = 100
MOST_BACKTESTS = 4
MOST_HEALTH_CALLS = 25
"""Of each open method, so that callers without a token cannot take every thread."""
HEALTH_REQUEST_SECONDS = 2


class Guard(grpc.ServerInterceptor):
    def __init__(self, runtime: Runtime) -> None:
        self.waiting = False
        """Set while the database's schema has not been checked."""
        self._runtime = runtime
        self._streams = _Limit(MOST_OPEN_STREAMS, "open streams")
        self._backtests = _Limit(MOST_BACKTESTS, "backtests")
        self._open = {method: _Limit(MOST_HEALTH_CALLS, "health calls") for method in OPEN}

    def intercept_service(self, continuation: Callable[[Any], Any], handler_call_details: Any) -> Any:
        """Every method is served as if its requests came in a stream, which is the same on the wire.

        gRPC then leaves the request unread until the caller is known, however large it is.
        """
        handler = continuation(handler_call_details)
        if handler is None:
            return None
        if handler_call_details.method in OPEN:
            return _limited(handler, self._open[handler_call_details.method])
        method = handler_call_details.method.rpartition("/")[2]
        return _streamed(
            handler, partial(self.answer, method, handler), partial(self.stream, method, handler)
        )

    def answer(self, method: str, handler: Any, requests: Iterator[Any], context: Context) -> Any:
        """A call with one response, whether it came by gRPC or by HTTP."""
        with self._admitted(method, context) as call, limited_to(call.caller.limits):
            return hide_small_counts(handler.unary_unary(_read(call, requests), context), call.caller)

    def stream(self, method: str, handler: Any, requests: Iterator[Any], context: Context) -> Iterator[Any]:
        """The same for a call with a stream of responses."""
        with self._admitted(method, context) as call, ExitStack() as held:
            held.enter_context(self._streams.taken())
            if method == "BacktestJob":
                held.enter_context(self._backtests.taken())
            with limited_to(call.caller.limits):
                if handler.request_streaming:
                    responses = handler.stream_stream(requests, context)
                else:
                    responses = handler.unary_stream(_read(call, requests), context)
            if is_audited(method):
                self._record(call)
            while True:
                with limited_to(call.caller.limits):  # Between messages, the thread may serve another caller.
                    if (response := next(responses, None)) is None:
                        return
                # The token may have been revoked since the stream opened.
                yield hide_small_counts(response, self._identify(context))

    @contextmanager
    def _admitted(self, method: str, context: Context) -> Iterator[Call]:
        began, code, call = time.monotonic(), grpc.StatusCode.OK, None
        try:
            if self.waiting:
                raise UnavailableError("The daemon is waiting for its database. Its log says why.")
            call = Call(method, self._identify(context), context.peer())
            if method not in RIGHTS:
                raise PermissionDeniedError(f"No role may call {method}.")
            call.caller.require(RIGHTS[method], method, when_limited=WHEN_LIMITED.get(method, False))
            CALL.set(call)
            yield call
        except grpc.RpcError:  # The caller left before its request had arrived.
            code = grpc.StatusCode.CANCELLED
            raise
        except Exception as error:
            if isinstance(error, UnauthenticatedError):
                log.warning("Refused %s from %s: %s", method, context.peer(), error)
            elif call and isinstance(error, PermissionDeniedError):
                with suppress(*OUTAGES):
                    self._record(call, refused=True)
            code, reason, message = status_of(error)
            abort(context, code, reason, message)
        finally:
            if call:
                call.request = None  # The thread keeps its last call, and a request can be large.
            REQUESTS.labels(method, code.name).observe(time.monotonic() - began)

    def _identify(self, context: Context) -> Caller:
        metadata: Any = context.invocation_metadata()
        return identify(self._runtime, bearer(dict(metadata).get("authorization")))

    def _record(self, call: Call, *, refused: bool = False) -> None:
        with self._runtime.database.transaction() as session:
            call.record(session, self._runtime.clock(), refused=refused)


def _streamed(handler: Any, unary: Callable[..., Any], streaming: Callable[..., Any]) -> Any:
    coding = (handler.request_deserializer, handler.response_serializer)
    if handler.response_streaming:
        return grpc.stream_stream_rpc_method_handler(streaming, *coding)
    return grpc.stream_unary_rpc_method_handler(unary, *coding)


def _limited(handler: Any, limit: "_Limit") -> Any:
    """An open method. A caller who is slow to send the request is cut off."""

    @contextmanager
    def request(requests: Iterator[Any], context: Context) -> Iterator[Any]:
        timer = threading.Timer(HEALTH_REQUEST_SECONDS, context.cancel)
        try:
            with limit.taken():
                timer.start()
                message = _first(requests)
                timer.cancel()
                yield message
        except (LimitError, InputError) as error:
            abort(context, *status_of(error))
        finally:
            timer.cancel()

    def unary(requests: Iterator[Any], context: Context) -> Any:
        with request(requests, context) as message:
            return handler.unary_unary(message, context)

    def streaming(requests: Iterator[Any], context: Context) -> Iterator[Any]:
        with request(requests, context) as message:
            yield from handler.unary_stream(message, context)

    return _streamed(handler, unary, streaming)


def _first(requests: Iterator[Any]) -> Any:
    if (request := next(requests, None)) is None:
        raise InputError("The call had no request that could be read.")
    return request


def _read(call: Call, requests: Iterator[Any]) -> Any:
    """A token's holder cannot act under another name."""
    request = call.request = _first(requests)
    if call.caller.token and "actor" in request.DESCRIPTOR.fields_by_name:
        request.actor = call.caller.token
    return request


class _Limit:
    def __init__(self, most: int, what: str) -> None:
        self._free = threading.Semaphore(most)
        self._refusal = f"The daemon has {most} {what} already, which is its limit. Try again when one ends."

    @contextmanager
    def taken(self) -> Iterator[None]:
        if not self._free.acquire(blocking=False):
            raise LimitError(self._refusal)
        try:
            yield
        finally:
            self._free.release()
