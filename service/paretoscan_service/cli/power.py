"""`paretoscan power`: how a method does on a map, from simulated data."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich.console import Console
from rich.table import Table

import paretoscan
from paretoscan.models.settings import Settings
from paretoscan.terms.errors import InputError, counted
from paretoscan_service.cli.flags import flags
from paretoscan_service.cli.progress import progress_bar
from paretoscan_service.cli.scan import SchedulerFlag, WorkersFlag
from paretoscan_service.cli.sources import load, source_flags
from paretoscan_service.cli.terminal import say

if TYPE_CHECKING:
    from paretoscan.scanning.power_study import Power

_IN_TIME = ("time", "min_periods", "max_periods", "interval_days", "adjust_weekday", "adjust_trend")
_PANEL = "The simulation"


class _Format(StrEnum):
    TABLE = "table"
    JSON = "json"


@flags("settings", Settings, "The scan", omit=(*_IN_TIME, "max_clusters"))
@source_flags
def power(
    *,
    cluster: Annotated[str, typer.Option(metavar="ID,ID", help="Regions to plant.", rich_help_panel=_PANEL)],
    total_cases: Annotated[
        int | None, typer.Option(metavar="N", help="Cases in each data set.", rich_help_panel=_PANEL)
    ] = None,
    cases: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Real cases that give the total instead.", rich_help_panel=_PANEL),
    ] = None,
    relative_risk: Annotated[
        float | None,
        typer.Option(
            metavar="NUMBER",
            help="By default the risk that a binomial test finds 999 times in 1,000.",
            rich_help_panel=_PANEL,
        ),
    ] = None,
    trials: Annotated[
        int,
        typer.Option(metavar="N", help="Data sets with the cluster, and without.", rich_help_panel=_PANEL),
    ] = 1000,
    form: Annotated[_Format, typer.Option("--format", rich_help_panel=_PANEL)] = _Format.TABLE,
    workers: WorkersFlag = None,
    scheduler: SchedulerFlag = None,
    sources: dict[str, Any],
    map_options: dict[str, Any],
    point_options: dict[str, Any],
    table_options: dict[str, Any],
    settings: dict[str, Any],
) -> None:
    """Plant a cluster in simulated data, and measure false alarms, power, sensitivity and PPV."""
    if (total_cases is None) == (cases is None and "points" not in sources):
        raise InputError("Give the number of cases in one way: --total-cases, --cases or --points.")
    loaded = load(sources, map_options, point_options, table_options, settings, cases)
    say(loaded.summary())
    with progress_bar("Simulating") as progress:
        measured = paretoscan.power(
            loaded.area,
            loaded.cases if total_cases is None else total_cases,
            cluster=[region.strip() for region in cluster.split(",") if region.strip()],
            relative_risk=relative_risk,
            trials=trials,
            progress=progress,
            workers=workers,
            scheduler=scheduler,
            **loaded.baseline,
            **loaded.settings,
        )
    if form == _Format.JSON:
        typer.echo(measured.model_dump_json(indent=2))
    else:
        _print(measured)


def _print(measured: "Power") -> None:
    typer.echo(
        f"{measured.settings.method} on {measured.trials:,} simulated data sets of {measured.total_cases:,} "
        f"cases, with relative risk {measured.relative_risk:.2f} in "
        f"{counted(len(measured.cluster), 'region')}, and on as many without. ± is one standard error."
    )
    table = Table("Alarm at 5% by", "False alarms", "Power", "Sensitivity", "PPV", box=None, pad_edge=False)
    for name, rule in (("p_value", measured), ("attainment_p_value", measured.attainment)):
        if rule:
            figures = (rule.false_alarms, rule.power, rule.sensitivity, rule.ppv)
            table.add_row(name, *(f"{figure.value:.3f} ± {figure.error:.3f}" for figure in figures))
    Console(width=100).print(table)
