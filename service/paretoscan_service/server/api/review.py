"""ReviewService."""

from functools import partial

from paretoscan_service.client.messages import parse_date, to_message
from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.jobs.scanning.explanations import explain_job
from paretoscan_service.server.api.handlers import Context, Handlers
from paretoscan_service.v1 import review_pb2 as pb
from paretoscan_service.v1.review_pb2_grpc import ReviewServiceServicer


class Review(Handlers, ReviewServiceServicer):
    def ExplainJob(self, request: pb.ExplainJobRequest, context: Context) -> pb.Explanation:
        day, check = parse_date("date", request.date), partial(self._check, context)
        told = explain_job(self.runtime, request.job, request.regions, day, check)
        with self.transaction():  # It writes the audit log's entry.
            return to_message(pb.Explanation, told.model_dump())

    def _check(self, context: Context) -> None:
        if not self.wanted(context):
            raise UnavailableError("The caller has gone.")
