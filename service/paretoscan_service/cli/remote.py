"""What the client commands share: the connection, the daemon's refusals, and tables of its answers."""

import functools
import json
import sys
import textwrap
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from enum import StrEnum
from typing import Annotated, Any

import grpc
import typer
from google.protobuf.message import Message

from paretoscan.results.figures.formats import amount, p_number
from paretoscan.results.subjects import among
from paretoscan.terms.errors import InputError
from paretoscan.terms.trees import TreeOptions
from paretoscan_service.cli.flags import Command, flags
from paretoscan_service.cli.terminal import few, printable, say
from paretoscan_service.client import Client, RunFailedError
from paretoscan_service.client.connection import Connection
from paretoscan_service.client.messages import to_given, to_values

Code = grpc.StatusCode
Values = dict[str, Any]
Columns = Mapping[str, Callable[[Values], object]]

_FAILURES = (
    Code.UNAVAILABLE,
    Code.INTERNAL,
    Code.UNKNOWN,
    Code.ABORTED,
    Code.CANCELLED,
    Code.DEADLINE_EXCEEDED,
)


class Listing(StrEnum):
    table = "table"
    json = "json"


class PlaceListing(StrEnum):
    table = "table"
    json = "json"
    geojson = "geojson"


ListFormat = Annotated[Listing, typer.Option("--format", help="How to print it.")]
PlaceFormat = Annotated[PlaceListing, typer.Option("--format", help="How to print it.")]
DryRun = Annotated[bool, typer.Option("--dry-run", help="Show what would happen, and change nothing.")]
Force = Annotated[bool, typer.Option("--force", help="Also delete its history.")]
Limit = Annotated[int, typer.Option(min=1, max=sys.maxsize, metavar="N", help="Most to list.")]
Unset = Annotated[list[str] | None, typer.Option(metavar="OPTION", help="Return an option to its default.")]
Id = Annotated[int, typer.Argument(min=1, max=2**63 - 1, metavar="ID")]
OfJob = Annotated[str, typer.Option("--job", metavar="NAME", help="Only this job's.", show_default=False)]


def group(description: str) -> typer.Typer:
    return typer.Typer(help=description, no_args_is_help=True)


def remote(command: Command) -> Command:
    """Give a command its `client`. A refusal exits with 2, and a failure of the daemon or a run with 1."""

    @functools.wraps(command)
    def connected(client: dict[str, Any], **values: Any) -> None:
        with Client(**client) as opened:
            try:
                command(client=opened, **values)
            except RunFailedError as error:
                say(str(error))
                raise typer.Exit(1) from None
            except grpc.RpcError as error:
                if error.code() not in _FAILURES:
                    raise InputError(error.details()) from None
                answered = any(
                    item.key == "grpc-status-details-bin" for item in error.trailing_metadata() or ()
                )
                unreachable = (
                    f"No daemon answers at {opened.connection.address} ({error.details()}). "
                    "Start one with `paretoscan serve`, or name it with --server."
                )
                say(str(error.details()) if answered else unreachable)
                raise typer.Exit(1) from None

    return flags("client", Connection, "Daemon")(connected)


def print_json(values: object) -> None:
    print(json.dumps(values, indent=2, ensure_ascii=False))


def print_list(items: Iterable[Message], form: str, columns: Columns, empty: str) -> None:
    rows = [to_values(item) for item in items]
    if form == "json":
        print_json(rows)
    elif rows:
        print_table(rows, columns)
    else:
        say(empty)


_NOT_ITS = object()
"""The cell of a row that a column is not for. A column of nothing else is left out."""


def print_table(rows: Iterable[Values], columns: Columns) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=None, pad_edge=False)
    cells = [{heading: cell(row) for heading, cell in columns.items()} for row in rows]
    shown = [one for one in columns if not cells or any(row[one] is not _NOT_ITS for row in cells)]
    for heading in shown:
        table.add_column(heading, overflow="fold")
    for row in cells:
        table.add_row(*(Text(_shown(None if row[one] is _NOT_ITS else row[one])) for one in shown))
    console = Console(width=None if sys.stdout.isatty() else 1000, color_system=None)
    with console.capture() as screen:
        console.print(table)
    print(*(line.rstrip() for line in screen.get().splitlines()), sep="\n")


def print_one(item: Message, form: str) -> None:
    """Each field that has a value on a line of its own, with groups of options flattened."""
    values = to_values(item)
    if form == "json":
        print_json(values)
        return
    for name, value in values.items():
        if f"{name}_in_force" in values:
            continue  # That group has these, and the defaults too.
        for key, part in value.items() if isinstance(value, dict) else [(name, value)]:
            part = part["name"] if key == "crosswalk" else part
            if part not in (None, "", [], {}):
                print(f"{key.replace('_', ' ')}: {moment(part) if key.endswith('_time') else _shown(part)}")


def print_settings(settings: Message) -> None:
    """In one paragraph."""
    said = (f"{name.replace('_', ' ')} {_shown(value)}" for name, value in to_given(settings).items())
    print(textwrap.fill(f"Settings in force: {'; '.join(said)}.", 110, break_on_hyphens=False))


def moment(text: str | None) -> str:
    """A time from the API, in the local time zone."""
    return f"{datetime.fromisoformat(text).astimezone():%Y-%m-%d %H:%M %Z}" if text else ""


def core_first(zone: Values) -> list[str]:
    core = set(zone["core"])
    return sorted(zone["regions"], key=lambda region: region not in core)


def zone_columns(zone: Callable[[Values], Values | None]) -> Columns:
    """The columns that describe the zone of a row, if it has one."""

    def observed(found: Values) -> object:
        return "hidden" if found["observed"] is None else found["observed"]

    def figure(value: float | None) -> object:
        return value and amount(value)

    cells: Columns = {
        "From": lambda found: found["start_date"],
        "To": lambda found: found["end_date"],
        "Cases": lambda found: _NOT_ITS if found["measured"] else observed(found),
        "Expected": lambda found: _NOT_ITS if found["measured"] else figure(found["expected"]),
        "Measurements": lambda found: observed(found) if found["measured"] else _NOT_ITS,
        "Times usual": lambda found: figure(found["relative_risk"]) if found["measured"] else _NOT_ITS,
        "p-value": lambda found: found["p_value"] and p_number(found["p_value"]),
        "Regions": lambda found: (
            ("the whole map" if found["whole_map"] else few(core_first(found))) + among(found["subgroup"])
        ),
    }

    def column(cell: Callable[[Values], object]) -> Callable[[Values], object]:
        return lambda row: cell(found) if (found := zone(row)) else _NOT_ITS

    return {heading: column(cell) for heading, cell in cells.items()}


def _shown(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.3g}" if abs(value) < 1 else f"{value:g}"
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, dict) and "columns" in value and value.keys() <= TreeOptions.model_fields.keys():
        return str(TreeOptions(**value))
    if isinstance(value, dict):
        return "; ".join(f"{printable(key)}: {_shown(part)}" for key, part in value.items())
    return "" if value is None else printable(str(value))
