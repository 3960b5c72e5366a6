"""StreamService."""

from collections.abc import Callable
from functools import lru_cache, partial

from google.protobuf.empty_pb2 import Empty
from sqlalchemy.orm import Session

from paretoscan.inputs.faults import BadRowsError
from paretoscan.inputs.questions import DoubtError
from paretoscan_service.client.messages import as_member, parse_date, to_given, to_message
from paretoscan_service.definitions.errors import HeldError, PermissionDeniedError
from paretoscan_service.feeds import holds, imports, members, streams
from paretoscan_service.feeds.coverage import is_stale
from paretoscan_service.feeds.deliveries import Delivery
from paretoscan_service.feeds.pulls import pull_by_hand
from paretoscan_service.jobs.scanning.expected_counts import baseline_of
from paretoscan_service.jobs.scanning.jobs import update_families
from paretoscan_service.server.api.counts import list_counts
from paretoscan_service.server.api.handlers import Context, Handlers, paging
from paretoscan_service.server.api.uploads import row_errors, unread, uploads
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Hold, Stream
from paretoscan_service.v1 import streams_pb2 as pb
from paretoscan_service.v1.streams_pb2_grpc import StreamServiceServicer


class Streams(Handlers, StreamServiceServicer):
    def __init__(self, runtime: Runtime) -> None:
        super().__init__(runtime)
        self._baselines = lru_cache(4)(partial(baseline_of, runtime))  # Each page of a list needs the same.

    def CreateStream(self, request: pb.CreateStreamRequest, context: Context) -> pb.Stream:
        new = request.stream
        with self.transaction(request.validate_only) as session:
            given = (to_given(new.options), to_given(new.table))
            return self._message(streams.create_stream(session, new.name, *given, self.now()))

    def UpdateStream(self, request: pb.UpdateStreamRequest, context: Context) -> pb.Stream:
        new = request.stream
        with self.transaction(request.validate_only) as session:
            given = (to_given(new.options), to_given(new.table))
            return self._message(streams.update_stream(session, new.name, *given, self.now(), request.unset))

    def GetStream(self, request: pb.GetStreamRequest, context: Context) -> pb.Stream:
        with self.transaction() as session:
            if not (member := members.find_member(session, request.name)):
                return self._message(streams.get_stream(session, request.name))
            return as_member(self._message(member[0]), request.name)

    def ListStreams(self, request: pb.ListStreamsRequest, context: Context) -> pb.ListStreamsResponse:
        with self.transaction() as session:
            page = streams.list_streams(session, paging(request))
        return pb.ListStreamsResponse(streams=map(self._message, page.items), next_page_token=page.next_token)

    def DeleteStream(self, request: pb.DeleteStreamRequest, context: Context) -> Empty:
        with self.transaction() as session:
            streams.delete_stream(session, request.name, force=request.force)
        return Empty()

    def ImportCounts(self, request: pb.ImportCountsRequest, context: Context) -> pb.ImportCountsResponse:
        with uploads() as save:
            delivery = Delivery(
                file=save(request.file) if request.HasField("file") else None,
                table=to_given(request.table),
                day=parse_date("date", request.date),
                replace=request.replace if request.HasField("replace") else None,
                first_date=parse_date("from", request.first_date),
                last_date=parse_date("to", request.last_date),
                request_id=request.request_id,
            )
            return self._receive(
                lambda session: imports.import_counts(session, request.stream, delivery, self.now()),
                request.validate_only,
                request.ask,
            )

    def PullCounts(self, request: pb.PullCountsRequest, context: Context) -> pb.ImportCountsResponse:
        dry_run = request.validate_only
        try:
            with pull_by_hand(self.runtime.database, request.stream, dry_run=dry_run) as deliver:
                return self._apply(lambda session: deliver(session, self.now()), dry_run)
        except BadRowsError as error:
            return pb.ImportCountsResponse(row_errors=row_errors(error))

    def ListCounts(self, request: pb.ListCountsRequest, context: Context) -> pb.ListCountsResponse:
        if self.caller.hide_under > 1:
            raise PermissionDeniedError("Counts by region and by period are hidden from viewers here.")
        with self.transaction() as session:
            return list_counts(session, request, self._baselines)

    def ListImports(self, request: pb.ListImportsRequest, context: Context) -> pb.ListImportsResponse:
        with self.transaction() as session:
            page = imports.list_imports(session, request.stream, paging(request))
        found = [to_message(pb.Import, row) for row in page.items]
        return pb.ListImportsResponse(imports=found, next_page_token=page.next_token)

    def WithdrawImport(self, request: pb.WithdrawImportRequest, context: Context) -> pb.Import:
        with self.transaction() as session:
            return to_message(pb.Import, imports.withdraw_import(session, request.id, self.now()))

    def ListHolds(self, request: pb.ListHoldsRequest, context: Context) -> pb.ListHoldsResponse:
        with self.transaction() as session:
            page = holds.list_holds(session, request.stream, paging(request))
        found = [to_message(pb.Hold, row) for row in page.items]
        return pb.ListHoldsResponse(holds=found, next_page_token=page.next_token)

    def AcceptHold(self, request: pb.AcceptHoldRequest, context: Context) -> pb.ImportCountsResponse:
        return self._receive(
            lambda session: imports.accept_hold(session, request.id, self.now()), request.validate_only
        )

    def DiscardHold(self, request: pb.DiscardHoldRequest, context: Context) -> pb.Hold:
        with self.transaction() as session:
            return to_message(pb.Hold, holds.discard_hold(session, request.id, self.now()))

    def _message(self, stream: Stream) -> pb.Stream:
        return to_message(pb.Stream, stream, family=None, stale=is_stale(stream, self.now()))

    def _receive(
        self, deliver: Callable[[Session], imports.Receipt | Hold], validate_only: bool, ask: bool = False
    ) -> pb.ImportCountsResponse:
        try:
            return self._apply(deliver, validate_only)
        except DoubtError as error:
            return pb.ImportCountsResponse(**unread(error, ask))

    def _apply(
        self, deliver: Callable[[Session], imports.Receipt | Hold], validate_only: bool
    ) -> pb.ImportCountsResponse:
        with self.transaction(validate_only) as session:
            receipt = deliver(session)
            update_families(session, self.now())
            if isinstance(receipt, Hold):
                foreseen = f"{receipt.source} would be held for review. {' '.join(receipt.reasons)}"
                refusal = HeldError(foreseen if validate_only else receipt.explanation)
            else:
                made = to_message(pb.Import, receipt.counts_import)
        if isinstance(receipt, Hold):
            raise refusal  # Only now that the hold and its alert are committed.
        if validate_only and not receipt.repeated:
            made.id = 0
        return pb.ImportCountsResponse(counts_import=made, repeated=receipt.repeated, summary=receipt.summary)
