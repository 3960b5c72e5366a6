"""A result on the screen or in a file. Only a GeoPackage loads geopandas."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from paretoscan.models import model_class
from paretoscan.results import exports
from paretoscan.results.figures.formats import (
    SMALLEST_P,
    amount,
    interval,
    p_number,
    p_text,
    times_usual,
    unit_of,
)
from paretoscan.results.figures.wording import described, fringe_of, latest, leading, strength, when
from paretoscan.results.records import USUAL_CRITERION
from paretoscan.results.result import Cluster, Result
from paretoscan.results.subjects import among
from paretoscan.terms.errors import InputError, counted
from paretoscan_service.cli.terminal import few, printable, say

if TYPE_CHECKING:
    from paretoscan.terms.maps import Map

_MOST_REGIONS_SHOWN = 40


class Format(StrEnum):
    TABLE = "table"
    JSON = "json"
    CSV = "csv"
    GEOJSON = "geojson"
    GPKG = "gpkg"


FormatFlag = Annotated[
    Format | None,
    typer.Option("--format", help="By default a table, or what --output ends in.", rich_help_panel="Output"),
]
OutputFlag = Annotated[
    Path | None,
    typer.Option("--output", metavar="FILE", help="Write the result here.", rich_help_panel="Output"),
]
ReportFlag = Annotated[
    Path | None,
    typer.Option("--report", metavar="FILE.html", help="Also write a report.", rich_help_panel="Output"),
]


def chosen_format(form: Format | str | None, output: Path | None) -> Format:
    """The format to write. Call it before a long scan, so that a bad --output is refused at once."""
    if output is not None:
        check_writable(output)
    suffix = output.suffix.lower()[1:] if output else "table"
    if form is None and suffix not in (*Format, "txt"):
        raise InputError(
            f"The name {output} shows no format. Give --format, or end it in .csv, .json or .gpkg."
        )
    form = Format(form or suffix.replace("txt", "table"))
    if form is Format.GPKG and output is None:
        raise InputError("A GeoPackage is a file. Give --output FILE.gpkg.")
    return form


def check_writable(path: Path) -> None:
    if os.path.isdir(path):
        raise InputError(f"{path} is a folder. Name a file in it.")
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK) or not os.path.isdir(
        path.parent
    ):
        raise InputError(f"{path} cannot be written. Check that its folder exists and is writable.")


def write_file(path: Path, data: bytes) -> None:
    """A file is replaced whole, so that a failure leaves the earlier one as it was."""
    try:
        if path.exists() and not path.is_file():
            path.write_bytes(data)
            return
        target = path.resolve()
        partial = target.with_name(f".{os.getpid()}.partial")
        try:
            partial.write_bytes(data)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror}.") from None


def print_result(
    result: Result,
    form: Format | str | None = None,
    *,
    area: "Map | None" = None,
    geometries: Sequence[Any] | None = None,
    output: Path | None = None,
) -> None:
    """Warnings go to standard error. GeoJSON needs `area`, or a GeoJSON geometry for each cluster."""
    form = chosen_format(form, output)
    for warning in result.warnings:
        say(f"Warning: {warning}")
    writers: dict[Format, Callable[[], bytes]] = {
        Format.TABLE: lambda: _table(result, area).encode(),
        Format.JSON: lambda: result.model_dump_json(indent=2).encode() + b"\n",
        Format.CSV: lambda: exports.to_csv(result, area).encode(),
        Format.GEOJSON: lambda: exports.to_geojson(result, area, geometries).encode(),
        Format.GPKG: lambda: exports.to_geopackage(result, area),
    }
    data = writers[form]()
    if output is None:
        typer.echo(data, nl=False)
    else:
        write_file(output, data)
        say(f"Wrote {output}.")


def _table(result: Result, area: "Map | None") -> str:
    settings = result.settings
    # A model loads NumPy, which a client that prints the default model's result can do without.
    unit = unit_of(settings.model != "poisson" and model_class(settings.model).takes_measurements)
    dates = f" from {result.start_date} to {result.end_date}" if result.start_date else ""
    method = f"{settings.method} with {settings.regularity}" if settings.regularity else settings.method
    lines = [
        f"{counted(result.total_cases, unit)}{dates}.",
        f"Method {method}, model {settings.model}, {counted(settings.replicates, 'replicate')}.",
        "",
    ]
    names = dict(zip(area.ids, area.names, strict=True)) if area is not None and area.names else {}
    if not result.clusters:
        cause = "No zone meets the limits" if result.total_cases else "There are no cases"
        verdict = f"{cause}, so there is no cluster."
        return printable("\n".join([*lines, verdict, *_remarks(result, names), ""]))
    cells = [_cells(rank, cluster) for rank, cluster in enumerate(result.clusters, 1)]
    shown = [heading for heading in cells[0] if any(row[heading] for row in cells)]
    if settings.time == "none":
        shown = [heading for heading in shown if heading not in ("From", "To")]
    if any(part.category or part.mean_inside is not None for part in result.clusters[0].parts):
        shown = [heading for heading in shown if heading not in ("Expected", "Relative risk")]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in shown:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in cells:
        table.add_row(*(Text(row[heading]) for heading in shown))
    screen = io.StringIO()
    Console(file=screen, width=200, color_system=None).print(table)
    lines += [line.rstrip() for line in screen.getvalue().splitlines()]
    if any(map(_is_rough, result.clusters)):
        lines.append("~ Beyond the replicates: read from a fitted tail.")
    lines += ["", *_listing(result.clusters, names)]
    return printable("\n".join([*lines, "", _verdict(result), *_remarks(result, names), ""]))


def _is_rough(cluster: Cluster) -> bool:
    """A p-value that is written as a bound needs no mark of doubt."""
    return cluster.p_value_fitted and (cluster.p_value or 0) >= SMALLEST_P


def _cells(rank: int, cluster: Cluster) -> dict[str, str]:
    def shown(value: object, form: str = "") -> str:
        return "" if value is None else format(value, form)

    def written(write: Callable[[float], str], value: float | None) -> str:
        return "" if value is None else write(value)

    return {
        "#": str(rank),
        "Regions": f"{len(cluster.regions):,}",
        "From": shown(cluster.start_date),
        "To": shown(cluster.end_date),
        "Measurements" if cluster.measured else "Cases": f"{cluster.observed:,}",
        "Expected": "" if cluster.measured else amount(cluster.expected),
        "Times usual" if cluster.measured else "Relative risk": amount(cluster.relative_risk),
        "LLR": amount(cluster.llr),
        "Regularity": shown(cluster.regularity, ".2f"),
        "p-value": "~" * _is_rough(cluster) + written(p_number, cluster.p_value),
        "Recurrence": written(interval, cluster.recurrence_days),
        "Gini": "yes" * cluster.gini,
        "Score": written(amount, cluster.historical_p_value and cluster.score),
        "Historical p-value": written(p_number, cluster.historical_p_value),
    }


def _listing(clusters: list[Cluster], names: dict[str, str], within: str = "") -> Iterator[str]:
    """Each cluster's regions, with its parts and the significant clusters inside it."""
    for rank, cluster in enumerate(clusters, 1):
        chance = f" ({p_text(cluster.p_value)})" if within and cluster.p_value else ""
        yield f"{within}{rank}{chance}: {_members(cluster, names)}".replace("\xa0", " ")
        if said := described(cluster):
            yield f"   {said}"
        yield from _listing([one for one in cluster.inner if one.significant], names, f"{within}{rank}.")


