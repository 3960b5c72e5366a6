"""`paretoscan backtest` on files, and `paretoscan jobs backtest` on a daemon. They print the same."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import paretoscan
from paretoscan.models.settings import Settings
from paretoscan.results.backtest_records import Night
from paretoscan.surveillance.backtests import Backtest, summed_up
from paretoscan.surveillance.jobs import JobRules
from paretoscan.surveillance.recipes import described, recommended
from paretoscan.terms.errors import counted, flag
from paretoscan_service.cli.flags import flags
from paretoscan_service.cli.printing import ReportFlag, check_writable, write_file
from paretoscan_service.cli.progress import progress_bar
from paretoscan_service.cli.remote import (
    Columns,
    ListFormat,
    Listing,
    Values,
    print_json,
    print_table,
    remote,
    zone_columns,
)
from paretoscan_service.cli.scan import SchedulerFlag, WorkersFlag, check_not_an_input, resources
from paretoscan_service.cli.sources import load, source_flags
from paretoscan_service.cli.terminal import say
from paretoscan_service.client import Client, every
from paretoscan_service.client.messages import parse_date, to_values
from paretoscan_service.client.requests import job_message
from paretoscan_service.v1 import jobs_pb2 as pb
from paretoscan_service.v1.maps_pb2 import ListRegionsRequest
from paretoscan_service.v1.streams_pb2 import GetStreamRequest

First = Annotated[str | None, typer.Option("--from", metavar="DATE", help="First date to replay.")]
Last = Annotated[str | None, typer.Option("--to", metavar="DATE", help="Last date to replay.")]

_DATES = ("start_date", "end_date")
_COLUMNS: Columns = {
    "Signal": lambda row: row["signal"],
    "Opened": lambda row: row["first_date"],
    "Last seen": lambda row: row["last_date"],
    "Runs": lambda row: row["runs"],
    "Alerts": lambda row: row["alerts"],
    "Fate": lambda row: f"merged into {row['merged_into']}" if row["merged_into"] else row["state"],
    **zone_columns(lambda row: row["cluster"]),
}
_RATE_COLUMNS: Columns = {
    "With this threshold": lambda row: f"{flag(row['option'])} {row['value']:g}",
    "Signals": lambda row: row["signals"],
    "Signals a year": lambda row: f"{row['signals_per_year']:.1f}",
}


@flags("settings", Settings, "The scan", omit=_DATES)
@flags("options", JobRules, "The job")
@source_flags
def backtest_files(
    *,
    cases: Annotated[
        Path, typer.Option(metavar="FILE", help="Table of dated cases.", rich_help_panel="Files")
    ],
    first: First = None,
    last: Last = None,
    form: ListFormat = Listing.table,
    report: ReportFlag = None,
    workers: WorkersFlag = None,
    scheduler: SchedulerFlag = None,
    sources: Values,
    map_options: Values,
    point_options: Values,
    table_options: Values,
    options: Values,
    settings: Values,
) -> None:
    """Replay a job over the past periods of a file, and list the signals that it would have raised."""
    if report is not None:
        check_writable(report)
    check_not_an_input(
        [report], [cases, *(path for path in sources.values() if isinstance(path, str | Path))]
    )
    dates = {"start_date": parse_date("from", first), "end_date": parse_date("to", last)}
    # The model decides which tables are read, so it has to be known before the period is.
    model = {
        name: value
        for name, value in recommended("week", options, settings)[1].items()
        if name in ("model", "time")
    }
    loaded = load(sources, map_options, point_options, table_options, model | settings, cases)
    say(loaded.summary())
    with progress_bar("Replaying") as progress:
        outcome = paretoscan.backtest(
            loaded.area,
            loaded.cases,
            progress=progress,
            delivered=loaded.delivered,
            **resources(workers, scheduler),
            **loaded.baseline | loaded.settings | options | dates,
        )
    if "window" not in options:
        say(f"Replayed the recommended job: {described(outcome.job)}")
    names = dict(zip(loaded.area.ids, loaded.area.names or loaded.area.ids, strict=True))
    _print(outcome, form, report, f"Backtest of {cases.name}", names)


@remote
@flags("settings", Settings, "The scan, for this backtest only", omit=_DATES)
@flags("options", JobRules, "The job, for this backtest only")
def backtest(
    client: Client,
    options: Values,
    settings: Values,
    name: str,
    first: First = None,
    last: Last = None,
    as_delivered: Annotated[
        bool, typer.Option("--as-delivered", help="Use only the counts that had arrived by each next day.")
    ] = False,
    form: ListFormat = Listing.table,
    report: ReportFlag = None,
) -> None:
    """Replay a job over past periods, and list the signals that it would have raised. Nobody is alerted."""
    if report is not None:
        check_writable(report)
    changes = job_message(name, **options, **settings)
    request = pb.BacktestJobRequest(
        job=name,
        first_date=first,
        last_date=last,
        options=changes.options,
        settings=changes.settings,
        as_delivered=as_delivered,
    )
    nights = []
    with progress_bar("Replaying") as progress:
        for step in client.jobs.BacktestJob(request):
            nights.append(Night(**to_values(step)))
            progress(step.number, step.total)
    _print(summed_up(nights), form, report, f"Backtest of {name}", _names(client, name) if report else {})


def _names(client: Client, job: str) -> dict[str, str]:
    stream = client.streams.GetStream(
        GetStreamRequest(name=client.jobs.GetJob(pb.GetJobRequest(name=job)).options.stream)
    )
    regions = every(client.maps.ListRegions, ListRegionsRequest(map=stream.options.map))
    return {region.region: region.name for region in regions}


def _print(
    outcome: Backtest, form: Listing, report: Path | None, title: str, names: Mapping[str, str]
) -> None:
    if report is not None:
        write_file(report, outcome.to_html(title=title, names=names).encode())
    values: dict[str, Any] = outcome.model_dump(mode="json")
    if form == Listing.json:
        print_json(values)
        return
    for warning, runs in list(outcome.warnings.items())[:5]:
        say(f"In {counted(runs, 'run')}: {warning}")
    for rows, columns in ((values["signals"], _COLUMNS), (values["rates"], _RATE_COLUMNS)):
        if rows:
            print_table(rows, columns)
            print()
    print(outcome.summary())
