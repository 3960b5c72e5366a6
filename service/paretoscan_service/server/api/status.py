"""StatusService."""

from paretoscan_service.client.messages import to_message
from paretoscan_service.server.api.handlers import Context, Handlers
from paretoscan_service.server.operations.status import read_status
from paretoscan_service.v1 import status_pb2 as pb
from paretoscan_service.v1.status_pb2_grpc import StatusServiceServicer


class Status(Handlers, StatusServiceServicer):
    def GetStatus(self, request: pb.GetStatusRequest, context: Context) -> pb.Status:
        status = read_status(self.runtime.database, self.now(), self.caller.hide_under)
        return to_message(
            pb.Status,
            status,
            keep_days=self.runtime.keep_days,
            trouble=[one._asdict() for one in status.trouble],
            streams=[one._asdict() for one in status.streams],
            jobs=[one._asdict() for one in status.jobs],
        )
