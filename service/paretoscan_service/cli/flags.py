"""Turns a group of validated options into command-line flags, so that each is defined once."""

import functools
import inspect
from collections.abc import Callable, Collection
from datetime import date
from pathlib import Path
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from paretoscan.terms.errors import flag
from paretoscan.terms.options import LAST_PANELS, Options

Command = Callable[..., None]

_SPELLINGS = {"start_date": ("--from", "--start-date"), "end_date": ("--to", "--end-date")}
_METAVARS = {int: "N", float: "NUMBER", date: "DATE", Path: "FILE", bool: None}
_NAMED = {
    "crosswalk": "FILE",
    "inbox": "DIR",
    "url": "URL",
    "sql_url": "URL",
    "schedule": "CRON",
    "server": "HOST:PORT",
}


def flags(
    parameter: str, options: type[Options], panel: str, omit: Collection[str] = ()
) -> Callable[[Command], Command]:
    """Replace a command's `parameter` by a flag for each option. It receives a dict of those given.

    An option that two groups have is one flag, whose value goes to both.
    """
    fields = {name: field for name, field in options.model_fields.items() if name not in omit}

    def decorate(command: Command) -> Command:
        shared = fields.keys() & inspect.signature(command).parameters.keys()

        @functools.wraps(command)
        def gathered(**values: Any) -> None:
            given = {name: values[name] if name in shared else values.pop(name) for name in fields}
            command(**values, **{parameter: {k: v for k, v in given.items() if v not in (None, [], ())}})

        kept = [p for p in inspect.signature(command).parameters.values() if p.name != parameter]
        parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in kept]
        parameters += [_parameter(name, field, panel) for name, field in fields.items() if name not in shared]
        parameters.sort(key=_rarity)
        gathered.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        gathered.__annotations__ = {p.name: p.annotation for p in parameters}
        return gathered

    return decorate


def _rarity(parameter: inspect.Parameter) -> int:
    """Help lists the common flags first, then those for reading files, and then the rare ones."""
    about = getattr(parameter.annotation, "__metadata__", [None])[0]
    panel = getattr(about, "rich_help_panel", None) or ""
    return 2 if panel in LAST_PANELS else panel.startswith("Reading")


def _parameter(name: str, field: FieldInfo, panel: str) -> inspect.Parameter:
    """Values stay text, so that the options' own validation words every refusal."""
    kind: Any = field.annotation
    if get_origin(kind) in (Union, UnionType):
        kind = get_args(kind)[0]
    kind = get_args(kind)[0] if get_origin(kind) is Annotated else kind
    spellings: tuple[str, ...] = _SPELLINGS.get(name, (flag(name),))
    description = field.description or ""
    if get_origin(kind) is Literal:
        description += f" One of: {', '.join(map(str, get_args(kind)))}."
    if kind is bool:
        spellings = (f"{flag(name)}/{flag('no_' + name)}",)
    elif field.default not in (None, (), {}) and not field.is_required():
        description += f" Default: {field.default}."
    extra: Any = field.json_schema_extra or {}
    option = typer.Option(
        *spellings,
        help=description,
        metavar="CHOICE" if get_origin(kind) is Literal else _METAVARS.get(kind, _NAMED.get(name, "TEXT")),
        show_default=False,
        rich_help_panel=extra.get("panel", panel),
    )
    typed: Any = bool if kind is bool else list[str] if get_origin(kind) in (tuple, dict) else str
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[typed | None, option]
    )
