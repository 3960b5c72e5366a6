"""The call that a thread is answering: who makes it, and what the audit log says of it."""

import hashlib
from contextvars import ContextVar
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from google.protobuf.json_format import MessageToDict
from google.protobuf.message import Message
from sqlalchemy.orm import Session

from paretoscan_service.store.access import audit
from paretoscan_service.store.access.roles import Caller
from paretoscan_service.v1.files_pb2 import File


@dataclass
class Call:
    method: str
    caller: Caller
    peer: str
    request: Message | None = None
    """None until the caller has been admitted."""

    def record(self, session: Session, now: datetime, *, refused: bool = False) -> None:
        details = {} if self.request is None else described(self.request)
        audit.record(session, self.caller, self.method, details, now, peer=self.peer, refused=refused)


CALL: ContextVar[Call] = ContextVar("call")

_ONLY_COUNTED = ("case_ids", "cells")
"""The audit log is never erased, so it says only how many of these a request had."""


def described(value: Any) -> Any:
    """As JSON, but a file's counts and all that tells of a case stay out of the log."""
    if isinstance(value, File):
        content = value.content
        return {"name": value.name, "bytes": len(content), "sha256": hashlib.sha256(content).hexdigest()}
    is_plain = not any(field.message_type or field.name in _ONLY_COUNTED for field, _ in value.ListFields())
    if is_plain or _is_options(value):
        return MessageToDict(value, preserving_proto_field_name=True)
    return {field.name: _field(field, item) for field, item in value.ListFields()}


def _is_options(message: Message) -> bool:
    return message.DESCRIPTOR.file.name.endswith("options.proto")


def _field(field: Any, value: Any) -> Any:
    if field.name in _ONLY_COUNTED:
        return len(value)
    if field.enum_type:
        return getattr(field.enum_type.values_by_number.get(value), "name", value)
    convert: Any = described if field.message_type else lambda item: item
    return [convert(item) for item in value] if field.is_repeated else convert(value)
