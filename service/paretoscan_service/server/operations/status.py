"""The state of the whole installation, behind `paretoscan status` and the metrics."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan import __version__
from paretoscan_service.feeds.coverage import is_stale
from paretoscan_service.jobs.scanning.recipes import is_outdated
from paretoscan_service.server.operations.growth import read_growth
from paretoscan_service.server.operations.health import database_fault
from paretoscan_service.server.operations.trouble import Trouble, find_trouble
from paretoscan_service.store.database import Database
from paretoscan_service.store.tables import Alert, Job, Null, Run, Stream


class StreamStatus(NamedTuple):
    name: str
    delivery_time: datetime | None
    stale: bool


class JobStatus(NamedTuple):
    name: str
    success_time: datetime | None
    next_run_time: datetime | None


@dataclass(frozen=True)
class Status:
    trouble: list[Trouble]
    streams: list[StreamStatus]
    jobs: list[JobStatus]
    queued_runs: int
    running_runs: int
    unsent_alerts: int
    null_cache_bytes: int
    null_cache_hits: int
    null_cache_misses: int
    outdated_jobs: list[str]
    database_bytes: int
    growth_bytes: int
    growth_days: int
    version: str = __version__


def read_status(database: Database, now: datetime, hide_under: int = 0) -> Status:
    with database.transaction() as session:
        status = _stored_status(session, now, hide_under)
    if fault := database_fault(database):
        status.trouble.insert(0, Trouble("The database cannot be used", f"Nothing can be stored: {fault}."))
    return status


def _stored_status(session: Session, now: datetime, hide_under: int) -> Status:
    def count(*conditions: Any) -> int:
        return session.scalar(select(func.count()).where(*conditions)) or 0

    # A rescan must not stand in for the scheduled run that failed.
    counts = Run.update_signals | Job.next_run_time.is_(None)
    success = select(Run.end_time).where(Run.job == Job.name, Run.state == "succeeded", counts)
    latest = success.order_by(Run.id.desc()).limit(1).scalar_subquery()
    scanning = Job.members_revision.is_(None)  # The definition of a family has no runs of its own.
    jobs = session.execute(select(Job.name, latest, Job.next_run_time).where(scanning).order_by(Job.name))
    streams = session.scalars(select(Stream).order_by(Stream.name))
    defined = session.scalars(select(Job).filter_by(family=None).order_by(Job.name)).all()
    return Status(
        jobs=[JobStatus(*row) for row in jobs],
        streams=[StreamStatus(one.name, one.delivery_time, is_stale(one, now)) for one in streams],
        trouble=find_trouble(session, now, hide_under),
        queued_runs=count(Run.end_time.is_(None), Run.state == "queued"),
        running_runs=count(Run.end_time.is_(None), Run.state == "running"),
        unsent_alerts=count(Alert.due_time.is_not(None)),
        null_cache_bytes=int(session.scalar(select(func.sum(Null.size))) or 0),
        null_cache_hits=count(Run.null_reused),
        null_cache_misses=count(~Run.null_reused, Run.p_value.is_not(None)),
        outdated_jobs=[job.name for job in defined if is_outdated(session, job)],
        **read_growth(session, now)._asdict(),
    )
