"""Converts between the API's messages and plain values, by the names of their fields.

Dates are ISO text, moments are `Timestamp`s, and a state such as "queued" is the enum's `RUN_STATE_QUEUED`.
"""

import copy
import functools
from collections.abc import Mapping
from datetime import UTC, date, datetime
from typing import Any, TypeVar, cast

from google.protobuf.message import Message

from paretoscan.terms.errors import InputError, flag
from paretoscan.terms.options import Options

AnyMessage = TypeVar("AnyMessage", bound=Message)
_MISSING = -1
"""`--blank missing` in a field that holds a number."""


def to_message(kind: type[AnyMessage], source: Any, **others: Any) -> AnyMessage:
    """Fill a message from a mapping, or from an object with an attribute for each field not in `others`."""
    if not isinstance(source, Mapping):
        source = {
            name: getattr(source, name) for name in kind.DESCRIPTOR.fields_by_name if name not in others
        }
    return kind(**_fields(kind.DESCRIPTOR, {**source, **others}))


def to_values(message: Message) -> dict[str, Any]:
    """Every field of a message as a JSON value, with None for those that are absent."""
    return {
        field.name: _value(field, getattr(message, field.name))
        if not field.has_presence or message.HasField(field.name)
        else None
        for field in message.DESCRIPTOR.fields
    }


def to_given(message: Message) -> dict[str, Any]:
    """The options that a message sets, as its `Options` class takes them."""
    return {field.name: _value(field, value) for field, value in message.ListFields()}


def as_member(family: AnyMessage, name: str) -> AnyMessage:
    """The `Stream` message of one of the streams that another feeds."""
    member: Any = copy.deepcopy(family)
    member.name, member.family = name, member.name
    member.silent_values[:] = [value for value in member.silent_values if value == member.members[name]]
    member.ClearField("members")
    return cast(AnyMessage, member)


def options_message(kind: type[AnyMessage], options: type[Options], given: Mapping[str, Any]) -> AnyMessage:
    """Check some options one by one. Whether they go together depends on others that the daemon holds."""
    return to_message(kind, _singly(options)(**given).given())


def enum_word(field: Any, number: int) -> str:
    """The word for an enum's value, which is empty when it was not given."""
    if number not in field.enum_type.values_by_number:
        raise InputError(f"{field.name} cannot be {number}.")
    return (
        field.enum_type.values_by_number[number].name.removeprefix(_prefix(field)).lower() if number else ""
    )


def parse_date(name: str, text: str | None) -> date | None:
    try:
        return date.fromisoformat(text) if text else None
    except ValueError:
        raise InputError(
            f'{flag(name)} cannot be "{text[:40] if text else ""}". Write a date as 2025-12-31.'
        ) from None


@functools.cache
def _singly(options: type[Options]) -> type[Options]:
    """The same options with none required, and without the checks that relate one to another."""
    required = {name: field for name, field in options.model_fields.items() if field.is_required()}
    namespace: dict[str, Any] = {
        "__annotations__": {name: field.rebuild_annotation() for name, field in required.items()},
        **dict.fromkeys(required),
        **dict.fromkeys(options.__pydantic_decorators__.model_validators, lambda self: self),
    }
    return type(options.__name__, (options,), {"__module__": __name__, **namespace})


def _prefix(field: Any) -> str:
    return str(field.enum_type.values[0].name.removesuffix("UNSPECIFIED"))


def _fields(descriptor: Any, values: Mapping[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in values.items():
        field = descriptor.fields_by_name[name]
        if value is None:
            continue
        if is_map(field):
            fields[name] = {key: _item(field.message_type.fields[1], item) for key, item in value.items()}
        elif not field.is_repeated:
            fields[name] = _item(field, value)
        else:
            fields[name] = value if _needs_no_conversion(field) else [_item(field, item) for item in value]
    return fields


def _needs_no_conversion(field: Any) -> bool:
    """Protobuf takes such rows as they are, which saves time: a result has one for each region."""
    return field.message_type is not None and field.message_type.name == "RegionCount"


def _item(field: Any, value: Any) -> Any:
    if field.enum_type:
        return _prefix(field) + (value.upper() or "UNSPECIFIED")
    if field.message_type is None:
        if field.name == "blank" and value == "missing":
            return _MISSING
        return value.isoformat() if isinstance(value, date) else value
    if isinstance(value, Message | datetime):
        return value
    if field.message_type.name == "Texts":
        return {"values": value}
    if field.message_type.name == "Pair":
        return {"first": value[0], "second": value[1]}
    return _fields(field.message_type, value)


def _value(field: Any, value: Any) -> Any:
    if is_map(field):
        return {key: _plain(field.message_type.fields[1], value[key]) for key in sorted(value)}
    return [_plain(field, item) for item in value] if field.is_repeated else _plain(field, value)


def _plain(field: Any, value: Any) -> Any:
    if field.enum_type:
        return enum_word(field, value)
    if field.message_type is None:
        return "missing" if field.name == "blank" and value == _MISSING else value
    name = field.message_type.name
    if name == "Timestamp":
        return value.ToDatetime(UTC).isoformat()
    if name == "Texts":
        return list(value.values)
    if name == "Pair":
        return [value.first, value.second]
    return to_given(value) if name.endswith(("Options", "Settings")) else to_values(value)


def is_map(field: Any) -> bool:
    return field.message_type is not None and bool(field.message_type.GetOptions().map_entry)
