"""SignalService."""

from collections.abc import Iterator
from typing import Any

from paretoscan_service.alerts.outbox import list_alerts, send_test
from paretoscan_service.alerts.wording import worded
from paretoscan_service.client.messages import to_message, to_values
from paretoscan_service.jobs.scanning.outbreaks import exclude_signal
from paretoscan_service.jobs.signals import events, review
from paretoscan_service.server.api.handlers import Context, Handlers, paging
from paretoscan_service.server.api.kept_answers import kept_until_a_write
from paretoscan_service.server.api.runs import cluster_message
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.tables import Signal, SignalEvent
from paretoscan_service.v1 import signals_pb2 as pb
from paretoscan_service.v1.signals_pb2_grpc import SignalServiceServicer


def _signal(signal: Signal) -> pb.Signal:
    return to_message(pb.Signal, signal, cluster=cluster_message(signal.cluster))


def _event(event: SignalEvent) -> pb.SignalEvent:
    return to_message(
        pb.SignalEvent, event, cluster=event.cluster and cluster_message(event.cluster, geometry=False)
    )


class Signals(Handlers, SignalServiceServicer):
    def GetSignal(self, request: pb.GetSignalRequest, context: Context) -> pb.Signal:
        with self.transaction() as session:
            return _signal(review.get_signal(session, request.id))

    @kept_until_a_write
    def ListSignals(self, request: pb.ListSignalsRequest, context: Context) -> pb.ListSignalsResponse:
        with self.transaction() as session:
            last = events.last_event_id(session)  # Read first, so the list is at least as new.
            page = review.list_signals(
                session,
                request.job,
                show_ended=request.show_ended,
                regions=request.regions,
                paging=paging(request),
            )
        return pb.ListSignalsResponse(
            signals=map(_signal, page.items), next_page_token=page.next_token, last_event_id=last
        )

    def ListSignalEvents(
        self, request: pb.ListSignalEventsRequest, context: Context
    ) -> pb.ListSignalEventsResponse:
        with self.transaction() as session:
            page = review.list_events(session, request.signal_id, paging(request))
        return pb.ListSignalEventsResponse(events=map(_event, page.items), next_page_token=page.next_token)

    def WatchSignals(
        self, request: pb.WatchSignalsRequest, context: Context
    ) -> Iterator[pb.WatchSignalsResponse]:
        if request.job:
            with self.transaction() as session:
                get_job(session, request.job)
        news = events.watch_events(
            self.runtime.database, request.after_event_id, request.job, lambda: self.wanted(context)
        )
        for event, signal in news:
            yield pb.WatchSignalsResponse(event=_event(event), signal=_signal(signal))

    def AcknowledgeSignal(self, request: pb.AcknowledgeSignalRequest, context: Context) -> pb.Signal:
        return self._respond(request, "acknowledged")

    def DismissSignal(self, request: pb.DismissSignalRequest, context: Context) -> pb.Signal:
        return self._respond(request, "dismissed")

    def AnnotateSignal(self, request: pb.AnnotateSignalRequest, context: Context) -> pb.Signal:
        return self._respond(request, "annotated")

    def AssignSignal(self, request: pb.AssignSignalRequest, context: Context) -> pb.Signal:
        with self.transaction() as session:
            said = {"note": request.note, "actor": request.actor}
            return _signal(review.assign(session, request.id, request.owner, self.now(), **said))

    def CloseSignal(self, request: pb.CloseSignalRequest, context: Context) -> pb.Signal:
        with self.transaction() as session:
            outcome, said = to_values(request)["outcome"], {"note": request.note, "actor": request.actor}
            return _signal(review.close(session, request.id, outcome, self.now(), **said))

    def ExcludeSignal(self, request: pb.ExcludeSignalRequest, context: Context) -> pb.Signal:
        with self.transaction() as session:
            signal = exclude_signal(session, request.id, self.now(), actor=request.actor, undo=request.undo)
            return _signal(signal)

    def ListAlerts(self, request: pb.ListAlertsRequest, context: Context) -> pb.ListAlertsResponse:
        with self.transaction() as session:
            page = list_alerts(session, request.stream, unsent=request.unsent, paging=paging(request))
            alerts = [
                to_message(pb.Alert, alert, **worded(session, alert, self.caller.hide_under)._asdict())
                for alert in page.items
            ]
        return pb.ListAlertsResponse(alerts=alerts, next_page_token=page.next_token)

    def SendTestAlert(self, request: pb.SendTestAlertRequest, context: Context) -> pb.SendTestAlertResponse:
        with self.transaction() as session:
            job = get_job(session, request.job)
        outcomes = send_test(job)
        return pb.SendTestAlertResponse(
            sent=[address for address, fault in outcomes if not fault],
            errors=[fault for _, fault in outcomes if fault],
        )

    def _respond(self, request: Any, response: review.Response) -> pb.Signal:
        with self.transaction() as session:
            return _signal(
                review.respond(
                    session, request.id, response, self.now(), note=request.note, actor=request.actor
                )
            )
