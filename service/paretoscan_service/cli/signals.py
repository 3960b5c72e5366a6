"""`paretoscan signals`."""

import getpass
import json
from collections.abc import Callable
from enum import StrEnum
from itertools import islice
from typing import Annotated

import typer

from paretoscan.results.subjects import among
from paretoscan_service.cli import cases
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
    core_first,
    group,
    moment,
    print_json,
    print_list,
    print_table,
    remote,
    zone_columns,
)
from paretoscan_service.cli.terminal import printable
from paretoscan_service.client import Client, every, feature_collection
from paretoscan_service.client.messages import to_message, to_values
from paretoscan_service.definitions.signal_outcomes import OUTCOMES
from paretoscan_service.v1 import signals_pb2 as pb
from paretoscan_service.v1.cases_pb2 import DescribeCasesRequest
from paretoscan_service.v1.runs_pb2 import GetRunRequest, ListClustersRequest

app = group("List, follow and respond to signals.")

Note = Annotated[str, typer.Option(help="A note to keep in its history.", show_default=False)]
Outcome = StrEnum("Outcome", {name: name.replace("_", "-") for name in OUTCOMES})  # type: ignore[misc]


def _with_latest(zone: Callable[[Values], Values | None]) -> Columns:
    """The columns of a zone, with the latest period of one that is counted from its start."""
    *figures, regions = zone_columns(zone).items()
    return {
        **dict(figures),
        "Latest period": lambda row: (zone(row) or {}).get("latest_observed"),
        **dict([regions]),
    }


_COLUMNS: Columns = {
    "Signal": lambda row: row["id"],
    "Job": lambda row: row["job"],
    "State": lambda row: f"merged into {row['merged_into']}" if row["merged_into"] else row["state"],
    "Review": lambda row: row["review"],
    "Owner": lambda row: row["owner"],
    "Outcome": lambda row: OUTCOMES.get(row["outcome"]),
    "Opened": lambda row: row["first_date"],
    **_with_latest(lambda row: row["cluster"]["zone"]),
}
_EVENT_COLUMNS: Columns = {
    "Time": lambda row: moment(row["create_time"]),
    "Event": lambda row: ": ".join(filter(None, [row["kind"], row["owner"], OUTCOMES.get(row["outcome"])])),
    "By": lambda row: f"run {row['run_id']}" if row["run_id"] else row["actor"],
    **_with_latest(lambda row: row["cluster"] and row["cluster"]["zone"]),
    "Note": lambda row: row["note"],
}
_ALERT_COLUMNS: Columns = {
    "Time": lambda row: moment(row["create_time"]),
    "Alert": lambda row: row["title"],
    "Sent": lambda row: (
        moment(row["send_time"]) or row["error"] or ("not yet" if row["due_time"] else "no address")
    ),
}


@app.command("list")
@remote
def list_signals(
    client: Client,
    job: OfJob = "",
    ended: Annotated[bool, typer.Option("--all", help="Include those that have ended.")] = False,
    regions: Annotated[
        list[str] | None, typer.Option("--region", metavar="ID", help="Only those that touch it. Repeat it.")
    ] = None,
    form: PlaceFormat = PlaceListing.table,
) -> None:
    """List the open signals, newest first."""
    signals = every(
        client.signals.ListSignals, pb.ListSignalsRequest(job=job, show_ended=ended, regions=regions)
    )
    if form == PlaceListing.geojson:
        print(json.dumps(feature_collection(signals)))
    else:
        empty = "There are no signals. `paretoscan status` tells whether the feeds and runs are sound."
        print_list(signals, form, _COLUMNS, empty)


@app.command()
@remote
def watchlist(client: Client, job: OfJob = "", form: ListFormat = Listing.table) -> None:
    """List the clusters that are past a job's --watch-per-year, and short of a signal."""
    found = every(client.runs.ListClusters, ListClustersRequest(job=job, watch=True))
    columns: Columns = {"Job": lambda row: row["job"], "Run": lambda row: row["run_id"]}
    print_list(
        found, form, {**columns, **zone_columns(lambda row: row["zone"])}, "There is nothing to watch."
    )


@app.command()
@remote
def show(client: Client, signal_id: Id, form: ListFormat = Listing.table) -> None:
    """Show a signal with its history."""
    signal = to_values(client.signals.GetSignal(pb.GetSignalRequest(id=signal_id)))
    events = list(
        map(
            to_values, every(client.signals.ListSignalEvents, pb.ListSignalEventsRequest(signal_id=signal_id))
        )
    )
    profile = to_values(client.cases.DescribeCases(DescribeCasesRequest(signal_id=signal_id)))
    if form == Listing.json:
        found = {name: profile[name] for name in ("differences", "batches")}
        print_json({**signal, "events": events, **found, "batch_warnings": profile["warnings"]})
        return
    print_table([signal], {**_COLUMNS, "Regions": lambda row: core_first(row["cluster"]["zone"])})
    print(f"\n{printable(_in_words(client, signal, events))}")
    if subgroup := signal["cluster"]["zone"]["subgroup"]:
        print(printable(f"Its cases are those{among(subgroup)}."))
    print(f"\nIt split from signal {signal['split_from']}.\n" if signal["split_from"] else "")
    print_table(events, _EVENT_COLUMNS)
    cases.print_profile(profile)


