"""`paretoscan status`."""

import typer

from paretoscan.terms.errors import counted, listed
from paretoscan_service.cli.remote import (
    Columns,
    ListFormat,
    Listing,
    Values,
    moment,
    print_json,
    print_table,
    remote,
)
from paretoscan_service.cli.terminal import printable
from paretoscan_service.client import Client
from paretoscan_service.client.messages import to_values
from paretoscan_service.v1.status_pb2 import GetStatusRequest

_PATIENCE_SECONDS = 20
_STREAM_COLUMNS: Columns = {
    "Stream": lambda row: row["name"],
    "Last delivery": lambda row: moment(row["delivery_time"]) or "never",
    "Stale": lambda row: row["stale"],
}
_JOB_COLUMNS: Columns = {
    "Job": lambda row: row["name"],
    "Last success": lambda row: moment(row["success_time"]) or "never",
    "Next run": lambda row: moment(row["next_run_time"]),
}


@remote
def status(client: Client, form: ListFormat = Listing.table) -> None:
    """Sum up the feeds, the jobs and the queue. Exits with 1 on any trouble, or if no daemon answers."""
    found = to_values(client.status.GetStatus(GetStatusRequest(), timeout=_PATIENCE_SECONDS))
    if form == Listing.json:
        print_json(found)
    else:
        _print_summary(found)
    if found["trouble"]:
        raise typer.Exit(1)


def _print_summary(found: Values) -> None:
    print(f"paretoscan {found['version']}: {'there is trouble' if found['trouble'] else 'all is well'}.")
    for trouble in found["trouble"]:
        print(printable(f"- {trouble['title']}. {trouble['detail']}"))
    for rows, columns in ((found["streams"], _STREAM_COLUMNS), (found["jobs"], _JOB_COLUMNS)):
        if rows:
            print()
            print_table(rows, columns)
    print(f"\nRuns: {found['running_runs']} running, {found['queued_runs']} queued.")
    print(f"Alerts: {found['unsent_alerts']} to send.")
    size, hits = found["null_cache_bytes"] / 2**20, found["null_cache_hits"]
    runs = counted(hits + found["null_cache_misses"], "run")
    print(f"Null cache: {size:,.1f} MiB, reused by {hits:,} of {runs}.")
    if found["database_bytes"]:
        print(_growth(found))
    if outdated := found["outdated_jobs"]:
        print(
            f"\nNot on the recommended model: {listed(outdated)}. To move a job and keep its open signals, "
            f"use `paretoscan jobs update {outdated[0]} --recommended`."
        )


def _growth(found: Values) -> str:
    size, growth, days = found["database_bytes"] / 2**20, found["growth_bytes"] / 2**20, found["growth_days"]
    grown = f", {growth:+,.1f} MiB in {counted(days, 'day')}" if days else ""
    kept = (
        f"for {counted(found['keep_days'], 'day')}"
        if found["keep_days"]
        else "for ever (see serve --keep-days)"
    )
    return f"Database: {size:,.1f} MiB{grown}. Results that raised nothing are kept {kept}."
