"""RunService."""

from collections.abc import Iterator
from datetime import UTC
from functools import cache
from typing import Any

from paretoscan import Result
from paretoscan_service.client.messages import AnyMessage, parse_date, to_given, to_message, to_values
from paretoscan_service.jobs.scanning import reports, results, runs
from paretoscan_service.server.api.handlers import Context, Handlers, paging
from paretoscan_service.server.api.kept_answers import kept_until_a_write
from paretoscan_service.store.access.small_counts import hide_in_warnings
from paretoscan_service.store.kept_rows import KeptRows
from paretoscan_service.store.maps.geometry_columns import geojson_of
from paretoscan_service.store.paging import Page
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Cluster, Run
from paretoscan_service.v1 import runs_pb2 as pb
from paretoscan_service.v1.results_pb2 import Zone
from paretoscan_service.v1.runs_pb2_grpc import RunServiceServicer

_NOT_STORED = dict.fromkeys(name for name in Zone.DESCRIPTOR.fields_by_name if not hasattr(Cluster, name))
"""The fields of a zone that only its run's whole result has."""


def cluster_message(cluster: Cluster, *, geometry: bool = True) -> pb.Cluster:
    zone = to_message(Zone, cluster, **_NOT_STORED)
    return to_message(pb.Cluster, cluster, zone=zone, geometry=geojson_of(cluster) if geometry else None)


def _run(run: Run, hide_under: int, result: Result | None = None, **others: Any) -> pb.Run:
    def told(warnings: list[str]) -> list[str]:
        return hide_in_warnings(run.noticed(warnings), hide_under)

    whole = result and {**result.model_dump(), "warnings": told(result.warnings)}
    return to_message(pb.Run, run, result=whole, warnings=told(run.warnings), **others)


def _kept_runs(hide_under: int) -> KeptRows:
    return KeptRows(Run, lambda run: _run(run, hide_under).SerializeToString())


def _decoded(kind: type[AnyMessage], page: Page[Any]) -> list[AnyMessage]:
    return [kind.FromString(row.encoded) for row in page.items]


class Runs(Handlers, RunServiceServicer):
    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._runs = cache(_kept_runs)
        self._clusters = KeptRows(Cluster, lambda cluster: cluster_message(cluster).SerializeToString())

    def RunJob(self, request: pb.RunJobRequest, context: Context) -> pb.Run:
        with self.transaction(request.validate_only) as session:
            run = runs.run_job(
                session,
                request.job,
                self.now(),
                to_given(request.settings),
                window=request.window if request.HasField("window") else None,
                as_of=request.as_of.ToDatetime(UTC) if request.HasField("as_of") else None,
                update_signals=request.update_signals,
                request_id=request.request_id,
            )
            return _run(run, self.caller.hide_under, id=0 if request.validate_only else run.id)

    def RepeatRun(self, request: pb.RepeatRunRequest, context: Context) -> pb.Run:
        with self.transaction() as session:
            changes = to_given(request.settings)
            run = runs.repeat_run(session, request.id, self.now(), changes, request_id=request.request_id)
            return _run(run, self.caller.hide_under)

    def GetRun(self, request: pb.GetRunRequest, context: Context) -> pb.Run:
        with self.transaction() as session:
            run = runs.get_run(session, request.id)
            return _run(run, self.caller.hide_under, results.stored_result(session, run))

    def ExportReport(self, request: pb.ExportReportRequest, context: Context) -> pb.ExportReportResponse:
        with self.transaction() as session:
            return pb.ExportReportResponse(
                html=reports.run_report(session, request.id, self.caller.hide_under)
            )

    @kept_until_a_write
    def ListRuns(self, request: pb.ListRunsRequest, context: Context) -> pb.ListRunsResponse:
        with self.transaction() as session:
            wanted = paging(request, self._runs(self.caller.hide_under))
            page = runs.list_runs(session, request.job, to_values(request)["state"], wanted)
        return pb.ListRunsResponse(runs=_decoded(pb.Run, page), next_page_token=page.next_token)

    def WatchRun(self, request: pb.WatchRunRequest, context: Context) -> Iterator[pb.Run]:
        for run in runs.watch_run(self.runtime.database, request.id, lambda: self.wanted(context)):
            if run.state == "succeeded":
                yield self.GetRun(pb.GetRunRequest(id=run.id), context)
            else:
                yield _run(run, self.caller.hide_under)

    def CancelRun(self, request: pb.CancelRunRequest, context: Context) -> pb.Run:
        with self.transaction() as session:
            return _run(runs.cancel_run(session, request.id, self.now()), self.caller.hide_under)

    @kept_until_a_write
    def ListClusters(self, request: pb.ListClustersRequest, context: Context) -> pb.ListClustersResponse:
        box = request.box
        with self.transaction() as session:
            page = results.list_clusters(
                session,
                job=request.job,
                run_id=request.run_id,
                start_date=parse_date("from", request.start_date),
                end_date=parse_date("to", request.end_date),
                box=(box.west, box.south, box.east, box.north) if request.HasField("box") else None,
                significant=request.significant,
                watch=request.watch,
                paging=paging(request, self._clusters),
            )
        return pb.ListClustersResponse(clusters=_decoded(pb.Cluster, page), next_page_token=page.next_token)
