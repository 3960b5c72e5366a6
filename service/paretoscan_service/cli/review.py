"""`paretoscan jobs explain` and `paretoscan jobs review`."""

from typing import Annotated

import typer

from paretoscan.results.figures.formats import amount
from paretoscan.surveillance.explanations import Explanation
from paretoscan.surveillance.reviews import Review
from paretoscan_service.cli import outbreaks
from paretoscan_service.cli.remote import (
    Columns,
    ListFormat,
    Listing,
    print_json,
    print_table,
    remote,
    zone_columns,
)
from paretoscan_service.cli.terminal import few, printable, say
from paretoscan_service.client import Client
from paretoscan_service.client.messages import to_values
from paretoscan_service.v1 import review_pb2 as pb

_LATEST = 8
_PERIOD_COLUMNS: Columns = {
    "Period from": lambda row: row["start_date"],
    "Cases": lambda row: row["observed"],
    "Expected": lambda row: amount(row["expected"]),
}
_FINDING_COLUMNS: Columns = {
    "Detector": lambda row: row["zone"]["detector"],
    "Rank": lambda row: row["rank"],
    "Score": lambda row: row["zone"]["score"] and f"{row['zone']['score']:.1f}",
    **zone_columns(lambda row: row["zone"] if row["zone"]["regions"] else None),
    "Verdict": lambda row: "; ".join(row["unmet"]) or "significant",
}
_JUDGED_COLUMNS: Columns = {
    "Signal": lambda row: row["signal"] or "missed",
    "On": lambda row: row["signal_date"],
    "Days from start": lambda row: row["days_from_start"],
    "Days gained": lambda row: row["days_gained"],
    **outbreaks.COLUMNS,
}


@remote
def explain(
    client: Client,
    name: str,
    region: Annotated[list[str], typer.Option(metavar="ID", help="A region's id or name. May be repeated.")],
    date: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="By default the last day scanned.")
    ] = None,
    form: ListFormat = Listing.table,
) -> None:
    """Say why a place was or was not signalled, and how many more cases would have signalled."""
    values = to_values(client.review.ExplainJob(pb.ExplainJobRequest(job=name, regions=region, date=date)))
    if form == Listing.json:
        print_json(values)
        return
    told = Explanation(**values)
    for warning in told.warnings:
        say(warning)
    print(printable(f"{told.headline}. {told.tally}"))
    for line in filter(None, [*told.reasons, told.shortfall]):
        print(printable(f"- {line}"))
    print()
    print_table(values["place"]["series"][-_LATEST:], _PERIOD_COLUMNS)
    print(f"\nA finding is significant {told.criterion}.")
    if told.findings:
        print_table(values["findings"], _FINDING_COLUMNS)


@remote
def review(client: Client, name: str, form: ListFormat = Listing.table) -> None:
    """Set a job's signals beside the confirmed outbreaks, and explain each miss."""
    values = to_values(client.review.ReviewJob(pb.ReviewJobRequest(job=name)))
    if form == Listing.json:
        print_json(values)
    else:
        print_review(Review(**values))


def print_review(outcome: Review) -> None:
    judged = outcome.model_dump(mode="json")["outbreaks"]
    if judged:
        print_table([{**one["outbreak"], **one} for one in judged], _JUDGED_COLUMNS)
        print()
    for miss in outcome.outbreaks:
        if miss.reasons:
            which = f"{few(miss.outbreak.regions) or 'The whole map'} from {miss.outbreak.start_date}"
            print(printable(f"{which} was missed. {' '.join(miss.reasons)}"))
    print(*outcome.summary(), sep="\n")
