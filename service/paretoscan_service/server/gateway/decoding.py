"""Builds a request's message from JSON, query parameters and uploaded files.

Values are spelled as in responses, which `messages.to_values` writes. Protobuf's own JSON is read too.
"""

import base64
import json
from collections.abc import Iterable
from typing import Any

from google.protobuf import json_format, message_factory

from paretoscan.terms.errors import InputError, listed
from paretoscan_service.client.messages import enum_word, is_map

_TRUTH = {"true": True, "1": True, "false": False, "0": False}


def parse_body(body: bytes) -> dict[str, Any]:
    try:
        values = json.loads(body) if body.strip() else {}
    except (ValueError, RecursionError) as error:
        raise InputError(f"The body is not JSON: {error}.") from None
    if not isinstance(values, dict):
        raise InputError('The body must be a JSON object, such as {"note": "Seen"}.')
    return values


def file_value(name: str, content: bytes) -> dict[str, str]:
    return {"name": name, "content": base64.b64encode(content).decode()}


def request_message(descriptor: Any, body: dict[str, Any], parameters: Iterable[tuple[str, Any]]) -> Any:
    """A parameter's name has dots where its field lies in another, and is repeated to give a list."""
    values = _fields(descriptor, body)
    for name, value in parameters:
        _put(descriptor, values, name.split("."), value)
    try:
        return json_format.ParseDict(values, message_factory.GetMessageClass(descriptor)())
    except (json_format.ParseError, OverflowError) as error:
        raise InputError(f"The request cannot be read. {str(error)[:400].rstrip('.')}.") from None


def _field(descriptor: Any, name: str) -> Any:
    if field := descriptor.fields_by_name.get(name) or descriptor.fields_by_camelcase_name.get(name):
        return field
    known = f"It has {listed(descriptor.fields_by_name, 20)}." if descriptor.fields else "It has none."
    raise InputError(f'{descriptor.name} has no field "{name[:80]}". {known}')


def _put(descriptor: Any, values: dict[str, Any], names: list[str], value: Any) -> None:
    field, inner = _field(descriptor, names[0]), names[1:]
    if inner and is_map(field):
        entries, kind = values.setdefault(field.name, {}), field.message_type.fields_by_name["value"]
        _assign(kind, entries, ".".join(inner), value)
    elif inner and field.message_type and not field.is_repeated:
        _put(field.message_type, values.setdefault(field.name, {}), inner, value)
    elif inner:
        raise InputError(f'{field.name} has no part "{inner[0][:80]}" that a parameter can give.')
    else:
        _assign(field, values, field.name, value)


def _assign(field: Any, values: dict[str, Any], name: str, value: Any) -> None:
    if field.type == field.TYPE_BOOL and isinstance(value, str):
        if value.lower() not in _TRUTH:
            raise InputError(f'{name} cannot be "{value[:40]}". Give true or false.')
        value = _TRUTH[value.lower()]
    if _type_name(field) == "Texts":
        values.setdefault(name, {}).setdefault("values", []).append(value)
    elif field.is_repeated and not is_map(field):
        values.setdefault(name, []).append(_item(field, value))
    elif name in values and str(values[name]) != str(value):
        raise InputError(f"{name} is given twice, with different values. Give it once.")
    else:
        values[name] = _item(field, value)


def _fields(descriptor: Any, given: dict[str, Any]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for name, value in given.items():
        field = _field(descriptor, name)
        if value is None:
            continue
        if is_map(field):
            kind = field.message_type.fields_by_name["value"]
            values[field.name] = {key: _item(kind, item) for key, item in _object(field, value).items()}
        elif field.is_repeated:
            values[field.name] = [_item(field, item) for item in _as_list(value)]
        else:
            values[field.name] = _item(field, value)
    return values


def _item(field: Any, value: Any) -> Any:
    """One value as protobuf's own JSON has it."""
    if field.enum_type:
        return _enum_name(field, value)
    kind = _type_name(field)
    if kind in ("", "Timestamp"):
        return value
    if kind == "Texts" and not isinstance(value, dict):
        return {"values": _as_list(value)}
    return _fields(field.message_type, _object(field, value))


def _enum_name(field: Any, value: Any) -> str:
    words = {enum_word(field, choice.number): choice.name for choice in field.enum_type.values}
    if isinstance(value, str) and (value in words or value in words.values()):
        return str(words.get(value, value))
    raise InputError(
        f'{field.name} cannot be "{str(value)[:40]}". Choose from {listed(filter(None, words), 20)}.'
    )


def _object(field: Any, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InputError(f"{field.name} must be an object. In a parameter, name a part as {field.name}.PART.")
    return value


def _as_list(value: Any) -> list[Any]:
    """R writes a list of one as a single value."""
    return value if isinstance(value, list) else [value]


def _type_name(field: Any) -> str:
    return str(field.message_type.name) if field.message_type else ""
