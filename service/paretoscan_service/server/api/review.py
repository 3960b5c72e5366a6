"""ReviewService."""

from functools import partial

from google.protobuf.empty_pb2 import Empty

from paretoscan_service.client.messages import parse_date, to_message, to_values
from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.feeds import outbreaks
from paretoscan_service.jobs.scanning.explanations import explain_job
from paretoscan_service.jobs.scanning.reviews import review_job
from paretoscan_service.server.api.handlers import Context, Handlers
from paretoscan_service.server.api.uploads import uploads
from paretoscan_service.v1 import review_pb2 as pb
from paretoscan_service.v1.review_pb2_grpc import ReviewServiceServicer


class Review(Handlers, ReviewServiceServicer):
    def ExplainJob(self, request: pb.ExplainJobRequest, context: Context) -> pb.Explanation:
        day, check = parse_date("date", request.date), partial(self._check, context)
        told = explain_job(self.runtime, request.job, request.regions, day, check)
        with self.transaction():  # It writes the audit log's entry.
            return to_message(pb.Explanation, told.model_dump())

    def ReviewJob(self, request: pb.ReviewJobRequest, context: Context) -> pb.JobReview:
        outcome = review_job(self.runtime, request.job, partial(self._check, context))
        with self.transaction():
            return to_message(pb.JobReview, outcome.model_dump(exclude={"rates"}))

    def CreateOutbreak(self, request: pb.CreateOutbreakRequest, context: Context) -> pb.Outbreak:
        given = to_values(request.outbreak)
        texts = {
            name: ";".join(one) if isinstance(one, list) else str(one or "") for name, one in given.items()
        }
        with self.transaction() as session:
            return to_message(pb.Outbreak, outbreaks.add_outbreak(session, request.stream, texts))

    def ImportOutbreaks(
        self, request: pb.ImportOutbreaksRequest, context: Context
    ) -> pb.ImportOutbreaksResponse:
        with uploads() as save, self.transaction() as session:
            new, notices = outbreaks.import_outbreaks(
                session, request.stream, save(request.file), request.outbreaks_of
            )
            return pb.ImportOutbreaksResponse(
                outbreaks=[to_message(pb.Outbreak, one) for one in new], notices=notices
            )

    def ListOutbreaks(self, request: pb.ListOutbreaksRequest, context: Context) -> pb.ListOutbreaksResponse:
        with self.transaction() as session:
            found = outbreaks.list_outbreaks(session, request.stream)
        return pb.ListOutbreaksResponse(outbreaks=[to_message(pb.Outbreak, one) for one in found])

    def DeleteOutbreak(self, request: pb.DeleteOutbreakRequest, context: Context) -> Empty:
        with self.transaction() as session:
            outbreaks.delete_outbreak(session, request.id)
        return Empty()

    def _check(self, context: Context) -> None:
        if not self.wanted(context):
            raise UnavailableError("The caller has gone.")
