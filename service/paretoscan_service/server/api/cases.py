"""CaseService."""

import json
from datetime import timedelta
from typing import Any

from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError
from paretoscan_service.client.messages import to_message
from paretoscan_service.feeds import corrections
from paretoscan_service.feeds.cases import erasure, members, set_aside
from paretoscan_service.feeds.cases.differences import profile_of
from paretoscan_service.feeds.cases.traces import remove_traces
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.runs import get_run
from paretoscan_service.jobs.signals.review import get_signal
from paretoscan_service.server.api.calls import CALL
from paretoscan_service.server.api.handlers import Context, Handlers, paging
from paretoscan_service.store.access.small_counts import about_cluster
from paretoscan_service.store.tables import Cluster, Signal
from paretoscan_service.v1 import cases_pb2 as pb
from paretoscan_service.v1.cases_pb2_grpc import CaseServiceServicer
from paretoscan_service.v1.streams_pb2 import Import

_PAGE_SIZE, _MAX_PAGE_SIZE = 1000, 10_000
_OLDEST_DAYS = 36525


class Cases(Handlers, CaseServiceServicer):
    def ListCases(self, request: pb.ListCasesRequest, context: Context) -> pb.ListCasesResponse:
        if request.page_size < 0:
            raise InputError("page_size cannot be negative.")
        with self.transaction() as session:
            cluster, signal = _asked_for(session, request)
            cluster, start = _resumed(session, cluster, request.page_token)
            found = members.list_cases(session, cluster, signal)
        stop = start + min(request.page_size or _PAGE_SIZE, _MAX_PAGE_SIZE)
        return pb.ListCasesResponse(
            cases=[to_message(pb.Case, member) for member in found.members(start, stop)],
            next_page_token=f"{cluster.id}.{stop}" if stop < cluster.observed else "",
            run_id=cluster.run_id,
            since_run_id=found.since_run_id,
        )

    def DescribeCases(self, request: pb.DescribeCasesRequest, context: Context) -> pb.DescribeCasesResponse:
        with self.transaction() as session:
            cluster, _ = _asked_for(session, request)
            profile = profile_of(session, cluster)
            if not (self.caller.may("cases") and (profile.differences or profile.batches)):
                warnings = about_cluster(profile.warnings, cluster.observed, self.caller.hide_under)
                return pb.DescribeCasesResponse(warnings=warnings)
            CALL.get().record(session, self.now())
        return to_message(
            pb.DescribeCasesResponse,
            profile,
            **{
                name: [to_message(pb.Difference, each) for each in getattr(profile, name)]
                for name in ("differences", "batches")
            },
        )

    def WithdrawCases(self, request: pb.WithdrawCasesRequest, context: Context) -> Import:
        with self.transaction() as session:
            return to_message(
                Import, corrections.withdraw_cases(session, request.stream, request.case_ids, self.now())
            )

    def EraseCases(self, request: pb.EraseCasesRequest, context: Context) -> pb.EraseCasesResponse:
        if bool(request.case_ids) == request.HasField("older_than_days"):
            raise InputError("Name the cases to erase, or give --older-than-days, but not both.")
        if not 0 <= request.older_than_days <= _OLDEST_DAYS:
            raise InputError(f"--older-than-days must be from 0 to {_OLDEST_DAYS:,}.")
        with self.transaction(request.validate_only) as session:
            stream = members.keeping_cases(get_stream(session, request.stream, lock=True))
            if request.case_ids:
                erased = erasure.erase_cases(session, stream, request.case_ids)
            else:
                today = stream.definition.timetable.local_date(self.now())
                erased = erasure.erase_before(session, stream, today - timedelta(request.older_than_days))
        remains = [] if request.validate_only else remove_traces(self.runtime.database)
        return pb.EraseCasesResponse(erased=erased, remains=remains)

    def ListSetAsideRows(
        self, request: pb.ListSetAsideRowsRequest, context: Context
    ) -> pb.ListSetAsideRowsResponse:
        with self.transaction() as session:
            page = set_aside.list_rows(session, get_stream(session, request.stream), paging(request))
        rows = [to_message(pb.SetAsideRow, row, cells=json.loads(row.cells or "{}")) for row in page.items]
        return pb.ListSetAsideRowsResponse(rows=rows, next_page_token=page.next_token)

    def MendRows(self, request: pb.MendRowsRequest, context: Context) -> pb.MendRowsResponse:
        self.caller.require("feed", "MendRows")
        with self.transaction(request.validate_only) as session:
            edits = [(row.id, dict(row.cells)) for row in request.rows]
            made, still_bad = corrections.mend_rows(session, request.stream, edits, self.now())
            return pb.MendRowsResponse(
                counts_import=to_message(Import, made, id=0 if request.validate_only else made.id)
                if made
                else None,
                still_bad=[pb.SetAsideRow(id=number, message=why) for number, why in still_bad.items()],
            )


def _asked_for(session: Session, request: Any) -> tuple[Cluster, Signal | None]:
    if bool(request.signal_id) == bool(request.run_id) or (request.signal_id and request.rank):
        raise InputError("Give a signal_id, or else a run_id and a rank.")
    if request.signal_id:
        signal = get_signal(session, request.signal_id)
        return signal.cluster, signal
    return members.get_cluster(session, get_run(session, request.run_id), request.rank or 1), None


def _resumed(session: Session, cluster: Cluster, token: str) -> tuple[Cluster, int]:
    """A token names the cluster of the first page, and no case: it goes into the audit log."""
    if not token:
        return cluster, 0
    parts = [int(part) for part in token.split(".") if part.isdecimal() and len(part) < 19]
    first = session.get(Cluster, parts[0]) if len(parts) == 2 else None
    if first is None or not (first is cluster or members.share_a_signal(session, first, cluster)):
        raise InputError("This page_token did not come from this list. Start again without one.")
    return first, parts[1]
