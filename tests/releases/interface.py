"""Lists what programs can depend on, one fact to a line, so that two releases can be compared."""

import dataclasses
import inspect
from typing import Literal, get_args, get_origin, get_type_hints

import typer
from pydantic import BaseModel

import paretoscan
from paretoscan.inputs.options import MapOptions, PointOptions, TableOptions
from paretoscan_service import client
from paretoscan_service.cli import app
from paretoscan_service.client.connection import Connection
from paretoscan_service.definitions.options import JobOptions, StreamOptions
from paretoscan_service.server.web.app import create_app
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Base

NEEDS = " needs "
"""Marks what a caller must give. A later release may drop such a line, and may not add one."""

_KEYWORDS = (MapOptions, PointOptions, TableOptions, StreamOptions, JobOptions, Connection)
"""Not public themselves, but their fields are the keywords of public functions, and the keys of job files."""
_CLIENT = ("Client", "RowsRefusedError", "RunFailedError", "every", "accepted", "feature_collection")
_CONSTRUCTORS = tuple(f"paretoscan.{name} " for name in ("Table", "Points", "power()"))
"""Programs get these from functions and only read them, so it does not matter how they are made."""


def interface():
    named = {f"paretoscan.{name}": getattr(paretoscan, name) for name in paretoscan.__all__}
    named |= {f"client.{name}": getattr(client, name) for name in _CLIENT}
    named["paretoscan.power()"] = get_type_hints(paretoscan.power)["return"]
    facts = [fact for name, thing in named.items() for fact in _python(name, thing)]
    facts = [fact for fact in facts if not fact.startswith(_CONSTRUCTORS)]
    facts += [fact for options in _KEYWORDS for fact in _model(options.__name__, options)]
    facts += _command("paretoscan", typer.main.get_command(app))
    for rule in create_app(Runtime(None)).url_map.iter_rules():
        facts += [f"{method} {rule.rule}" for method in rule.methods - {"HEAD", "OPTIONS"}]
    facts += [f"column {column}" for table in Base.metadata.tables.values() for column in table.columns]
    return sorted(set(facts))


def _python(name, thing):
    yield name
    if not inspect.isclass(thing):
        yield from _signature(name, thing)
        return
    if issubclass(thing, BaseException):
        yield from (f"{name} is a {parent.__name__}" for parent in thing.__mro__[1:-1])
    elif issubclass(thing, BaseModel):
        yield from _model(name, thing)
    else:
        yield from _signature(name, thing)
    if dataclasses.is_dataclass(thing):
        yield from (f"{name}.{field.name}" for field in dataclasses.fields(thing) if field.name[0] != "_")
    ours = [parent for parent in thing.__mro__ if parent.__module__.startswith("paretoscan")]
    for member in {
        member for parent in ours for member in vars(parent) if not member.startswith(("_", "model_"))
    }:
        yield f"{name}.{member}"
        if inspect.isfunction(method := getattr(thing, member, None)):
            yield from _signature(f"{name}.{member}", method)


def _signature(name, function):
    parameters = [one for one in inspect.signature(function).parameters.values() if one.name != "self"]
    for place, one in enumerate(parameters, 1):
        if one.kind in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
            yield f"{name} takes any {one.kind.description}"
            continue
        yield f"{name} takes {one.name}"
        if one.kind != one.KEYWORD_ONLY:
            yield f"{name} takes {one.name} in place {place}"
        if one.default is one.empty:
            yield f"{name}{NEEDS}{one.name}"


def _model(name, model):
    yield name
    for key, field in model.model_fields.items():
        yield f"{name}.{key}"
        yield from (f"{name}.{key} can be {choice}" for choice in _choices(field.annotation))
        if field.is_required():
            yield f"{name}{NEEDS}{key}"


def _choices(annotation):
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _command(name, command):
    yield name
    for word, inner in getattr(command, "commands", {}).items():
        yield from _command(f"{name} {word}", inner)
    arguments = [one for one in command.params if not one.opts[0].startswith("-")]
    for one in command.params:
        place = [f"argument {arguments.index(one) + 1}"] if one in arguments else []
        spellings = place or [*one.opts, *one.secondary_opts]
        yield from (f"{name} takes {spelling}" for spelling in spellings)
        if one.envvar:
            yield f"{name} reads ${one.envvar}"
        if one.required:
            yield f"{name}{NEEDS}{spellings[0]}"
