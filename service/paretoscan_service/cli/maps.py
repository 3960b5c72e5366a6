"""`paretoscan maps`."""

from pathlib import Path
from typing import Annotated

import typer

from paretoscan.inputs.options import CASE_OPTIONS, MapOptions, PointOptions, TableOptions
from paretoscan.terms.errors import counted, listed
from paretoscan_service.cli import asking
from paretoscan_service.cli.flags import flags
from paretoscan_service.cli.remote import (
    Columns,
    DryRun,
    ListFormat,
    Listing,
    Values,
    group,
    moment,
    print_list,
    print_one,
    remote,
)
from paretoscan_service.cli.sources import NearnessFiles
from paretoscan_service.cli.terminal import say
from paretoscan_service.client import Client, every
from paretoscan_service.v1 import maps_pb2 as pb

app = group("Add and list the daemon's maps.")

_COLUMNS: Columns = {
    "Map": lambda row: row["name"],
    "Version": lambda row: row["version"],
    "Regions": lambda row: row["region_count"],
    "Links": lambda row: row["link_count"],
    "Holds": lambda row: row["baselines"],
    "Added": lambda row: moment(row["create_time"]),
}


@app.command()
@remote
@flags("table", TableOptions, "Reading population, controls and expected counts", omit=CASE_OPTIONS)
@flags("for_points", PointOptions, "Reading points")
@flags("circles", NearnessFiles, "Other zones")
@flags("options", MapOptions, "Reading the map")
def add(
    client: Client,
    options: Values,
    circles: Values,
    for_points: Values,
    table: Values,
    name: str,
    file: Path,
    population: Annotated[
        Path | None, typer.Option(help="Table of population, maybe by date and strata.")
    ] = None,
    population_field: Annotated[
        str | None, typer.Option(help="Field of the map that holds the population.")
    ] = None,
    controls: Annotated[Path | None, typer.Option(help="Table of controls, for the Bernoulli model.")] = None,
    expected: Annotated[Path | None, typer.Option(help="Table of expected counts.")] = None,
    neighbours: Annotated[
        Path | None, typer.Option(help="Links, instead of those of touching polygons.")
    ] = None,
    points: Annotated[
        bool, typer.Option("--points", help="FILE holds cases and controls as points.")
    ] = False,
    boundary: Annotated[
        Path | None, typer.Option(help="Study area of the points: polygons, or a table of corners.")
    ] = None,
    dry_run: DryRun = False,
) -> None:
    """Add a map, or a new version of one. Old runs keep the version that they scanned."""
    files = {"population": population, "controls": controls, "expected": expected, "neighbours": neighbours}
    given = {**files, **circles, **options, **for_points, **table, "boundary": boundary, "points": points}
    given |= {"population_field": population_field, "dry_run": dry_run}
    answer = asking.remotely(lambda more: client.add_map(name, file, **given | more))
    added = answer.map
    for notice in added.notices:
        say(notice)
    size = [
        counted(added.region_count, "region"),
        counted(added.link_count, "link"),
        counted(added.part_count, "part"),
    ]
    islands = f"; islands: {listed(added.islands)}" if added.islands else ""
    verb = "Kept the identical" if not answer.changed else "Would add" if dry_run else "Added"
    print(f'{verb} version {added.version} of the map "{name}": {", ".join(size)}{islands}.')


@app.command("list")
@remote
def list_maps(client: Client, form: ListFormat = Listing.table) -> None:
    """List the latest version of each map."""
    print_list(every(client.maps.ListMaps, pb.ListMapsRequest()), form, _COLUMNS, "There are no maps.")


@app.command()
@remote
def show(
    client: Client,
    name: str,
    version: Annotated[
        int, typer.Option(min=0, max=2**31 - 1, help="By default the latest.", show_default=False)
    ] = 0,
    form: ListFormat = Listing.table,
) -> None:
    """Describe a map."""
    print_one(client.maps.GetMap(pb.GetMapRequest(name=name, version=version)), form)


@app.command()
@remote
def delete(client: Client, name: str) -> None:
    """Delete a map that no stream is on."""
    client.maps.DeleteMap(pb.DeleteMapRequest(name=name))
    print(f'Deleted the map "{name}".')
