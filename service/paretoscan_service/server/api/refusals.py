"""Turns the errors of handlers into status codes, each with a stable reason in an `ErrorInfo`."""

import logging
from typing import NoReturn

import grpc
import psycopg
from google.protobuf.any_pb2 import Any as Detail
from google.rpc import error_details_pb2, status_pb2
from grpc_status import rpc_status
from sqlalchemy import exc

from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.errors import (
    AlreadyExistsError,
    HeldError,
    LimitError,
    NotFoundError,
    PermissionDeniedError,
    StateError,
    UnauthenticatedError,
    UnavailableError,
)
from paretoscan_service.store.database import OUTAGES, outage_reason

log = logging.getLogger(__name__)

Code = grpc.StatusCode

REFUSALS: list[tuple[type[Exception], Code, str]] = [
    (UnauthenticatedError, Code.UNAUTHENTICATED, "BAD_TOKEN"),
    (PermissionDeniedError, Code.PERMISSION_DENIED, "WRONG_ROLE"),
    (LimitError, Code.RESOURCE_EXHAUSTED, "OVER_LIMIT"),
    (NotFoundError, Code.NOT_FOUND, "NOT_FOUND"),
    (AlreadyExistsError, Code.ALREADY_EXISTS, "NAME_TAKEN"),
    (HeldError, Code.FAILED_PRECONDITION, "HELD"),
    (StateError, Code.FAILED_PRECONDITION, "WRONG_STATE"),
    (InputError, Code.INVALID_ARGUMENT, "BAD_INPUT"),
    (UnavailableError, Code.UNAVAILABLE, "UNAVAILABLE"),
]
"""The first that fits an error decides its status."""

_LONGEST_MESSAGE = 1200  # In bytes. It travels twice, escaped, in metadata that clients cap at 8 KiB.


def abort(context: grpc.ServicerContext, code: Code, reason: str, message: str) -> NoReturn:
    detail = Detail()
    detail.Pack(error_details_pb2.ErrorInfo(reason=reason, domain="paretoscan"))
    message = message.encode(errors="replace")[:_LONGEST_MESSAGE].decode(errors="ignore")
    context.abort_with_status(
        rpc_status.to_status(status_pb2.Status(code=code.value[0], message=message, details=[detail]))
    )


def status_of(error: Exception) -> tuple[Code, str, str]:
    for kind, code, reason in REFUSALS:
        if isinstance(error, kind):
            return code, reason, str(error)
    if isinstance(error, OUTAGES):
        return Code.UNAVAILABLE, "DATABASE_UNAVAILABLE", f"The database failed: {outage_reason(error)}"
    if isinstance(error, exc.DataError | psycopg.DataError):
        return Code.INVALID_ARGUMENT, "BAD_INPUT", f"A value cannot be stored: {outage_reason(error)}."
    if isinstance(error, exc.IntegrityError):
        return Code.ABORTED, "CONFLICT", "Another request changed the same thing meanwhile. Try again."
    log.error("A request failed unexpectedly", exc_info=error)
    return Code.INTERNAL, "INTERNAL", f"Unexpected {type(error).__name__}. The daemon's log has the details."
