"""The pages of commands and of settings. Flags that several commands share are listed once, as settings."""

import inspect
from collections.abc import Iterator
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

import typer

from ops.references.markdown import link, prose, table
from paretoscan.terms.errors import flag
from paretoscan.terms.settings.fields import METHOD_DEFAULTS
from paretoscan_service.cli import app

_NOT_SETTINGS = (None, "Files", "Output", "The simulation")
"""The panels of `--help` whose flags are listed with their command."""

_COMMANDS = """\
# Commands

Every command of `paretoscan`, with its own flags. The groups of flags that several commands share are under
[Settings](settings.md). `paretoscan COMMAND --help` prints both."""

_SETTINGS = """\
# Settings

The groups of flags that [commands](commands.md) share. Each setting also has a key, which is its keyword in
[the library](../library.md) and its name in a [declaration file](../surveillance.md#declaring-it-in-a-file).
So `--max-share 0.2` is `max_share=0.2` in Python and `max_share = 0.2` in TOML.

A flag with no value is a switch, and its `--no-` form turns it off. A flag that ends in … can be repeated."""


def commands_page() -> Iterator[str]:
    yield _COMMANDS
    summaries = {name: _help(command).partition("\n\n")[0] for name, command in _commands().items()}
    yield table(["Command", "What it does"], [(link(name), prose(text)) for name, text in summaries.items()])
    for name, command in _commands().items():
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        yield f"## {name}"
        yield f"`{' '.join(['paretoscan', name, *map(_spelling, arguments)])}`"
        yield from map(prose, _help(command).split("\n\n"))
        own = [one for one in command.params if _panel(one) in _NOT_SETTINGS]
        if rows := [(f"`{_spelling(one)}`", _meaning(one)) for one in own if _meaning(one)]:
            yield table(["Flag", "Meaning"], rows)
        if groups := list(_groups_of(command)):
            yield f"It also takes: {'; '.join(groups)}."


def settings_page() -> Iterator[str]:
    yield _SETTINGS
    yield " · ".join(map(link, [*_groups(), "Defaults of each method"]))
    for title, options in _groups().items():
        yield f"## {title}"
        rows = [(f"`{_spelling(one)}`", f"`{one.name}`", _meaning(one)) for one in options.values()]
        yield table(["Flag", "Key", "Meaning"], rows)
    yield "## Defaults of each method"
    defaults = {
        method: ", ".join(f"`{flag(name)} {value}`" for name, value in values.items() if value is not None)
        for method, values in METHOD_DEFAULTS.items()
    }
    yield table(["`--method`", "Defaults"], [(f"`{name}`", text) for name, text in defaults.items() if text])


@cache
def _commands() -> dict[str, Any]:
    def below(command: Any, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        if not hasattr(command, "list_commands"):
            yield " ".join(path), command
            return
        context = command.context_class(command)
        for name in command.list_commands(context):
            if not (inner := command.get_command(context, name)).hidden:
                yield from below(inner, (*path, name))

    return dict(below(typer.main.get_command(app), ()))


@cache
def _groups() -> dict[str, dict[str, Any]]:
    """The shared flags by name, under the title that their panel first had."""
    groups: dict[str, dict[str, Any]] = {}
    for command in _commands().values():
        for title, options in _panels(command).items():
            group = groups.setdefault(_title_among(groups, title, options), {})
            group |= {name: option for name, option in options.items() if name not in group}
    return groups


def _panels(command: Any) -> dict[str, dict[str, Any]]:
    panels: dict[str, dict[str, Any]] = {}
    for option in command.params:
        if _panel(option) not in _NOT_SETTINGS:
            panels.setdefault(_panel(option), {})[option.name] = option
    return panels


def _title_among(groups: dict[str, dict[str, Any]], title: str, options: dict[str, Any]) -> str:
    """Commands title one group in their own words, such as "The scan, for this run only"."""
    alike = (known for known, group in groups.items() if len(options.keys() & group) > len(options) / 2)
    return title if title in groups else next(alike, title)


def _groups_of(command: Any) -> Iterator[str]:
    names = {one.name for one in command.params}
    titles = [_title_among(_groups(), *panel) for panel in _panels(command).items()]
    for title in dict.fromkeys(titles):
        lacks = [f"`{one.opts[0]}`" for name, one in _groups()[title].items() if name not in names]
        yield link(title, "settings.md") + (f", except {', '.join(lacks)}" if lacks else "")


def _spelling(one: Any) -> str:
    more = "…" if one.multiple or one.nargs == -1 else ""
    if one.param_type_name == "argument":
        name = (one.metavar or one.name).upper() + more
        return name if one.required else f"[{name}]"
    return one.opts[0] if one.is_flag else f"{one.opts[0]} {_value(one)}{more}"


def _value(option: Any) -> str:
    """What the flag takes, from the annotation of the command's parameter if it has no name for that."""
    kinds = [_annotations()[id(option)]]
    for kind in kinds:
        if get_origin(kind) is Literal:
            return "|".join(get_args(kind))
        if inspect.isclass(kind) and issubclass(kind, Enum):
            return "|".join(member.value for member in kind)
        kinds += get_args(kind)
    names = {int: "N", float: "NUMBER", Path: "PATH"}
    return option.metavar or next((name for kind, name in names.items() if kind in kinds), "TEXT")


@cache
def _annotations() -> dict[int, Any]:
    return {
        id(option): inspect.signature(command.callback).parameters[option.name].annotation
        for command in _commands().values()
        for option in command.params
    }


def _meaning(one: Any) -> str:
    text = prose(one.help or "")
    if one.param_type_name == "option" and one.required:
        text += " Required."
    if text and one.show_default and one.default not in (None, False, ""):
        text += f" Default: {one.default}."
    return text + (f" Variable: `{one.envvar}`." if one.envvar else "")


def _panel(one: Any) -> Any:
    return one.rich_help_panel or None


def _help(command: Any) -> str:
    return inspect.cleandoc(command.help or "")
