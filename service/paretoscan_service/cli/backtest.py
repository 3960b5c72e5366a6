"""`paretoscan backtest` on files, and `paretoscan jobs backtest` on a daemon. They print the same."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

import paretoscan
from paretoscan.inputs.options import content_of
from paretoscan.inputs.values.regions import Regions
from paretoscan.models import implied_by
from paretoscan.models.settings import Settings
from paretoscan.results.backtest_records import Night
from paretoscan.surveillance.backtests import Backtest, summed_up
from paretoscan.surveillance.jobs import JobRules
from paretoscan.surveillance.outbreaks import Outbreak, read_outbreaks
from paretoscan.surveillance.recipes import described, recommended
from paretoscan.surveillance.reviews import Review, review_backtest
from paretoscan.terms.errors import InputError, counted, flag
from paretoscan_service.cli.flags import flags
from paretoscan_service.cli.outbreaks import OutbreaksOf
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
from paretoscan_service.cli.review import print_review
from paretoscan_service.cli.scan import SchedulerFlag, WorkersFlag, check_not_an_input, resources
from paretoscan_service.cli.sources import load, source_flags
from paretoscan_service.cli.terminal import say
from paretoscan_service.client import Client, every
from paretoscan_service.client.messages import parse_date, to_given, to_values
from paretoscan_service.client.requests import job_message
from paretoscan_service.v1 import jobs_pb2 as pb
from paretoscan_service.v1.maps_pb2 import ListRegionsRequest
from paretoscan_service.v1.streams_pb2 import GetStreamRequest

First = Annotated[str | None, typer.Option("--from", metavar="DATE", help="First date to replay.")]
Last = Annotated[str | None, typer.Option("--to", metavar="DATE", help="Last date to replay.")]
Outbreaks = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Confirmed outbreaks, to see what each rate would catch.")
]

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
_REVIEW_COLUMNS: Columns = {
    "Real signals": lambda row: row["real_signals"],
    "Outbreaks signalled": lambda row: row["signalled"],
    "Median days from start": lambda row: row["days_from_start"],
    "Median days gained": lambda row: row["days_gained"],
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
    outbreaks: Outbreaks = None,
    outbreaks_of: OutbreaksOf = None,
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
        [report], [cases, *(path for path in (*sources.values(), outbreaks) if isinstance(path, str | Path))]
    )
    dates = {"start_date": parse_date("from", first), "end_date": parse_date("to", last)}
    settings = implied_by(content_of(table_options)) | settings
    # The model decides which tables are read, so it has to be known before the period is.
    model = {
        name: value
        for name, value in recommended("week", options, settings)[1].items()
        if name in ("model", "time")
    }
    loaded = load(sources, map_options, point_options, table_options, model | settings, cases)
    say(loaded.summary())
    names = dict(zip(loaded.area.ids, loaded.area.names or loaded.area.ids, strict=True))
    confirmed = _confirmed(outbreaks, outbreaks_of, names, [cases.name.partition(".")[0]])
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
    reviewed = review_backtest(outcome, confirmed, outcome.job.get("only", {})) if confirmed else None
    _print(outcome, reviewed, form, report, f"Backtest of {cases.name}", names)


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
    outbreaks: Outbreaks = None,
    outbreaks_of: OutbreaksOf = None,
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
    job, nights = client.jobs.GetJob(pb.GetJobRequest(name=name)), []
    only = to_given(changes.settings).get("only") or to_given(job.settings).get("only", {})
    names = _names(client, job.options.stream) if report or outbreaks else {}
    diseases = [value for values in only.values() for value in values]
    confirmed = _confirmed(outbreaks, outbreaks_of, names, [job.options.stream, *diseases])
    with progress_bar("Replaying") as progress:
        for step in client.jobs.BacktestJob(request):
            nights.append(Night(**to_values(step)))
            progress(step.number, step.total)
    outcome = summed_up(nights)
    reviewed = review_backtest(outcome, confirmed, only) if confirmed else None
    _print(outcome, reviewed, form, report, f"Backtest of {name}", names)


def _confirmed(
    file: Path | None, chosen: str | None, names: Mapping[str, str], streams: list[str]
) -> list[Outbreak]:
    """They are read before the replay, so that a fault in the file costs no time."""
    if file is None:
        if chosen:
            raise InputError("--outbreaks-of chooses rows of a file, so it needs --outbreaks.")
        return []
    outbreaks, notices = read_outbreaks(file, Regions(list(names), list(names.values())), streams, chosen)
    for notice in notices:
        say(notice)
    return outbreaks


def _names(client: Client, name: str) -> dict[str, str]:
    stream = client.streams.GetStream(GetStreamRequest(name=name))
    regions = every(client.maps.ListRegions, ListRegionsRequest(map=stream.options.map))
    return {region.region: region.name for region in regions}


def _print(
    outcome: Backtest,
    reviewed: Review | None,
    form: Listing,
    report: Path | None,
    title: str,
    names: Mapping[str, str],
) -> None:
    if report is not None:
        write_file(report, outcome.to_html(title=title, names=names).encode())
    values: dict[str, Any] = outcome.model_dump(mode="json")
    if reviewed:
        values["review"] = reviewed.model_dump(mode="json")
    if form == Listing.json:
        print_json(values)
        return
    for warning, runs in list(outcome.warnings.items())[:5]:
        say(f"In {counted(runs, 'run')}: {warning}")
    rates = values.get("review", values)["rates"], {**_RATE_COLUMNS, **(_REVIEW_COLUMNS if reviewed else {})}
    for rows, columns in ((values["signals"], _COLUMNS), rates):
        if rows:
            print_table(rows, columns)
            print()
    if reviewed:
        print_review(reviewed)
    print(outcome.summary())
