"""DeclarationService."""

from paretoscan.inputs.faults import BadRowsError
from paretoscan_service.client.messages import to_given, to_message
from paretoscan_service.jobs.declarations import Declared, apply
from paretoscan_service.server.api.handlers import Context, Handlers
from paretoscan_service.server.api.maps import map_source
from paretoscan_service.server.api.uploads import row_errors, uploads
from paretoscan_service.v1 import declarations_pb2 as pb
from paretoscan_service.v1.declarations_pb2_grpc import DeclarationServiceServicer


class Declarations(Handlers, DeclarationServiceServicer):
    def Apply(self, request: pb.ApplyRequest, context: Context) -> pb.ApplyResponse:
        streams = [Declared(one.name, to_given(one.options), to_given(one.table)) for one in request.streams]
        jobs = [Declared(one.name, to_given(one.options), to_given(one.settings)) for one in request.jobs]
        try:
            with uploads() as save, self.transaction(request.validate_only) as session:
                changes = apply(
                    session, [map_source(one, save) for one in request.maps], streams, jobs, self.now()
                )
        except BadRowsError as error:
            return pb.ApplyResponse(row_errors=row_errors(error))
        return pb.ApplyResponse(changes=[to_message(pb.Change, change) for change in changes])
