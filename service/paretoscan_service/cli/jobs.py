"""`paretoscan jobs`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from paretoscan.models.settings import Settings
from paretoscan.results.records import by_threshold
from paretoscan.surveillance.recipes import described
from paretoscan.terms.errors import InputError, counted, flag, listed
from paretoscan_service.cli import backtest, review, satscan
from paretoscan_service.cli.flags import flags
from paretoscan_service.cli.printing import Format, FormatFlag, OutputFlag, ReportFlag
from paretoscan_service.cli.remote import (
    Columns,
    DryRun,
    Force,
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
from paretoscan_service.cli.runs import Wait, print_queued, result_format
from paretoscan_service.cli.terminal import printable, say
from paretoscan_service.client import Client, every
from paretoscan_service.client.messages import parse_date, to_given, to_values
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.v1 import jobs_pb2 as pb
from paretoscan_service.v1.signals_pb2 import SendTestAlertRequest

app = group("Define jobs, run them and backtest them.")

_COLUMNS: Columns = {
    "Job": lambda row: row["name"],
    "Stream": lambda row: row["options"]["stream"],
    "Only": lambda row: [
        f"{name}={','.join(kept)}" for name, kept in row["settings"].get("only", {}).items()
    ],
    "Window": lambda row: row["options"]["window"],
    "Schedule": lambda row: row["options"].get("schedule"),
    "Next run": lambda row: "paused" if row["options"].get("paused") else moment(row["next_run_time"]),
}


@app.command()
@remote
@flags("settings", Settings, "The scan")
@flags("options", JobOptions, "The job")
def add(
    client: Client,
    options: Values,
    settings: Values,
    name: str,
    prm: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="SaTScan parameter file to make the job, its map and its stream from."
        ),
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Add a job. It needs --stream or --prm. Without --window, it is the job recommended for that stream."""
    if prm is not None:
        print(printable("\n".join(satscan.add_job(client, name, prm, options, settings, dry_run))))
        return
    job = client.add_job(name, dry_run=dry_run, **options, **settings)
    _print_job("Would add" if dry_run else "Added", job)
    if "window" not in options:
        print(f"It is the recommended job: {described(_given(job))}")


@app.command()
@remote
@flags("settings", Settings, "The scan")
@flags("options", JobOptions, "The job")
def update(
    client: Client,
    options: Values,
    settings: Values,
    name: str,
    unset: Unset = None,
    recommended: Annotated[
        bool, typer.Option("--recommended", help="Move it to the recommended job. It keeps its open signals.")
    ] = False,
) -> None:
    """Change the options and settings that are given, and keep the others."""
    before = _given(client.jobs.GetJob(pb.GetJobRequest(name=name))) if recommended else {}
    job = client.update_job(name, unset=unset or (), recommended=recommended, **options, **settings)
    _print_job("Updated", job)
    if recommended:
        after = _given(job)
        print(f"It is the recommended job: {described(after)}")
        dropped = [flag(option) for option in before if option not in after and option != "exception"]
        for key, texts in before.get("exception", {}).items():
            dropped += [f"{key}:{one}" for one in texts if one not in after.get("exception", {}).get(key, ())]
        if dropped:
            print(printable(f"It no longer has {', '.join(dropped)}."))


