"""`paretoscan streams`."""

import os
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from paretoscan.inputs.options import TableOptions
from paretoscan.terms.errors import counted
from paretoscan_service.cli import asking, cases
from paretoscan_service.cli.flags import flags
from paretoscan_service.cli.remote import (
    Columns,
    DryRun,
    Force,
    Id,
    Limit,
    ListFormat,
    Listing,
    Unset,
    Values,
    group,
    moment,
    print_list,
    print_one,
    remote,
)
from paretoscan_service.cli.terminal import printable, say
from paretoscan_service.client import Client, accepted, every
from paretoscan_service.client.messages import as_member
from paretoscan_service.client.requests import stream_message
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.v1 import streams_pb2 as pb

app = group("Define streams of counts, and import into them.")

_stream_flags = flags("options", StreamOptions, "The stream")
_table_flags = flags("table", TableOptions, "Reading its files", omit=("period", "week_start"))

_COLUMNS: Columns = {
    "Stream": lambda row: row["name"],
    "Map": lambda row: row["options"]["map"],
    "Period": lambda row: row["options"]["period"],
    "From": lambda row: row["first_date"],
    "To": lambda row: row["last_date"],
    "Last delivery": lambda row: moment(row["delivery_time"]),
    "Trouble": lambda row: [
        name.replace("_", " ") for name in ("stale", "silent_regions", "silent_values", "error") if row[name]
    ],
}
_IMPORT_COLUMNS: Columns = {
    "Import": lambda row: row["id"],
    "Arrived": lambda row: moment(row["create_time"]),
    "Source": lambda row: row["source"],
    "From": lambda row: row["first_date"],
    "To": lambda row: row["last_date"],
    "Cases": lambda row: row["total_cases"],
    "Off the map": lambda row: row["off_map_cases"] or None,
    "Changed": lambda row: row["changed_rows"],
    "Withdrawn": lambda row: moment(row["withdraw_time"]),
}
_HOLD_COLUMNS: Columns = {
    "Delivery": lambda row: row["id"],
    "Stream": lambda row: row["stream"],
    "Arrived": lambda row: moment(row["create_time"]),
    "Source": lambda row: row["source"],
    "From": lambda row: row["first_date"],
    "To": lambda row: row["last_date"],
    "State": lambda row: row["state"],
    "Why": lambda row: " ".join(row["reasons"]),
}


@app.command()
@remote
@_table_flags
@_stream_flags
def add(client: Client, options: Values, table: Values, name: str, dry_run: DryRun = False) -> None:
    """Add a stream: one kind of case on one map. It needs --map and --period."""
    client.add_stream(name, dry_run=dry_run, **_with_full_inbox(options), **table)
    print(f'{"Would add" if dry_run else "Added"} the stream "{name}".')


@app.command()
@remote
@_table_flags
@_stream_flags
def update(client: Client, options: Values, table: Values, name: str, unset: Unset = None) -> None:
    """Change the options that are given, and keep the others."""
    stream = stream_message(name, **_with_full_inbox(options), **table)
    client.streams.UpdateStream(pb.UpdateStreamRequest(stream=stream, unset=unset))
    print(f'Updated the stream "{name}".')


@app.command("import")
@remote
@flags("table", TableOptions, "Reading its files", omit=("period",))
def import_counts(
    client: Client,
    table: Values,
    name: str,
    file: Annotated[
        Path | None, typer.Argument(help="Without one, the cases of a map made from points.")
    ] = None,
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="The date of a file that has none.")
    ] = None,
    replace: Annotated[
        bool | None,
        typer.Option(help="Remove the counts that the file lacks, within the dates that it spans."),
    ] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Replace all from this day.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="Replace all until this day.")
    ] = None,
    dry_run: DryRun = False,
    form: ListFormat = Listing.table,
) -> None:
    """Import a file, whole or not at all. The stream remembers how it was read."""
    given = {
        "date": date,
        "replace": replace,
        "first_date": first,
        "last_date": last,
        "dry_run": dry_run,
        **table,
    }
    answer = asking.remotely(
        lambda more: client.import_counts(name, file, **given | more), keeps_crosswalk=True
    )
    _print_receipt(answer, dry_run, form)


