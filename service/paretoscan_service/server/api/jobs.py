"""JobService."""

from collections.abc import Iterator

from google.protobuf.empty_pb2 import Empty

from paretoscan_service.client.messages import parse_date, to_given, to_message
from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.jobs.scanning import jobs
from paretoscan_service.jobs.scanning.backtests import Backtest, backtest
from paretoscan_service.server.api.handlers import Context, Handlers, paging
from paretoscan_service.store.jobs import get_job
from paretoscan_service.v1 import jobs_pb2 as pb
from paretoscan_service.v1.jobs_pb2_grpc import JobServiceServicer


class Jobs(Handlers, JobServiceServicer):
    def CreateJob(self, request: pb.CreateJobRequest, context: Context) -> pb.Job:
        new = request.job
        with self.transaction(request.validate_only) as session:
            given = (to_given(new.options), to_given(new.settings))
            return to_message(pb.Job, jobs.create_job(session, new.name, *given, self.now()))

    def UpdateJob(self, request: pb.UpdateJobRequest, context: Context) -> pb.Job:
        new = request.job
        with self.transaction(request.validate_only) as session:
            given = (to_given(new.options), to_given(new.settings))
            job = jobs.update_job(
                session, new.name, *given, self.now(), request.unset, recommended=request.recommended
            )
            return to_message(pb.Job, job)

    def GetJob(self, request: pb.GetJobRequest, context: Context) -> pb.Job:
        with self.transaction() as session:
            return to_message(pb.Job, get_job(session, request.name))

    def ListJobs(self, request: pb.ListJobsRequest, context: Context) -> pb.ListJobsResponse:
        with self.transaction() as session:
            page = jobs.list_jobs(session, paging(request))
        found = [to_message(pb.Job, job) for job in page.items]
        return pb.ListJobsResponse(jobs=found, next_page_token=page.next_token)

    def DeleteJob(self, request: pb.DeleteJobRequest, context: Context) -> Empty:
        with self.transaction() as session:
            jobs.delete_job(session, request.name, force=request.force)
        return Empty()

    def BacktestJob(self, request: pb.BacktestJobRequest, context: Context) -> Iterator[pb.BacktestStep]:
        def check() -> None:
            if not self.wanted(context):
                raise UnavailableError("The caller has gone.")

        test = Backtest(
            job=request.job,
            first_date=parse_date("from", request.first_date),
            last_date=parse_date("to", request.last_date),
            options=to_given(request.options),
            settings=to_given(request.settings),
            as_delivered=request.as_delivered,
        )
        return (
            to_message(pb.BacktestStep, night.model_dump()) for night in backtest(self.runtime, test, check)
        )
