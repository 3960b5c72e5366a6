"""The commands of `signals`, `runs` and `streams` that deal with single cases and with bad rows."""

import csv
import io
import operator
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from paretoscan.terms.errors import InputError, counted
from paretoscan_service.cli.remote import Columns, DryRun, Id, Values, print_json, print_table, remote
from paretoscan_service.cli.terminal import printable, say
from paretoscan_service.client import Client, case_tables, every, spreadsheets
from paretoscan_service.client.messages import to_values
from paretoscan_service.v1 import cases_pb2 as pb


class Sheet(StrEnum):
    table = "table"
    csv = "csv"
    json = "json"


SheetFormat = Annotated[Sheet, typer.Option("--format", help="How to print it.")]

_DIFFERENCE_COLUMNS: Columns = {
    "Column": lambda row: row["column"],
    "Value": lambda row: row["value"],
    "These cases": lambda row: _share(row["cases"], row["cases_in_all"]),
    "Other cases": lambda row: _share(row["others"], row["others_in_all"]),
    "p-value": lambda row: "batch?" if row["p_value"] is None else row["p_value"],
}


@remote
def signal_cases(client: Client, signal_id: Id, form: SheetFormat = Sheet.table) -> None:
    """List a signal's cases, and mark those that are new since the last alert."""
    _print_cases(client.list_cases(signal_id), form)


@remote
def run_cases(
    client: Client,
    run_id: Id,
    cluster: Annotated[int, typer.Option(min=1, max=10**6, metavar="N", help="Its place in the run.")] = 1,
    form: SheetFormat = Sheet.table,
) -> None:
    """List the cases of one of a run's clusters."""
    _print_cases(client.list_cases(run_id=run_id, rank=cluster), form)
    if form == Sheet.table:
        print_profile(
            to_values(client.cases.DescribeCases(pb.DescribeCasesRequest(run_id=run_id, rank=cluster)))
        )


@remote
def withdraw_cases(client: Client, name: str, case_ids: list[str]) -> None:
    """Take cases out of a stream's counts. They stay out until they are sent again changed."""
    made = client.cases.WithdrawCases(pb.WithdrawCasesRequest(stream=name, case_ids=case_ids))
    print(
        f"Withdrew {counted(len(set(case_ids)), 'case')}. `paretoscan streams withdraw {made.id}` undoes it."
    )


@remote
def erase(
    client: Client,
    name: str,
    case_ids: Annotated[list[str] | None, typer.Argument(help="The cases to erase.")] = None,
    older_than_days: Annotated[
        int | None, typer.Option(min=0, max=36525, metavar="N", help="Erase all cases dated over N days ago.")
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Erase the ids and kept columns of cases for good, and keep the counts."""
    request = pb.EraseCasesRequest(
        stream=name, case_ids=case_ids, older_than_days=older_than_days, validate_only=dry_run
    )
    response = client.cases.EraseCases(request)
    erased = counted(response.erased, "case")
    print(f"{'Would erase' if dry_run else 'Erased'} the details of {erased}. The counts stay as they are.")
    if not dry_run:
        print(
            *response.remains, "Backups, replicas and the files that were delivered keep the ids.", sep="\n"
        )


@remote
def set_aside(client: Client, name: str, form: SheetFormat = Sheet.table) -> None:
    """List the rows that --bad-rows set aside. Correct them as CSV, and give that to `streams mend`."""
    request = pb.ListSetAsideRowsRequest(stream=name, page_size=1000)
    rows = [to_values(row) for row in every(client.cases.ListSetAsideRows, request)]
    if form == Sheet.json:
        print_json(rows)
    elif form == Sheet.csv:
        number, reason = case_tables.ROW_COLUMNS
        records = [{**row["cells"], number: row["id"], reason: row["reason"]} for row in rows]
        print(spreadsheets.to_csv(records, case_tables.ROW_COLUMNS), end="")
    elif rows:
        columns: Columns = {
            "Id": lambda row: row["id"],
            "From": lambda row: f"{row['source']}, row {row['row']}",
            "Reason": lambda row: row["reason"],
            "Cases": lambda row: row["cases"],
            "Cells": lambda row: [f"{name}={cell}" for name, cell in row["cells"].items()] or "(erased)",
        }
        print_table(rows, columns)
        print(
            "",
            *(
                printable(f"{reason}: {why}")
                for reason, why in {row["reason"]: row["message"] for row in rows}.items()
            ),
            sep="\n",
        )
    else:
        say("No rows are set aside.")


@remote
def mend(client: Client, name: str, file: Path, dry_run: DryRun = False) -> None:
    """Import the corrected CSV of `streams set-aside`. Rows that are still bad stay set aside."""
    rows = _read_mends(file)
    answer = client.cases.MendRows(pb.MendRowsRequest(stream=name, rows=rows, validate_only=dry_run))
    for row in answer.still_bad:
        say(f"Row {row.id} stays set aside: {row.message}")
    if not answer.HasField("counts_import"):
        raise InputError("No row was mended.")
    mended = f"{len(rows) - len(answer.still_bad):,} of {counted(len(rows), 'row')}"
    print(f"{'Would mend' if dry_run else 'Mended'} {mended}.")


def print_profile(profile: Values) -> None:
    """How a cluster's cases differ from the others, from the answer of DescribeCases."""
    if rows := profile["differences"] + profile["batches"]:
        print("\nThe value that stands out most in each column:")
        print_table(rows, _DIFFERENCE_COLUMNS)
    for warning in profile["warnings"]:
        print(f"\nWarning: {warning}")


def _share(part: int, whole: int) -> str:
    return f"{part:,} of {whole:,} ({part / whole:.0%})" if whole else "none"


def _print_cases(records: list[Values], form: Sheet) -> None:
    if form == Sheet.json:
        print_json(records)
    elif form == Sheet.csv:
        print(spreadsheets.to_csv(records, case_tables.CASE_COLUMNS), end="")
    elif records:
        records = [{**record, "case_id": record["case_id"] or "(erased)"} for record in records]
        names = [
            name
            for name in spreadsheets.columns_of(records, ())
            if any(each.get(name) is not None for each in records)
        ]
        print_table(records, {printable(name): operator.methodcaller("get", name) for name in names})
    else:
        say("It has no cases.")


def _read_mends(file: Path) -> list[pb.SetAsideRow]:
    number, reason = case_tables.ROW_COLUMNS
    try:
        text = file.read_bytes().decode("utf-8-sig")
        separator = next((each for each in ";\t" if text.startswith(number + each)), ",")
        records = list(csv.DictReader(io.StringIO(text, newline=""), delimiter=separator, restval=""))
    except OSError as error:
        raise InputError(f"{file} cannot be opened: {error.strerror}.") from None
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{file} cannot be read. Save it as CSV in UTF-8.") from None
    rows = []
    for line, record in enumerate(records, 2):
        written = record.pop(number, "").strip()
        if not (written.isdecimal() and len(written) < 19) or None in record:
            raise InputError(
                f'{file}, row {line}: it needs its "{number}", and no more cells than headings. Start from '
                "`paretoscan streams set-aside --format csv`."
            )
        record.pop(reason, None)
        cells = {
            spreadsheets.as_written(name): spreadsheets.as_written(cell) for name, cell in record.items()
        }
        rows.append(pb.SetAsideRow(id=int(written), cells=cells))
    return rows
