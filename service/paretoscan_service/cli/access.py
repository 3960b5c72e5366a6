"""`paretoscan tokens` and `paretoscan audit`."""

from datetime import datetime, timedelta
from enum import StrEnum
from itertools import islice
from typing import Annotated

import typer

from paretoscan_service.cli.databases import DatabaseFlag, DataDirFlag, opened
from paretoscan_service.cli.remote import (
    Columns,
    Limit,
    ListFormat,
    Listing,
    group,
    moment,
    print_list,
    remote,
)
from paretoscan_service.cli.terminal import say
from paretoscan_service.client import Client, every
from paretoscan_service.client.messages import enum_word, to_message
from paretoscan_service.definitions import clock
from paretoscan_service.definitions.limits import Limits
from paretoscan_service.v1 import access_pb2 as pb

app = group("Make, list and revoke tokens.")

_ROLE = pb.Token.DESCRIPTOR.fields_by_name["role"]
Role = StrEnum("Role", [enum_word(_ROLE, number) for number in pb.Role.values() if number])  # type: ignore[misc]
Days = Annotated[int | None, typer.Option(min=1, max=36525, help="Days until it expires. By default never.")]

_COLUMNS: Columns = {
    "Token": lambda row: row["name"],
    "Role": lambda row: row["role"] + " with cases" * row["cases"],
    "Limited to": lambda row: Limits(row["regions"], row["streams"]),
    "Made": lambda row: moment(row["create_time"]),
    "Expires": lambda row: moment(row["expire_time"]),
    "Revoked": lambda row: moment(row["revoke_time"]),
}
_AUDIT_COLUMNS: Columns = {
    "Time": lambda row: moment(row["create_time"]),
    "Token": lambda row: row["token"] or "(none)",
    "From": lambda row: row["peer"],
    "Action": lambda row: row["action"] + " (refused)" * row["refused"],
    "Details": lambda row: row["details"],
}


@app.command()
@remote
def add(
    client: Client,
    name: str,
    role: Annotated[Role, typer.Option(help="What it may do.", show_default=False)],
    days: Days = None,
    cases: Annotated[bool, typer.Option("--cases", help="Also let it see single cases.")] = False,
    regions: Annotated[
        list[str] | None, typer.Option("--region", metavar="ID", help="Only this region. Repeat it.")
    ] = None,
    streams: Annotated[
        list[str] | None,
        typer.Option("--stream", metavar="NAME", help="Only this stream. Repeat it."),
    ] = None,
    map_name: Annotated[
        str | None, typer.Option("--map", metavar="NAME", help="The regions' map, if several have them.")
    ] = None,
) -> None:
    """Make a token, and print its secret."""
    values = {"name": name, "role": role, "cases": cases, "expire_time": _expiry(days)}
    token = to_message(pb.Token, values, regions=regions, streams=streams, map=map_name)
    _show(name, client.access.CreateToken(pb.CreateTokenRequest(token=token)).secret)


@app.command()
def bootstrap(
    name: str, days: Days = None, database: DatabaseFlag = None, data_dir: DataDirFlag = None
) -> None:
    """Make an admin token straight in the database: the first, or one to replace a lost one."""
    from paretoscan_service.store.access.audit import record
    from paretoscan_service.store.access.roles import Caller
    from paretoscan_service.store.access.tokens import create_token
    from paretoscan_service.store.migration import migrate

    with opened(database, data_dir) as store:
        migrate(store)
        with store.transaction() as session:
            _, secret = create_token(session, name, "admin", clock.now(), _expiry(days))
            details = {"token": {"name": name, "role": "ROLE_ADMIN"}}
            record(session, Caller("admin"), "CreateToken", details, clock.now(), peer="the database")
    _show(name, secret)


@app.command("list")
@remote
def list_tokens(client: Client, form: ListFormat = Listing.table) -> None:
    """List the tokens, without their secrets."""
    print_list(
        every(client.access.ListTokens, pb.ListTokensRequest()), form, _COLUMNS, "There are no tokens."
    )


@app.command()
@remote
def revoke(client: Client, name: str) -> None:
    """End a token for good."""
    client.access.RevokeToken(pb.RevokeTokenRequest(name=name))
    print(f'Revoked the token "{name}".')


@remote
def audit(
    client: Client,
    by: Annotated[str, typer.Option(metavar="NAME", help="Only this token's.", show_default=False)] = "",
    limit: Limit = 50,
    form: ListFormat = Listing.table,
) -> None:
    """List who changed or triggered what, newest first."""
    entries = every(client.access.ListAuditEntries, pb.ListAuditEntriesRequest(token=by))
    print_list(islice(entries, limit), form, _AUDIT_COLUMNS, "The audit log has no such entries.")


def _expiry(days: int | None) -> datetime | None:
    return clock.now() + timedelta(days) if days else None


def _show(name: str, secret: str) -> None:
    say(f'This is the secret of the token "{name}". It cannot be shown again.')
    print(secret)
