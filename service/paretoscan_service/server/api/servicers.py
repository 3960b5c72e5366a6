"""Every service of the API."""

from collections.abc import Callable
from typing import Any

from paretoscan_service.server.api.access import Access
from paretoscan_service.server.api.cases import Cases
from paretoscan_service.server.api.declarations import Declarations
from paretoscan_service.server.api.handlers import Handlers
from paretoscan_service.server.api.jobs import Jobs
from paretoscan_service.server.api.maps import Maps
from paretoscan_service.server.api.review import Review
from paretoscan_service.server.api.runs import Runs
from paretoscan_service.server.api.signals import Signals
from paretoscan_service.server.api.status import Status
from paretoscan_service.server.api.streams import Streams
from paretoscan_service.v1 import (
    access_pb2_grpc,
    cases_pb2_grpc,
    declarations_pb2_grpc,
    jobs_pb2_grpc,
    maps_pb2_grpc,
    review_pb2_grpc,
    runs_pb2_grpc,
    signals_pb2_grpc,
    status_pb2_grpc,
    streams_pb2_grpc,
)

SERVICERS: dict[str, tuple[type[Handlers], Callable[[Any, Any], None]]] = {
    "paretoscan.v1.MapService": (Maps, maps_pb2_grpc.add_MapServiceServicer_to_server),
    "paretoscan.v1.StreamService": (Streams, streams_pb2_grpc.add_StreamServiceServicer_to_server),
    "paretoscan.v1.JobService": (Jobs, jobs_pb2_grpc.add_JobServiceServicer_to_server),
    "paretoscan.v1.RunService": (Runs, runs_pb2_grpc.add_RunServiceServicer_to_server),
    "paretoscan.v1.SignalService": (Signals, signals_pb2_grpc.add_SignalServiceServicer_to_server),
    "paretoscan.v1.CaseService": (Cases, cases_pb2_grpc.add_CaseServiceServicer_to_server),
    "paretoscan.v1.ReviewService": (Review, review_pb2_grpc.add_ReviewServiceServicer_to_server),
    "paretoscan.v1.DeclarationService": (
        Declarations,
        declarations_pb2_grpc.add_DeclarationServiceServicer_to_server,
    ),
    "paretoscan.v1.AccessService": (Access, access_pb2_grpc.add_AccessServiceServicer_to_server),
    "paretoscan.v1.StatusService": (Status, status_pb2_grpc.add_StatusServiceServicer_to_server),
}
"""By full name: the class of the handlers, and the function that adds them to a server."""
