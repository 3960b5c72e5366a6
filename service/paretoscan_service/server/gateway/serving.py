"""Answers HTTP requests under /api/v1/."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import chain
from typing import Any
from urllib.parse import urlencode

import grpc
from flask import Blueprint, Response, g, request
from werkzeug.exceptions import HTTPException

from paretoscan.terms.errors import InputError, listed
from paretoscan_service.client.connection import MAX_MESSAGE_BYTES
from paretoscan_service.client.messages import to_values
from paretoscan_service.definitions.errors import LimitError
from paretoscan_service.server.api.refusals import status_of
from paretoscan_service.server.gateway import decoding, encoding, openapi
from paretoscan_service.server.gateway.calls import Gateway, RefusedError
from paretoscan_service.server.gateway.openapi import FORMATS
from paretoscan_service.server.gateway.routes import PREFIX, Route, every_route
from paretoscan_service.store.paging import MAX_PAGE_SIZE

Code = grpc.StatusCode

_STATUSES = {
    Code.INVALID_ARGUMENT: 400,
    Code.UNAUTHENTICATED: 401,
    Code.PERMISSION_DENIED: 403,
    Code.NOT_FOUND: 404,
    Code.ALREADY_EXISTS: 409,
    Code.ABORTED: 409,
    Code.FAILED_PRECONDITION: 409,
    Code.RESOURCE_EXHAUSTED: 429,
    Code.UNAVAILABLE: 503,
}
_BAD_ROWS = 422


def blueprint(gateway: Gateway, secret: Callable[[], str | None]) -> Blueprint:
    """`secret` gives the token of the request in hand."""
    api = Blueprint("api", __name__, url_prefix=PREFIX)

    def answer(route: Route, /, key: str = "") -> Response:
        request.max_content_length = MAX_MESSAGE_BYTES
        read, caller = partial(_read, route, key), (secret(), request.remote_addr or "")
        if route.method.server_streaming:
            return _lines(gateway.stream(route.method, read, *caller))
        if route.items:
            return _list(route, read, lambda read: gateway.call(route.method, read, *caller))
        values = to_values(gateway.call(route.method, read, *caller))
        return _json(values, _BAD_ROWS if values.get("row_errors") or values.get("question") else 200)

    for route in every_route():
        path = route.path.format(key="<key>")
        api.add_url_rule(path, route.method.name, partial(answer, route), methods=[route.verb])
    api.add_url_rule("/openapi.json", "description", lambda: _json(openapi.description()))
    return api


def refusal(error: Exception) -> Response:
    """Any failure as Google's JSON error, with the reason that gRPC gives."""
    body = _error(error)
    response = _json(body, body["error"]["code"])
    if response.status_code == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def _error(error: Exception) -> dict[str, Any]:
    if isinstance(error, HTTPException):
        status = error.code or 500
        code = next((code for code, its in _STATUSES.items() if its == status), Code.INVALID_ARGUMENT)
        reason, message = "BAD_REQUEST", error.description
        if status in (404, 405):
            message = f"There is no {request.method} {request.path}. See {PREFIX}/openapi.json."
    else:
        code, reason, message = (
            (error.code, error.reason, str(error)) if isinstance(error, RefusedError) else status_of(error)
        )
        status = _STATUSES.get(code, 500)
    return {"error": {"code": status, "status": code.name, "reason": reason, "message": message}}


def _read(route: Route, key: str) -> Any:
    parameters: list[tuple[str, Any]] = [(route.key, key)] if route.key else []
    parameters += [(name, value) for name, value in request.args.items(multi=True) if name != "format"]
    wanted, offered = request.args.get("format", "json"), list(FORMATS) if route.items else ["json"]
    if wanted not in offered:
        raise InputError(f'format cannot be "{wanted[:40]}" here. Choose from {listed(offered)}.')
    try:
        body = _body(parameters) if route.has_body else {}
    except HTTPException as error:
        if error.code == 413:
            raise LimitError(f"A request holds {MAX_MESSAGE_BYTES // 2**20} MiB at most.") from None
        raise InputError("The request's body did not arrive whole. Send it again.") from None
    return decoding.request_message(route.method.input_type, body, parameters)


def _body(parameters: list[tuple[str, Any]]) -> dict[str, Any]:
    """The JSON of the request. The fields and files of a form are added to `parameters` instead."""
    if request.mimetype == "multipart/form-data":
        parameters += request.form.items(multi=True)
        for name, file in request.files.items(multi=True):
            parameters.append((name, decoding.file_value(file.filename or "", file.read())))
        return {}
    content = request.get_data()
    if content and not request.is_json:
        raise InputError(
            "Send the body as JSON with `Content-Type: application/json`, or as multipart/form-data."
        )
    return decoding.parse_body(content)


def _list(route: Route, read: Callable[[], Any], call: Callable[[Callable[[], Any]], Any]) -> Response:
    """A table has no place to say that it is cut short, so it is whole unless a page is asked for."""
    wanted = request.args.get("format", "json")
    is_paged = wanted == "json" or any(name.startswith("page") for name in request.args)

    def read_page(token: str) -> Any:
        message = read()
        if not is_paged and "page_token" in message.DESCRIPTOR.fields_by_name:
            message.page_size, message.page_token = MAX_PAGE_SIZE, token
        return message

    pages = [call(partial(read_page, ""))]
    while (token := getattr(pages[-1], "next_page_token", "")) and not is_paged:
        pages.append(call(partial(read_page, token)))
    if wanted == "json":
        response = _json(to_values(pages[0]))
    else:
        write = encoding.items_as_csv if wanted == "csv" else encoding.items_as_geojson
        items = (item for page in pages for item in getattr(page, route.items.name))
        response = Response(
            write(g.runtime.database, route.items.message_type, items), mimetype=FORMATS[wanted]
        )
    if token:
        kept = [pair for pair in request.args.items(multi=True) if pair[0] not in ("page_token", "pageToken")]
        response.headers["Link"] = f'<?{urlencode([*kept, ("page_token", token)])}>; rel="next"'
    return response


def _lines(messages: Iterator[Any]) -> Response:
    """A refusal before the first message is a status. A later one is the last line."""
    first = [message] if (message := next(messages, None)) is not None else []

    def lines() -> Iterator[str]:
        try:
            for message in chain(first, messages):
                yield encoding.to_json(to_values(message))
        except RefusedError as error:
            yield encoding.to_json(_error(error))

    # Without this header, nginx holds lines back until its buffer is full.
    response = Response(lines(), mimetype=openapi.LINES, headers={"X-Accel-Buffering": "no"})
    response.call_on_close(messages.close)  # type: ignore[attr-defined]
    return response


def _json(values: Any, status: int = 200) -> Response:
    return Response(encoding.to_json(values), status, mimetype=FORMATS["json"])
