"""`jobs add --prm`: a map, a stream and a job from a SaTScan parameter file."""

import shutil
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import grpc

from paretoscan.inputs.satscan.parameters import Parameters, read_parameters
from paretoscan.models.settings import Settings
from paretoscan.terms.errors import InputError
from paretoscan.terms.nearness import NEARNESS_FILES
from paretoscan.terms.periods import Calendar
from paretoscan_service.cli.sources import load
from paretoscan_service.cli.terminal import printable, say
from paretoscan_service.client import Client, accepted, requests
from paretoscan_service.v1 import declarations_pb2, jobs_pb2, maps_pb2, streams_pb2

_NIGHTLY = "0 6 * * *"
_SUFFIXES = {"map": ".geo", "cases": ".cas", "controls": ".ctl", "population": ".pop"}
_ROLES = (*_SUFFIXES, *NEARNESS_FILES)


def add_job(
    client: Client, name: str, path: Path, options: dict[str, Any], flagged: dict[str, Any], dry_run: bool
) -> list[str]:
    """Add the job, and a map and a stream of its name unless it is given a stream. Says what was done."""
    parameters = read_parameters(path, flagged, _ROLES if "stream" in options else ())
    study = Settings(**parameters.settings)
    if parameters.precision is None or not (study.start_date and study.end_date and study.period):
        raise InputError(
            f"{path} has cases without dates, so every night would be the same. Use paretoscan scan --prm."
        )
    calendar = Calendar(study.period, study.week_start or "monday")
    window = calendar.number(study.end_date) - calendar.number(study.start_date) + 1
    settings = study.given()
    for rolling in {"start_date", "end_date", "exact_null"} - flagged.keys():
        del settings[rolling]
    options = {"window": window, "schedule": _NIGHTLY} | options
    lines = [
        *parameters.account,
        f"For StartDate and EndDate, the job scans the latest {options['window']:,} {study.period}s, "
        "and reuses its null where it can. Result files are written only by paretoscan scan.",
        *[f"Weeks always start on {calendar.week_start.title()}."] * (study.period == "week"),
    ]
    if "stream" in options:
        client.add_job(name, dry_run=dry_run, **options, **settings)
        return [*lines, "The files are not read, because --stream has its own map and counts."]
    _check_free(client, name)
    with tempfile.TemporaryDirectory(prefix="paretoscan-") as folder:
        parameters = replace(parameters, files=_with_suffixes(parameters.files, Path(folder)))
        _add_all(
            client,
            name,
            parameters,
            study,
            requests.job_message(name, stream=name, **options, **settings),
            dry_run,
        )
    columns = ", ".join(["region", "count", "date", *parameters.table_options.get("strata", ())])
    return [
        *lines,
        f'{"Would add" if dry_run else "Added"} the map and the stream "{name}", with the cases so far.',
        f"Deliver new cases with: paretoscan streams import {name} FILE.cas --replace",
        f"That file's columns are {columns}, and then any covariates.",
    ]


def _check_free(client: Client, name: str) -> None:
    calls: dict[str, tuple[Any, Any]] = {
        "job": (client.jobs.GetJob, jobs_pb2.GetJobRequest),
        "stream": (client.streams.GetStream, streams_pb2.GetStreamRequest),
        "map": (client.maps.GetMap, maps_pb2.GetMapRequest),
    }
    for kind, (call, request) in calls.items():
        try:
            call(request(name=name))
        except grpc.RpcError as error:
            if error.code() != grpc.StatusCode.NOT_FOUND:
                raise
        else:
            raise InputError(f'There is a {kind} "{name}" already. Choose another name, or give --stream.')


def _with_suffixes(files: dict[str, Path], folder: Path) -> dict[str, Path]:
    """The daemon knows SaTScan's files by their endings."""
    return {
        role: Path(shutil.copyfile(path, folder / (path.stem + _SUFFIXES[role])))
        if path.is_file() and path.suffix.lower() not in (".gz", _SUFFIXES.get(role, path.suffix.lower()))
        else path
        for role, path in files.items()
    }


def _add_all(
    client: Client, name: str, parameters: Parameters, study: Settings, job: jobs_pb2.Job, dry_run: bool
) -> None:
    """The files are read here first, so that a fault in them leaves nothing half made."""
    files, table = dict(parameters.files), parameters.table_options
    cases = files.pop("cases")
    say(
        printable(
            load(files, parameters.map_options, {}, table, study.given(), cases, satscan=[cases]).summary()
        )
    )
    shape = requests.map_message(name, files.pop("map"), **files, **parameters.map_options, **table)
    stream = requests.stream_message(name, map=name, period=parameters.precision, **table)
    request = declarations_pb2.ApplyRequest(maps=[shape], streams=[stream], jobs=[job], validate_only=dry_run)
    accepted(client.declarations.Apply(request))
    if not dry_run:
        client.import_counts(name, cases, first_date=study.start_date, last_date=study.end_date)
