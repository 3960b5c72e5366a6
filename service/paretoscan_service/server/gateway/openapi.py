"""Describes the HTTP API in OpenAPI 3.0, with the comments of the protos."""

import ast
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import pairwise
from typing import Any

from paretoscan import __version__
from paretoscan_service.client.messages import enum_word, is_map
from paretoscan_service.server.api.rights import RIGHTS
from paretoscan_service.server.gateway.routes import PREFIX, Route, every_route
from paretoscan_service.store.access.roles import HOLDERS

Schema = dict[str, Any]

FORMATS = {"json": "application/json", "csv": "text/csv", "geojson": "application/geo+json"}
LINES = "application/x-ndjson"

_TEXT = {"type": "string"}
_PLAIN: dict[str, Schema] = {
    "Timestamp": {"type": "string", "format": "date-time"},
    "Texts": {"type": "array", "items": _TEXT},
    "Pair": {"type": "array", "items": {"type": "number"}, "minItems": 2, "maxItems": 2},
}
_ERROR = {
    "type": "object",
    "properties": {
        "error": {
            "type": "object",
            "properties": {"code": {"type": "integer"}, "status": _TEXT, "reason": _TEXT, "message": _TEXT},
        }
    },
}
_FORMAT = {
    "name": "format",
    "in": "query",
    "description": "CSV and GeoJSON hold the whole list, unless `page_size` or `page_token` is given.",
    "schema": {"type": "string", "enum": list(FORMATS), "default": "json"},
}


@cache
def description() -> Schema:
    schemas: dict[str, Schema] = {"Error": _ERROR}
    paths: dict[str, Schema] = {}
    for route in every_route():
        path = PREFIX + route.path.format(key=f"{{{route.key.rpartition('.')[2]}}}")
        paths.setdefault(path, {})[route.verb.lower()] = _operation(route, schemas)
    return {
        "openapi": "3.0.3",
        "info": {"title": "paretoscan", "version": __version__},
        "paths": paths,
        "components": {
            "schemas": schemas,
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{"token": []}, {}],
    }


def _operation(route: Route, schemas: dict[str, Schema]) -> Schema:
    method = route.method
    answer = {"schema": _reference(method.output_type, schemas)}
    content = {LINES if method.server_streaming else FORMATS["json"]: answer}
    parameters = list(_parameters(route, method.input_type, "", schemas))
    if route.items:
        content |= {FORMATS["csv"]: {"schema": _TEXT}, FORMATS["geojson"]: {"schema": {"type": "object"}}}
        parameters.append(_FORMAT)
    error = {FORMATS["json"]: {"schema": {"$ref": "#/components/schemas/Error"}}}
    operation = {
        "operationId": method.name,
        "tags": [method.containing_service.name],
        "summary": _comment(method.containing_service, method.name),
        "description": f"Roles: {', '.join(HOLDERS[RIGHTS[method.name]] if method.name in RIGHTS else ())}.",
        "parameters": parameters,
        "responses": {
            "200": {
                "description": "One to a line." if method.server_streaming else "Done.",
                "content": content,
            },
            "default": {"description": "Refused. Nothing was changed.", "content": error},
        },
    }
    if route.has_body:
        operation["requestBody"] = {
            "content": {FORMATS["json"]: {"schema": _reference(method.input_type, schemas)}}
        }
    return operation


def _parameters(route: Route, message: Any, within: str, schemas: dict[str, Schema]) -> Iterator[Schema]:
    for field in message.fields:
        name, about = within + field.name, {"description": _comment(message, field.name)}
        if name == route.key:
            yield {
                "name": field.name,
                "in": "path",
                "required": True,
                "schema": _one(field, schemas),
                **about,
            }
        elif field.message_type and field.message_type.name not in _PLAIN:
            if not field.is_repeated:
                yield from _parameters(route, field.message_type, f"{name}.", schemas)
        elif not route.has_body:
            yield {"name": name, "in": "query", "schema": _whole(field, schemas), **about}


def _reference(message: Any, schemas: dict[str, Schema]) -> Schema:
    if message.name not in schemas:
        schemas[message.name] = {"type": "object", "description": _comment(message)}
        schemas[message.name]["properties"] = {
            field.name: _property(message, field, schemas) for field in message.fields
        }
    return {"$ref": f"#/components/schemas/{message.name}"}


def _property(message: Any, field: Any, schemas: dict[str, Schema]) -> Schema:
    schema = _whole(field, schemas)
    if "$ref" in schema:
        schema = {"type": "object", "allOf": [schema]}
    return {
        **schema,
        "description": _comment(message, field.name),
        **({"nullable": True} if field.has_presence else {}),
    }


def _whole(field: Any, schemas: dict[str, Schema]) -> Schema:
    if is_map(field):
        return {"type": "object", "additionalProperties": _one(field.message_type.fields[1], schemas)}
    return {"type": "array", "items": _one(field, schemas)} if field.is_repeated else _one(field, schemas)


def _one(field: Any, schemas: dict[str, Schema]) -> Schema:
    if field.message_type:
        return _PLAIN.get(field.message_type.name) or _reference(field.message_type, schemas)
    if field.enum_type:
        return {**_TEXT, "enum": [enum_word(field, choice.number) for choice in field.enum_type.values]}
    return {
        field.TYPE_STRING: _TEXT,
        field.TYPE_BYTES: {**_TEXT, "format": "byte"},
        field.TYPE_BOOL: {"type": "boolean"},
        field.TYPE_DOUBLE: {"type": "number"},
        field.TYPE_FLOAT: {"type": "number"},
    }.get(field.type, {"type": "integer", "format": "int64"})


def _comment(owner: Any, member: str = "") -> str:
    """The comment on a message or service, or on one of its members."""
    stem = owner.file.name.rpartition("/")[2].removesuffix(".proto")
    if hasattr(owner, "methods"):
        return _docstrings(f"{stem}_pb2_grpc.pyi").get((f"{owner.name}Servicer", member), "")
    return _docstrings(f"{stem}_pb2.pyi").get((owner.name, member), "")


@cache
def _docstrings(stub: str) -> dict[tuple[str, str], str]:
    """Descriptors lose the protos' comments, but the stubs of types keep them as docstrings."""
    path, found = files("paretoscan_service.v1") / stub, {}
    for kind in ast.parse(path.read_text(encoding="utf-8")).body if path.is_file() else ():
        if not isinstance(kind, ast.ClassDef):
            continue
        found[kind.name, ""] = ast.get_docstring(kind) or ""
        for member, after in pairwise([*kind.body, None]):
            if isinstance(member, ast.FunctionDef):
                found[kind.name, member.name] = ast.get_docstring(member) or ""
            elif isinstance(member, ast.AnnAssign) and isinstance(after, ast.Expr):
                found[kind.name, ast.unparse(member.target)] = ast.literal_eval(after.value)
    return found