@app.command()
@remote
def pull(client: Client, name: str, dry_run: DryRun = False, form: ListFormat = Listing.table) -> None:
    """Pull from the stream's address or query now."""
    request = pb.PullCountsRequest(stream=name, validate_only=dry_run)
    _print_receipt(accepted(client.streams.PullCounts(request)), dry_run, form)


@app.command()
@remote
def imports(client: Client, name: str, limit: Limit = 20, form: ListFormat = Listing.table) -> None:
    """List a stream's imports, newest first."""
    found = every(client.streams.ListImports, pb.ListImportsRequest(stream=name))
    print_list(islice(found, limit), form, _IMPORT_COLUMNS, "There are no imports.")


@app.command()
@remote
def withdraw(client: Client, import_id: Id) -> None:
    """Take back a bad import, by its number. Runs that saw it still repeat with it."""
    withdrawn = client.streams.WithdrawImport(pb.WithdrawImportRequest(id=import_id))
    print(f'Withdrew import {withdrawn.id} ({withdrawn.source}) from the stream "{withdrawn.stream}".')


@app.command()
@remote
def held(
    client: Client,
    name: Annotated[str, typer.Argument(help="By default, every stream.")] = "",
    limit: Limit = 20,
    form: ListFormat = Listing.table,
) -> None:
    """List the deliveries that were held for review, newest first."""
    found = every(client.streams.ListHolds, pb.ListHoldsRequest(stream=name))
    print_list(islice(found, limit), form, _HOLD_COLUMNS, "No delivery has been held.")


@app.command()
@remote
def accept(client: Client, hold_id: Id, dry_run: DryRun = False, form: ListFormat = Listing.table) -> None:
    """Import a held delivery, by its number."""
    answer = client.streams.AcceptHold(pb.AcceptHoldRequest(id=hold_id, validate_only=dry_run))
    _print_receipt(answer, dry_run, form)


@app.command()
@remote
def discard(client: Client, hold_id: Id) -> None:
    """Drop a held delivery, by its number. The counts stay as they are."""
    dropped = client.streams.DiscardHold(pb.DiscardHoldRequest(id=hold_id))
    print(
        f'Discarded the delivery {dropped.id} ({printable(dropped.source)}) to the stream "{dropped.stream}".'
    )


@app.command("list")
@remote
def list_streams(client: Client, form: ListFormat = Listing.table) -> None:
    """List the streams."""
    found = []
    for stream in every(client.streams.ListStreams, pb.ListStreamsRequest()):
        found += [stream, *(as_member(stream, name) for name in sorted(stream.members))]
    print_list(found, form, _COLUMNS, "There are no streams.")


@app.command()
@remote
def show(client: Client, name: str, form: ListFormat = Listing.table) -> None:
    """Describe a stream."""
    print_one(client.streams.GetStream(pb.GetStreamRequest(name=name)), form)


@app.command()
@remote
def delete(client: Client, name: str, force: Force = False) -> None:
    """Delete a stream that no job scans."""
    client.streams.DeleteStream(pb.DeleteStreamRequest(name=name, force=force))
    print(f'Deleted the stream "{name}".')


def _with_full_inbox(options: Values) -> Values:
    return {**options, "inbox": os.path.abspath(options["inbox"])} if options.get("inbox") else options


def _print_receipt(answer: pb.ImportCountsResponse, dry_run: bool, form: Listing) -> None:
    made = answer.counts_import
    if form == Listing.json:
        print_one(answer, form)
        return
    if dry_run:
        print(printable(answer.summary))
    for notice in made.notices:
        if not (dry_run and notice in answer.summary):
            say(notice)
    if answer.repeated:
        print(f"This repeats import {made.id}, so nothing changed.")
    else:
        unit = "measurement" if "\n  Measurements: " in answer.summary else "case"
        what = f"{counted(made.total_cases, unit)} from {made.first_date} to {made.last_date}"
        changed = counted(made.changed_rows, "count")
        print(
            f"Would import {what}, changing {changed}."
            if dry_run
            else f"Import {made.id}: {what}; {changed} changed."
        )


for command in (cases.withdraw_cases, cases.erase, cases.set_aside, cases.mend):
    app.command()(command)