@app.command()
@remote
@flags("settings", Settings, "The scan, for this run only")
def run(
    client: Client,
    settings: Values,
    name: str,
    date: Annotated[
        str | None,
        typer.Option(
            "--date", metavar="DATE", help="A day in the last period of the window. By default the latest."
        ),
    ] = None,
    window: Annotated[int | None, typer.Option(min=1, max=2**31 - 1, help="Periods to scan.")] = None,
    as_of: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Use the map and the counts as they stood at this time."),
    ] = None,
    update_signals: Annotated[
        bool, typer.Option("--update-signals", help="Change signals and alert, as a scheduled run does.")
    ] = False,
    wait: Wait = False,
    form: FormatFlag = None,
    output: OutputFlag = None,
    report: ReportFlag = None,
) -> None:
    """Run a job now, ahead of scheduled work."""
    form = result_format(wait, form, output, report)
    if date is not None:
        if "end_date" in settings:
            raise InputError("--date and --to mean the same. Give one of them.")
        settings["end_date"] = parse_date("date", date)
    members = client.jobs.GetJob(pb.GetJobRequest(name=name)).members
    if members and (output or report or form is not Format.TABLE):
        raise InputError(
            f'"{name}" is a family of jobs. For a file or a format, name one: {listed(members)}.'
        )
    given = {"window": window, "as_of": _parse_time(as_of), "update_signals": update_signals, **settings}
    for queued in [client.run_job(one, **given) for one in members or [name]]:
        if members:
            print(f"\n{queued.job}")
        print_queued(client, queued, wait, form, output, report)


app.command()(backtest.backtest)
app.command()(review.explain)
app.command()(review.review)


@app.command()
@remote
def test_alert(client: Client, name: str) -> None:
    """Send a test alert to each of a job's addresses, and say which took it."""
    outcome = client.signals.SendTestAlert(SendTestAlertRequest(job=name))
    for address in outcome.sent:
        print(f"{address} took the test alert.")
    if outcome.errors:
        say("\n".join(outcome.errors))
        raise typer.Exit(1)


@app.command("list")
@remote
def list_jobs(client: Client, form: ListFormat = Listing.table) -> None:
    """List the jobs."""
    print_list(every(client.jobs.ListJobs, pb.ListJobsRequest()), form, _COLUMNS, "There are no jobs.")


@app.command()
@remote
def show(client: Client, name: str, form: ListFormat = Listing.table) -> None:
    """Describe a job, with the options and settings in force, defaults included."""
    job = client.jobs.GetJob(pb.GetJobRequest(name=name))
    if form == Listing.json:
        print_one(job, form)
        return
    values = to_values(job)
    others = every(client.jobs.ListJobs, pb.ListJobsRequest()) if job.is_family else ()
    scanning = [values, *(to_values(one) for one in others if one.name in job.members)]
    for exclusion in job.settings_in_force.exclude_baseline:
        exclusion.end_date = exclusion.end_date or "none yet"
    job.ClearField("threshold")
    job.ClearField("watch_threshold")
    print_one(job, form)
    for tier, rate in (("threshold", "signals_per_year"), ("watch_threshold", "watch_per_year")):
        if rate in values["options"]:
            learned = by_threshold({one["name"]: one[tier] for one in scanning})
            for words, names in (learned or {"none yet; a run learns it from the past": []}).items():
                whose = f" for {listed(names, 3)}" if job.is_family and names else ""
                print(f"{tier.replace('_', ' ')} in force{whose}: {words}")


@app.command()
@remote
def delete(client: Client, name: str, force: Force = False) -> None:
    """Delete a job."""
    client.jobs.DeleteJob(pb.DeleteJobRequest(name=name, force=force))
    print(f'Deleted the job "{name}".')


def _given(job: pb.Job) -> Values:
    return to_given(job.settings) | to_given(job.options)


def _print_job(verb: str, job: pb.Job) -> None:
    slot = moment(to_values(job)["next_run_time"])
    print(
        f'{verb} the job "{job.name}". '
        + (f"Its next run is at {slot}." if slot else "It runs only on demand.")
    )
    if job.is_family:
        members = f"{counted(len(job.members), 'job')}: {listed(job.members)}"
        print(f"It defines a family of {members if job.members else 'jobs, which are made as cases come'}.")


def _parse_time(text: str | None) -> datetime | None:
    """A time without a zone is local."""
    try:
        return None if text is None else datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError):
        raise InputError(
            f'--as-of cannot be "{text}". Write a time as 2025-12-31T06:00 or 2025-12-31T06:00Z.'
        ) from None