def _in_words(client: Client, signal: Values, events: list[Values]) -> str:
    from paretoscan_service.cli.printing import course

    ends = [event["note"] or "" for event in events if event["kind"] == "ended"]
    ending = f"It has ended. {ends[-1]}\n" if ends and signal["state"] == "ended" else ""
    if (zone := signal["cluster"]["zone"])["observed"] is None:
        return f"{ending}Its counts are hidden."
    run = client.runs.GetRun(GetRunRequest(id=signal["cluster"]["run_id"]))
    area = client.read_map(run.map, run.map_version, polygons=False)
    names = dict(zip(area.ids, area.names or area.ids, strict=True))
    key = zone["regions"], zone["observed"]
    # Its rank will not do, because a viewer's result lacks the small clusters.
    same = (one for one in client.result(run).followed[::-1] if (one.regions, one.observed) == key)
    return ending + "".join(course(one, names) for one in islice(same, 1))


app.command("cases")(cases.signal_cases)


@app.command()
@remote
def watch(
    client: Client,
    job: OfJob = "",
    after: Annotated[
        int | None,
        typer.Option(min=0, max=2**63 - 1, help="Resume after this event. By default start from now."),
    ] = None,
) -> None:
    """Print each event as a line of JSON, until interrupted."""
    latest = client.signals.ListSignals(pb.ListSignalsRequest(job=job, page_size=1)).last_event_id
    for news in client.follow_signals(latest if after is None else after, job):
        print(json.dumps(to_values(news.event)), flush=True)


@app.command()
@remote
def acknowledge(client: Client, signal_id: Id, note: Note = "") -> None:
    """Record that you have seen a signal. That lapses when it grows."""
    client.signals.AcknowledgeSignal(pb.AcknowledgeSignalRequest(id=signal_id, note=note, actor=_user()))
    print(f"Acknowledged signal {signal_id}.")


@app.command()
@remote
def dismiss(client: Client, signal_id: Id, note: Note = "") -> None:
    """Stop a signal's alerts. Acknowledging it brings them back."""
    client.signals.DismissSignal(pb.DismissSignalRequest(id=signal_id, note=note, actor=_user()))
    print(f"Dismissed signal {signal_id}.")


@app.command()
@remote
def annotate(client: Client, signal_id: Id, note: str) -> None:
    """Add a note to a signal's history."""
    client.signals.AnnotateSignal(pb.AnnotateSignalRequest(id=signal_id, note=note, actor=_user()))
    print(f"Annotated signal {signal_id}.")


@app.command()
@remote
def assign(client: Client, signal_id: Id, owner: str, note: Note = "") -> None:
    """Give a signal an owner: a person or a team. An empty name leaves it with none."""
    request = pb.AssignSignalRequest(id=signal_id, owner=owner, note=note, actor=_user())
    print(f"Signal {signal_id} is assigned to {client.signals.AssignSignal(request).owner or 'nobody'}.")


@app.command()
@remote
def close(
    client: Client,
    signal_id: Id,
    outcome: Annotated[Outcome, typer.Option(help="What it turned out to be.")],
    note: Note = "",
) -> None:
    """Record what a signal turned out to be. It comes back for review if it grows."""
    said = {"id": signal_id, "outcome": outcome.name, "note": note, "actor": _user()}
    client.signals.CloseSignal(to_message(pb.CloseSignalRequest, said))
    print(f"Closed signal {signal_id}: {OUTCOMES[outcome.name]}.")


@app.command()
@remote
def exclude(
    client: Client,
    signal_id: Id,
    undo: Annotated[bool, typer.Option("--undo", help="Take it back in, whatever its outcome.")] = False,
) -> None:
    """Leave a signal that was closed as an outbreak out of its job's later baselines, until it ends."""
    job = client.signals.ExcludeSignal(pb.ExcludeSignalRequest(id=signal_id, actor=_user(), undo=undo)).job
    fate = "taken back into" if undo else "left out of"
    print(f"Signal {signal_id} is {fate} later baselines. See `paretoscan jobs show {job}`.")


@app.command()
@remote
def alerts(
    client: Client,
    unsent: Annotated[bool, typer.Option("--unsent", help="Only those that are still to be sent.")] = False,
    limit: Limit = 20,
    form: ListFormat = Listing.table,
) -> None:
    """List alerts about signals, runs and feeds, newest first."""
    found = every(client.signals.ListAlerts, pb.ListAlertsRequest(unsent=unsent))
    print_list(islice(found, limit), form, _ALERT_COLUMNS, "There are no alerts.")


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):
        return ""
