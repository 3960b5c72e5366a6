"""A typed client of the daemon. The command line is built on it.

Options and results are imported where they are used, so that a command that only lists starts quickly.
"""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, Self, TypeVar

import grpc

from paretoscan.terms.errors import InputError
from paretoscan_service.client import case_tables
from paretoscan_service.client.connection import Connection
from paretoscan_service.client.messages import to_message, to_values
from paretoscan_service.definitions.errors import PRUNED
from paretoscan_service.v1 import cases_pb2, jobs_pb2, maps_pb2, runs_pb2, signals_pb2, streams_pb2
from paretoscan_service.v1.access_pb2_grpc import AccessServiceStub
from paretoscan_service.v1.cases_pb2_grpc import CaseServiceStub
from paretoscan_service.v1.declarations_pb2_grpc import DeclarationServiceStub
from paretoscan_service.v1.files_pb2 import RowErrors
from paretoscan_service.v1.jobs_pb2_grpc import JobServiceStub
from paretoscan_service.v1.maps_pb2_grpc import MapServiceStub
from paretoscan_service.v1.review_pb2_grpc import ReviewServiceStub
from paretoscan_service.v1.runs_pb2_grpc import RunServiceStub
from paretoscan_service.v1.signals_pb2_grpc import SignalServiceStub
from paretoscan_service.v1.status_pb2_grpc import StatusServiceStub
from paretoscan_service.v1.streams_pb2_grpc import StreamServiceStub

if TYPE_CHECKING:
    from paretoscan import Map, Result
    from paretoscan_service.client.requests import FilePath

Response = TypeVar("Response")

_PATIENCE_SECONDS = 60
_PAUSE_SECONDS = 0.5


class RowsRefusedError(InputError):
    """The daemon refused a file for its bad rows, and changed nothing."""

    def __init__(self, row_errors: RowErrors) -> None:
        super().__init__(f"{row_errors.message}\nNothing was imported.")
        self.faults = list(row_errors.faults)


class RunFailedError(RuntimeError):
    """A run has no result."""


