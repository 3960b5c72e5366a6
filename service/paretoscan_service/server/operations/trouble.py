"""What could make a quiet morning misleading: feeds, runs and alerts that need someone's attention."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import counted, listed
from paretoscan_service.alerts.addresses import address_fault
from paretoscan_service.definitions.clock import spoken
from paretoscan_service.feeds.coverage import is_stale
from paretoscan_service.feeds.holds import waiting_holds
from paretoscan_service.store.access.small_counts import hide_in_error
from paretoscan_service.store.tables import Alert, Digest, Hold, Job, Run, Stream

LATE = timedelta(minutes=15)
_LONG_QUEUED = timedelta(hours=6)


class Trouble(NamedTuple):
    title: str
    detail: str
    run_id: int | None = None


def find_trouble(session: Session, now: datetime, hide_under: int = 0) -> list[Trouble]:
    jobs = session.scalars(select(Job).order_by(Job.name)).all()
    watched = {job.stream for job in jobs if job.next_run_time}
    found: list[Trouble] = []
    for stream in session.scalars(select(Stream).order_by(Stream.name)):
        stale = stream.name in watched and is_stale(stream, now)
        found += _of_feed(stream, stale, waiting_holds(session, stream), hide_under)
    for job in jobs:
        found += _of_job(job, None if job.members else latest_run(session, job), now, hide_under)
    unfinished = select(Run).where(Run.end_time.is_(None)).order_by(Run.id)
    held_up = Run.error.is_not(None) | (Run.due_time < now - _LONG_QUEUED)
    if run := session.scalar(unfinished.where(held_up).limit(1)):
        detail = hide_in_error(run.error, hide_under) if run.error else "No worker has been free for it."
        found.append(Trouble(f"A run of {run.job} is held up", detail, run.id))
    if unsent := session.scalar(select(func.count()).where(Alert.due_time.is_not(None), Alert.attempts > 0)):
        detail = "Sending will be tried again. `paretoscan signals alerts` gives the reason."
        found.append(Trouble(f"{counted(unsent, 'alert')} could not be sent", detail))
    for kind in session.scalars(select(Digest.kind).where(Digest.error.is_not(None)).distinct()):
        found.append(
            Trouble(f"A {kind} could not be sent", "It will be tried again. The log gives the reason.")
        )
    return found


def latest_run(session: Session, job: Job) -> Run | None:
    """The last finished run that the signals depend on. A rescan must not stand in for it."""
    query = select(Run).where(Run.job == job.name, Run.end_time.is_not(None)).order_by(Run.id.desc()).limit(1)
    return session.scalar(query.where(Run.update_signals)) or session.scalar(query)


def _of_feed(stream: Stream, stale: bool, holds: list[Hold], hide_under: int) -> Iterator[Trouble]:
    if stale:
        since = spoken(stream.delivery_time or stream.create_time)
        yield Trouble(f"The feed {stream.name} is stale", f"No new counts have come since {since}.")
    for held in holds:
        yield Trouble(f"A delivery to {stream.name} is held", hide_in_error(held.explanation, hide_under))
    if stream.error and all(stream.error != held.explanation for held in holds):
        yield Trouble(f"A delivery to {stream.name} failed", hide_in_error(stream.error, hide_under))
    if stream.silent_values:
        title = f"{listed(stream.silent_values)} of {stream.name} stopped being reported"
        yield Trouble(title, "Check the source. An outbreak would be missed.")
    if stream.silent_regions:
        title = f"{counted(len(stream.silent_regions), 'region')} of {stream.name} stopped reporting"
        yield Trouble(title, f"A cluster in {listed(stream.silent_regions)} would be missed.")


def _of_job(job: Job, run: Run | None, now: datetime, hide_under: int) -> Iterator[Trouble]:
    if run and run.state == "failed":
        yield Trouble(
            f"The latest run of {job.name} failed", hide_in_error(run.error or "", hide_under), run.id
        )
    if run and run.state == "cancelled" and run.update_signals:
        yield Trouble(f"The latest run of {job.name} was cancelled", "Its signals are out of date.", run.id)
    for address in job.definition.notify:
        if fault := address_fault(address):
            yield Trouble(f"An address of {job.name} cannot be used", f"`{address}`: {fault}")
    if job.heartbeat_error:
        yield Trouble(f"The heartbeat of {job.name} could not be sent", job.heartbeat_error)
    if job.next_run_time and now - job.next_run_time > LATE:
        yield Trouble(f"The job {job.name} is overdue", f"It was to run on {spoken(job.next_run_time)}.")
