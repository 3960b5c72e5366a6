"""`paretoscan scan`: one scan of files, with no database."""

from pathlib import Path
from typing import Annotated, Any

import typer

import paretoscan
from paretoscan.inputs.satscan.parameters import read_parameters
from paretoscan.models.settings import Settings
from paretoscan.terms.errors import InputError, counted
from paretoscan_service.cli.flags import flags
from paretoscan_service.cli.printing import (
    FormatFlag,
    OutputFlag,
    ReportFlag,
    check_writable,
    chosen_format,
    print_result,
    write_file,
)
from paretoscan_service.cli.progress import progress_bar
from paretoscan_service.cli.satscan_results import write_results
from paretoscan_service.cli.sources import load, source_flags
from paretoscan_service.cli.terminal import printable, say
from paretoscan_service.definitions import clock

WorkersFlag = Annotated[
    int | None,
    typer.Option(
        min=1, max=1024, metavar="N", help="Threads. By default one for each core.", rich_help_panel="Work"
    ),
]
SchedulerFlag = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Dask scheduler that builds the null.", rich_help_panel="Work"),
]


@flags("settings", Settings, "The scan")
@source_flags
def scan(
    *,
    cases: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Table of cases.", rich_help_panel="Files")
    ] = None,
    prm: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="SaTScan parameter file. Flags override it.", rich_help_panel="Files"
        ),
    ] = None,
    form: FormatFlag = None,
    output: OutputFlag = None,
    report: ReportFlag = None,
    satscan_output: Annotated[
        Path | None,
        typer.Option(
            metavar="STEM",
            help="Write SaTScan's result files: STEM.col.txt and so on.",
            rich_help_panel="Output",
        ),
    ] = None,
    dry_run: Annotated[
        bool,
        typer.Option("--dry-run", help="Only show how the files are understood.", rich_help_panel="Output"),
    ] = False,
    workers: WorkersFlag = None,
    scheduler: SchedulerFlag = None,
    sources: dict[str, Any],
    map_options: dict[str, Any],
    point_options: dict[str, Any],
    table_options: dict[str, Any],
    settings: dict[str, Any],
) -> None:
    """Scan a map and its counts for clusters."""
    form = chosen_format(form, output)
    if report is not None:
        check_writable(report)
    satscan: list[Path] = []
    if satscan_output is not None:
        check_writable(satscan_output.with_name(f"{satscan_output.name}.col.txt"))
    replaced = [*sources, *["cases"] * bool(cases)]
    replaced += ["population"] * bool(sources.keys() & {"population_field", "expected"})
    if parameters := read_parameters(prm, settings, replaced) if prm else None:
        satscan = list(parameters.files.values())
        files = dict(parameters.files)
        cases = cases or files["cases"]
        del files["cases"]
        if "population" in replaced:
            files.pop("population", None)
        map_options = ({} if "map" in sources else parameters.map_options) | map_options
        sources, table_options = files | sources, parameters.table_options | table_options
        settings = parameters.settings
        for notice in [*parameters.account * dry_run, *parameters.notices]:
            say(notice)
    if cases is None and "points" not in sources:
        raise InputError(
            "Give --map and --cases, or --points, or --prm. paretoscan scan --help lists the rest."
        )
    check_not_an_input(
        [output, report], [cases, prm, *(path for path in sources.values() if isinstance(path, str | Path))]
    )
    loaded = load(sources, map_options, point_options, table_options, settings, cases, satscan=satscan)
    if dry_run:
        typer.echo(printable(loaded.summary()))
    else:
        say(loaded.summary())
    with progress_bar("Scanning") as progress:
        scanner = paretoscan.Scanner(
            loaded.area, **loaded.baseline, **resources(workers, scheduler), **loaded.settings
        )
        if dry_run:
            return
        from paretoscan_service.jobs.scanning.compiling import compile_on_two_cores

        compile_on_two_cores(scanner.settings, workers)
        result = scanner.scan(loaded.cases, progress, delivered=loaded.delivered)
    result.warnings += [
        f"{table.name}: the scan leaves out {counted(len(table.set_aside), 'id')} not on the map."
        for table in loaded.tables
        if table.set_aside and table.kind == "cases"
    ]
    print_result(result, form, area=loaded.area, output=output)
    if satscan_output or (parameters and parameters.result_files):
        placed = not parameters or parameters.has_coordinates or sources["map"] != parameters.files["map"]
        tables = scanner.satscan_tables(
            loaded.cases, result, delivered=loaded.delivered, has_coordinates=placed
        )
        write_results(tables, satscan_output, parameters)
    if report is not None:
        source = Path(cases or sources["points"])
        made = f"{clock.now().astimezone():%Y-%m-%d %H:%M %Z}"
        write_file(report, result.to_html(context={"Cases": source.name, "Made": made}).encode())


def resources(workers: int | None, scheduler: str | None) -> dict[str, Any]:
    """The engine's keywords for where nulls are built and kept. A cluster that is named is always used."""
    from paretoscan.search.significance.files import FileStore
    from paretoscan.search.significance.store import MemoryStore

    return {"workers": workers, "scheduler": scheduler, "nulls": MemoryStore() if scheduler else FileStore()}


def check_not_an_input(outputs: list[Path | None], inputs: list[str | Path | None]) -> None:
    taken = {Path(path).resolve() for path in inputs if path}
    for output in filter(None, outputs):
        if output.resolve() in taken:
            raise InputError(f"{output} is one of the inputs or outputs already. Choose another name.")
        taken.add(output.resolve())
