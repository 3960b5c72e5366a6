"""Gives each RPC its HTTP verb and path from its name, as Google's AIPs 131 to 136 lay down."""

import re
from functools import cache
from typing import Any, NamedTuple

from google.protobuf import descriptor_pool

from paretoscan_service.server.api.rights import RIGHTS, is_audited
from paretoscan_service.server.api.servicers import SERVICERS

PREFIX = "/api/v1"

_STANDARD = {
    "List": "GET",
    "Get": "GET",
    "Create": "POST",
    "Add": "POST",
    "Update": "PATCH",
    "Delete": "DELETE",
}


class Route(NamedTuple):
    method: Any
    """The RPC's descriptor."""
    verb: str
    path: str
    """Under `PREFIX`. It holds `{key}` where the request names one thing."""
    key: str
    """The field of the request that the path gives, with dots if it lies in another. It may be empty."""

    @property
    def items(self) -> Any:
        """For a list, the field of its response that holds the items. Otherwise None."""
        if not self.method.name.startswith("List"):
            return None
        fields = self.method.output_type.fields
        return next((field for field in fields if field.is_repeated and field.message_type), None)

    @property
    def has_body(self) -> bool:
        return self.verb in ("POST", "PATCH")


@cache
def every_route() -> list[Route]:
    services = map(descriptor_pool.Default().FindServiceByName, SERVICERS)
    return [_route(method) for service in services for method in service.methods]


def _route(method: Any) -> Route:
    action, *words = re.findall("[A-Z][a-z0-9]*", method.name)
    words = words or re.findall("[A-Z][a-z0-9]*", method.containing_service.name)[:-1]
    noun = "-".join(words).lower()
    key = "" if action in ("List", "Create", "Add") else _key(method.input_type, noun.replace("-", "_"))
    path = f"/{noun}" if action == "Get" and not key else f"/{_plural(noun)}"
    path += "/{key}" if key else ""
    if action in _STANDARD:
        return Route(method, _STANDARD[action], path, key)
    only_reads = method.name in RIGHTS and not is_audited(method.name)
    return Route(method, "GET" if only_reads else "POST", f"{path}:{action.lower()}", key)


def _key(request: Any, noun: str) -> str:
    """The request's first field, if it says which of the things is meant."""
    if not request.fields or request.fields[0].name not in ("id", "name", noun):
        return ""
    first = request.fields[0]
    if first.message_type is None:
        return str(first.name)
    return f"{first.name}.name" if "name" in first.message_type.fields_by_name else ""


def _plural(noun: str) -> str:
    if noun.endswith("s"):
        return noun
    return f"{noun[:-1]}ies" if re.search("[^aeiou]y$", noun) else f"{noun}s"