class Client:
    """The API's stubs as attributes, and shortcuts for the usual calls. A refusal is a `grpc.RpcError`.

    A shortcut's keywords are the flags of the matching command, with underscores. With `ask`, a file
    that is unclear gives a response with a `question`, and nothing is changed.
    """

    def __init__(self, server: str | None = None, **connection: Any) -> None:
        self.connection = Connection(server=server, **connection)
        self.channel = self.connection.channel()
        self.maps = MapServiceStub(self.channel)
        self.streams = StreamServiceStub(self.channel)
        self.jobs = JobServiceStub(self.channel)
        self.runs = RunServiceStub(self.channel)
        self.signals = SignalServiceStub(self.channel)
        self.cases = CaseServiceStub(self.channel)
        self.review = ReviewServiceStub(self.channel)
        self.declarations = DeclarationServiceStub(self.channel)
        self.access = AccessServiceStub(self.channel)
        self.status = StatusServiceStub(self.channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.channel.close()

    def add_map(
        self, name: str, file: "FilePath", *, dry_run: bool = False, ask: bool = False, **options: Any
    ) -> maps_pb2.AddMapResponse:
        from paretoscan_service.client import requests

        source = requests.map_message(name, file, **options)
        return accepted(self.maps.AddMap(maps_pb2.AddMapRequest(map=source, validate_only=dry_run, ask=ask)))

    def add_stream(self, name: str, *, dry_run: bool = False, **options: Any) -> streams_pb2.Stream:
        from paretoscan_service.client import requests

        stream = requests.stream_message(name, **options)
        return self.streams.CreateStream(
            streams_pb2.CreateStreamRequest(stream=stream, validate_only=dry_run)
        )

    def import_counts(
        self,
        stream: str,
        file: "FilePath | None",
        *,
        date: date | str | None = None,
        replace: bool | None = None,
        first_date: date | str | None = None,
        last_date: date | str | None = None,
        request_id: str = "",
        dry_run: bool = False,
        ask: bool = False,
        **table: Any,
    ) -> streams_pb2.ImportCountsResponse:
        from paretoscan_service.client import requests

        request = to_message(
            streams_pb2.ImportCountsRequest,
            {"date": date, "replace": replace, "first_date": first_date, "last_date": last_date},
            stream=stream,
            file=None if file is None else requests.file_message(file),
            table=requests.table_message(table),
            request_id=request_id,
            validate_only=dry_run,
            ask=ask,
        )
        return accepted(self.streams.ImportCounts(request))

    def add_job(self, name: str, *, dry_run: bool = False, **options: Any) -> jobs_pb2.Job:
        from paretoscan_service.client import requests

        job = requests.job_message(name, **options)
        return self.jobs.CreateJob(jobs_pb2.CreateJobRequest(job=job, validate_only=dry_run))

    def update_job(
        self, name: str, *, unset: Sequence[str] = (), recommended: bool = False, **options: Any
    ) -> jobs_pb2.Job:
        from paretoscan_service.client import requests

        job = requests.job_message(name, **options)
        return self.jobs.UpdateJob(jobs_pb2.UpdateJobRequest(job=job, unset=unset, recommended=recommended))

    def run_job(
        self,
        job: str,
        *,
        window: int | None = None,
        as_of: datetime | None = None,
        update_signals: bool = False,
        request_id: str = "",
        **settings: Any,
    ) -> runs_pb2.Run:
        """Queue a run. `end_date` names a day in the last period of its window."""
        from paretoscan_service.client import requests

        request = to_message(
            runs_pb2.RunJobRequest,
            {"job": job, "window": window, "as_of": as_of},
            settings=requests.settings_message(settings),
            update_signals=update_signals,
            request_id=request_id,
        )
        return self.runs.RunJob(request)

    def wait(self, run_id: int, progress: Callable[[runs_pb2.Run], None] = lambda _: None) -> runs_pb2.Run:
        """The run once it has finished. The wait outlasts a daemon that is away for up to a minute."""
        deadline = 0.0
        while True:
            try:
                for run in self.runs.WatchRun(runs_pb2.WatchRunRequest(id=run_id)):
                    if run.HasField("end_time"):
                        return run
                    deadline = float("inf")
                    progress(run)
            except grpc.RpcError as error:
                deadline = min(deadline, time.monotonic() + _PATIENCE_SECONDS)
                if not _is_interruption(error) or time.monotonic() > deadline:
                    raise
            time.sleep(_PAUSE_SECONDS)

    def result(self, run: runs_pb2.Run, *, with_map: bool = False) -> "Result":
        """The library's `Result` of a run from `wait` or GetRun. Exports and figures need `with_map`."""
        from paretoscan.results.result import Result

        if not run.HasField("result"):
            state = to_values(run)["state"]
            fate = {
                "failed": f"failed: {run.error}",
                "cancelled": "was cancelled.",
                "succeeded": PRUNED.format(id=run.id)
                if run.pruned
                else "has a result that is not shown here.",
            }.get(state, f"is still {state}.")
            raise RunFailedError(f"Run {run.id} {fate}")
        result = Result.model_validate(to_values(run.result))
        return result.on(self.read_map(run.map, run.map_version)) if with_map else result

    def report(self, run_id: int) -> str:
        """A run's report, as one self-contained HTML page."""
        return self.runs.ExportReport(runs_pb2.ExportReportRequest(id=run_id)).html

    def read_map(self, name: str, version: int = 0, *, polygons: bool = True) -> "Map":
        """A stored map as the library's `Map`."""
        import shapely

        from paretoscan_service.definitions.map_assembly import assemble_map

        found = self.maps.GetMap(maps_pb2.GetMapRequest(name=name, version=version))
        request = maps_pb2.ListRegionsRequest(
            map=name, version=found.version, page_size=1000, omit_geometry=not polygons
        )
        regions = list(every(self.maps.ListRegions, request))
        shapes = [shapely.from_geojson(region.geometry) for region in regions] if polygons else None
        return assemble_map(regions, shapes, found.spherical, found.crs or None)

    def open_signals(self, job: str = "", *, regions: Sequence[str] = ()) -> tuple[dict[str, Any], int]:
        """The open signals as a GeoJSON FeatureCollection, and the event to `follow_signals` from."""
        request = signals_pb2.ListSignalsRequest(job=job, regions=_ids(regions), page_size=1000)
        last_event_id = self.signals.ListSignals(
            signals_pb2.ListSignalsRequest(job=job, page_size=1)
        ).last_event_id
        return feature_collection(every(self.signals.ListSignals, request)), last_event_id

    def list_counts(
        self,
        stream: str = "",
        *,
        job: str = "",
        run_id: int = 0,
        regions: Sequence[str] = (),
        start_date: date | str | None = None,
        end_date: date | str | None = None,
    ) -> list[dict[str, Any]]:
        """A record for each period and region. Those of a job or a run have its expected values."""
        source = {
            "stream": stream,
            "job": job,
            "run_id": run_id,
            "regions": _ids(regions),
            "page_size": 10_000,
        }
        request = to_message(streams_pb2.ListCountsRequest, source, start_date=start_date, end_date=end_date)
        return list(map(to_values, every(self.streams.ListCounts, request)))

    def list_cases(self, signal_id: int = 0, *, run_id: int = 0, rank: int = 0) -> list[dict[str, Any]]:
        """The cases of a signal, or of a run's cluster, with a key for each kept column."""
        request = cases_pb2.ListCasesRequest(signal_id=signal_id, run_id=run_id, rank=rank, page_size=10_000)
        return case_tables.case_records(map(to_values, every(self.cases.ListCases, request)))

    def follow_signals(
        self, after_event_id: int = 0, job: str = ""
    ) -> Iterator[signals_pb2.WatchSignalsResponse]:
        """Every later event, once and in order, for ever. It resumes by itself after a lost connection."""
        while True:
            try:
                for news in self.signals.WatchSignals(
                    signals_pb2.WatchSignalsRequest(after_event_id=after_event_id, job=job)
                ):
                    after_event_id = news.event.id
                    yield news
            except grpc.RpcError as error:
                if not _is_interruption(error):
                    raise
            time.sleep(_PAUSE_SECONDS)


def every(method: Callable[[Any], Any], request: Any) -> Iterator[Any]:
    """The items of a List method, from all its pages."""
    while True:
        page = method(request)
        yield from getattr(page, page.DESCRIPTOR.fields[0].name)
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token


def accepted(response: Response) -> Response:
    """A response to a request with files, unless it reports bad rows."""
    answer: Any = response
    if answer.HasField("row_errors"):
        raise RowsRefusedError(answer.row_errors)
    return response


def feature_collection(items: "Iterator[runs_pb2.Cluster] | Iterator[signals_pb2.Signal]") -> dict[str, Any]:
    """Clusters or signals as GeoJSON, with flat properties."""
    features = []
    for item in items:
        values = to_values(item)
        cluster = values.pop("cluster", values)
        zone = {
            name: value
            for name, value in cluster.pop("zone").items()
            if name not in ("membership", "series", "objectives", "tested", "region_counts")
        }
        geometry = json.loads(cluster.pop("geometry"))
        features.append(
            {"type": "Feature", "geometry": geometry, "properties": {**values, **cluster, **zone}}
        )
    return {"type": "FeatureCollection", "features": features}


def _ids(regions: Sequence[str]) -> Sequence[str]:
    """One id is not a list of its letters."""
    return [regions] if isinstance(regions, str) else regions


def _is_interruption(error: grpc.RpcError) -> bool:
    return error.code() == grpc.StatusCode.UNAVAILABLE