def _members(cluster: Cluster, names: dict[str, str]) -> str:
    def named(regions: list[str]) -> str:
        shown = [f"{one} ({names[one]})" if names.get(one, one) != one else one for one in regions]
        return few(shown, _MOST_REGIONS_SHOWN)

    fringe = fringe_of(cluster)
    core = [one for one in cluster.fringe if one not in fringe] + cluster.core
    place = named(core) + (f"; fringe: {named(fringe)}" if fringe else "")
    return ("the whole map" if cluster.whole_map else place) + among(cluster.subgroup)


def course(cluster: Cluster, names: dict[str, str]) -> str:
    """A signal's places by their excess, its cases since the start, and its latest period."""
    regions = [names.get(one) or one for one in leading(cluster)[0] or cluster.regions]
    place = ("The whole map" if cluster.whole_map else few(regions)) + among(cluster.subgroup)
    return (
        f"{place} had {counted(cluster.observed, 'case')}"
        f"{when(cluster.start_date, cluster.end_date)}, where {amount(cluster.expected)} were expected. "
        f"{latest(cluster)}"
    ).rstrip()


def _remarks(result: Result, names: dict[str, str]) -> list[str]:
    """What the stream's past and its open signals add to the verdict."""
    remarks = [
        f"Cluster 1: {said}" for one in result.clusters[:1] if (said := strength(one, result.history_periods))
    ]
    remarks += [
        f"Cluster {rank} is one to watch." for rank, one in enumerate(result.clusters, 1) if one.watch
    ]
    remarks += [
        f'Cluster {at} met the rule "{one.rule}".' for at, one in enumerate(result.clusters, 1) if one.rule
    ]
    remarks += [f"Cluster {at} is scattered." for at, one in enumerate(result.clusters, 1) if one.scattered]
    remarks += [
        f"The whole map had {counted(whole.observed, unit_of(whole.measured))}"
        f"{when(whole.start_date, whole.end_date)}, "
        + (
            f"at {times_usual(whole.observed, whole.expected)}"
            if whole.measured
            else f"where its recent level gave {amount(whole.expected)}"
        )
        + ". That is a significant change."
        for whole in [result.whole_map]
        if whole and whole.significant
    ]
    if result.ongoing:
        remarks += ["", f"{counted(len(result.ongoing), 'open signal')}, so this is not an all-clear:"]
    return remarks + [course(one, names) for one in result.ongoing]


def _verdict(result: Result) -> str:
    if all(cluster.p_value is None for cluster in result.clusters):
        return "Without replicates there are no p-values, so these may all be chance."
    significant = sum(cluster.significant for cluster in result.clusters)
    if not significant:
        failed = result.criterion != USUAL_CRITERION and result.clusters[0].shortfall
        return f"No cluster is significant {result.criterion}." + (
            f" Cluster 1 falls short: {failed}." if failed else ""
        )
    verb = "is" if significant == 1 else "are"
    more = " There may be more: --list-under 0.05 lists them all." if result.cut_short else ""
    ruled = ", or by a rule" * any(cluster.rule for cluster in result.clusters)
    return f"{counted(significant, 'cluster')} {verb} significant {result.criterion}{ruled}.{more}"
