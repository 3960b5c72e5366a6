"""`paretoscan runs`."""

import json
from enum import StrEnum
from itertools import islice
from pathlib import Path
from typing import Annotated

import typer

from paretoscan.models.settings import Settings
from paretoscan.results.figures.formats import p_number
from paretoscan.terms.errors import InputError
from paretoscan_service.cli import cases
from paretoscan_service.cli.flags import flags
from paretoscan_service.cli.printing import (
    Format,
    FormatFlag,
    OutputFlag,
    ReportFlag,
    check_writable,
    chosen_format,
    print_result,
    write_file,
)
from paretoscan_service.cli.progress import progress_bar
from paretoscan_service.cli.remote import (
    Columns,
    Id,
    Limit,
    ListFormat,
    Listing,
    OfJob,
    PlaceFormat,
    PlaceListing,
    Values,
    group,
    moment,
    print_list,
    print_one,
    print_settings,
    remote,
    zone_columns,
)
from paretoscan_service.cli.terminal import say
from paretoscan_service.client import Client, every, feature_collection
from paretoscan_service.client.messages import to_message
from paretoscan_service.client.requests import settings_message
from paretoscan_service.v1 import runs_pb2 as pb

app = group("List, show, repeat and cancel runs.")

Wait = Annotated[bool, typer.Option("--wait", help="Wait for the run, and print its result.")]
State = StrEnum("State", ["queued", "running", "succeeded", "failed", "cancelled"])

_COLUMNS: Columns = {
    "Run": lambda row: row["id"],
    "Job": lambda row: row["job"],
    "State": lambda row: row["state"],
    "Slot": lambda row: moment(row["slot_time"]) or "on demand",
    "From": lambda row: row["start_date"],
    "To": lambda row: row["end_date"],
    "Cases": lambda row: row["total_cases"],
    "Significant": lambda row: row["significant_clusters"],
    "p-value": lambda row: row["p_value"] and p_number(row["p_value"]),
    "Trouble": lambda row: row["error"] or ("stale feed" if row["stale"] else ""),
}
_CLUSTER_COLUMNS: Columns = {
    "Run": lambda row: row["run_id"],
    "Job": lambda row: row["job"],
    "Rank": lambda row: row["rank"],
    **zone_columns(lambda row: row["zone"]),
}


@app.command("list")
@remote
def list_runs(
    client: Client,
    job: OfJob = "",
    state: Annotated[State | None, typer.Option(help="Only those in this state.")] = None,
    limit: Limit = 50,
    form: ListFormat = Listing.table,
) -> None:
    """List runs, newest first."""
    runs = every(client.runs.ListRuns, to_message(pb.ListRunsRequest, {"job": job, "state": state}))
    print_list(islice(runs, limit), form, _COLUMNS, "There are no runs.")


@app.command()
@remote
def show(
    client: Client,
    run_id: Id,
    wait: Wait = False,
    form: FormatFlag = None,
    output: OutputFlag = None,
    report: ReportFlag = None,
) -> None:
    """Print or export a run's result. Exits with 1 if it has none."""
    form = result_format(True, form, output, report)
    run = _finished(client, run_id) if wait else client.runs.GetRun(pb.GetRunRequest(id=run_id))
    _save_report(client, run, report)
    if not run.HasField("result") and form in (Format.TABLE, Format.JSON) and output is None:
        print_one(run, form)
    _print_run(client, run, form, output)
    if form is Format.TABLE and output is None:
        print()
        print_settings(run.result.settings)


@app.command()
@remote
@flags(
    "settings",
    Settings,
    "Changes to the scan",
    omit=("start_date", "end_date", "period", "week_start", "lag"),
)
def repeat(
    client: Client,
    settings: Values,
    run_id: Id,
    wait: Wait = False,
    form: FormatFlag = None,
    output: OutputFlag = None,
    report: ReportFlag = None,
) -> None:
    """Run again on the map, the counts and the settings that a run saw."""
    form = result_format(wait, form, output, report)
    queued = client.runs.RepeatRun(pb.RepeatRunRequest(id=run_id, settings=settings_message(settings)))
    print_queued(client, queued, wait, form, output, report)


@app.command()
@remote
def cancel(client: Client, run_id: Id) -> None:
    """Stop a run that has not finished."""
    client.runs.CancelRun(pb.CancelRunRequest(id=run_id))
    print(f"Cancelled run {run_id}.")


@app.command()
@remote
def clusters(
    client: Client,
    job: OfJob = "",
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="Only those that reach this day.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="Only those begun by this day.")
    ] = None,
    box: Annotated[
        str | None, typer.Option(metavar="W,S,E,N", help="Only those that touch this box.")
    ] = None,
    significant: Annotated[
        bool, typer.Option("--significant", help="Only those past their job's threshold.")
    ] = False,
    limit: Limit = 100,
    form: PlaceFormat = PlaceListing.table,
) -> None:
    """List the clusters of all runs, newest first."""
    request = pb.ListClustersRequest(
        job=job, start_date=first, end_date=last, box=_parse_box(box), significant=significant
    )
    found = islice(every(client.runs.ListClusters, request), limit)
    if form == PlaceListing.geojson:
        print(json.dumps(feature_collection(found)))
    else:
        print_list(found, form, _CLUSTER_COLUMNS, "No stored cluster matches.")


def result_format(wait: bool, form: Format | None, output: Path | None, report: Path | None) -> Format:
    """Checked before the run is queued."""
    if not wait and (output or report or form not in (None, Format.TABLE, Format.JSON)):
        raise InputError("There is a result to write only with --wait.")
    if report is not None:
        check_writable(report)
    return chosen_format(form, output)


def print_queued(
    client: Client, run: pb.Run, wait: bool, form: Format, output: Path | None, report: Path | None
) -> None:
    if wait:
        say(f"Queued run {run.id}.")
        run = _finished(client, run.id)
        _save_report(client, run, report)
        _print_run(client, run, form, output)
    elif form is Format.JSON:
        print_one(run, form)
    else:
        print(f"Queued run {run.id}. See it with `paretoscan runs show {run.id} --wait`.")


def _finished(client: Client, run_id: int) -> pb.Run:
    try:
        with progress_bar(f"Run {run_id}") as progress:
            return client.wait(run_id, lambda run: progress(run.done, run.total) if run.total else None)
    except KeyboardInterrupt:
        say(f"The run goes on. Stop it with `paretoscan runs cancel {run_id}`.")
        raise


def _save_report(client: Client, run: pb.Run, path: Path | None) -> None:
    """A failed run's too, or the file of the night before would pass for tonight's."""
    if path is not None:
        write_file(path, client.report(run.id).encode())


def _print_run(client: Client, run: pb.Run, form: Format, output: Path | None) -> None:
    result = client.result(run)
    area = None
    if form is not Format.JSON:
        area = client.read_map(run.map, run.map_version, polygons=form in (Format.GEOJSON, Format.GPKG))
    print_result(result, form, area=area, output=output)


def _parse_box(text: str | None) -> pb.BoundingBox | None:
    if text is None:
        return None
    try:
        west, south, east, north = map(float, text.split(","))
    except ValueError:
        raise InputError(f'--box cannot be "{text}". Give WEST,SOUTH,EAST,NORTH.') from None
    return pb.BoundingBox(west=west, south=south, east=east, north=north)


app.command("cases")(cases.run_cases)
