"""`paretoscan outbreaks`."""

from pathlib import Path
from typing import Annotated

import typer

from paretoscan.terms.errors import counted
from paretoscan_service.cli.remote import Columns, Id, ListFormat, Listing, group, print_list, remote
from paretoscan_service.cli.terminal import few, say
from paretoscan_service.client import Client, requests
from paretoscan_service.v1 import review_pb2 as pb

app = group("Record the outbreaks that were confirmed, to review jobs by.")

OutbreaksOf = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Whose rows to take, if the file of outbreaks has a column 'stream'."),
]
COLUMNS: Columns = {
    "From": lambda row: row["start_date"],
    "To": lambda row: row["end_date"],
    "Noticed": lambda row: row["notice_date"],
    "Regions": lambda row: few(row["regions"]) or "the whole map",
    "Subgroup": lambda row: "; ".join(row["subgroup"]),
    "Name": lambda row: row["name"],
}


@app.command()
@remote
def add(
    client: Client,
    stream: str,
    region: Annotated[list[str], typer.Option(metavar="ID", help="An id, a name or 'all'. May be repeated.")],
    first: Annotated[str, typer.Option("--from", metavar="DATE", help="Its first day.")],
    last: Annotated[str, typer.Option("--to", metavar="DATE", help="Its last day.")],
    noticed: Annotated[str, typer.Option(metavar="DATE", help="When the team learned of it otherwise.")] = "",
    subgroup: Annotated[str, typer.Option(metavar="TEXT", help="Such as 'age=0-4,5-9; sex=F'.")] = "",
    name: Annotated[str, typer.Option(metavar="TEXT", help="What it was.")] = "",
) -> None:
    """Record a confirmed outbreak. It replaces one with the same regions, start and subgroup."""
    outbreak = pb.Outbreak(
        name=name, regions=region, start_date=first, end_date=last, notice_date=noticed, subgroup=[subgroup]
    )
    stored = client.review.CreateOutbreak(pb.CreateOutbreakRequest(stream=stream, outbreak=outbreak))
    print(f"Recorded outbreak {stored.id}.")


@app.command("import")
@remote
def import_file(client: Client, stream: str, file: Path, outbreaks_of: OutbreaksOf = None) -> None:
    """Record the outbreaks of a table: regions, start_date, end_date, perhaps notice_date, subgroup, name."""
    sent = pb.ImportOutbreaksRequest(
        stream=stream, file=requests.file_message(file), outbreaks_of=outbreaks_of
    )
    response = client.review.ImportOutbreaks(sent)
    for notice in response.notices:
        say(notice)
    print(f"Recorded {counted(len(response.outbreaks), 'outbreak')}.")


@app.command("list")
@remote
def list_outbreaks(client: Client, stream: str, form: ListFormat = Listing.table) -> None:
    """List a stream's confirmed outbreaks."""
    found = client.review.ListOutbreaks(pb.ListOutbreaksRequest(stream=stream)).outbreaks
    print_list(found, form, {"Outbreak": lambda row: row["id"], **COLUMNS}, "No outbreak is recorded.")


@app.command()
@remote
def delete(client: Client, number: Id) -> None:
    """Forget a confirmed outbreak."""
    client.review.DeleteOutbreak(pb.DeleteOutbreakRequest(id=number))
    print(f"Deleted outbreak {number}.")
