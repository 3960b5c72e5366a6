"""Queues each kind of alert, in the transaction of the event that causes it."""

import hashlib
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.results.records import ResultData
from paretoscan.surveillance.tracks import Step
from paretoscan_service.alerts.facts import Facts, Fault, FeedStale, RegionsSilent, StreamsAdded, ValuesSilent
from paretoscan_service.alerts.outbox import queue_alert
from paretoscan_service.alerts.signal_facts import named, signal_news
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Alert, Hold, Job, Run, Signal, Stream


def signal_changed(
    session: Session, job: Job, run: Run, signal: Signal, step: Step, result: ResultData, now: datetime
) -> None:
    """A step that alerts, and whose event has been recorded."""
    news = None if step.kind == "opened" else step.news
    facts = signal_news(session, signal, run, now, news=news, result=result)
    alert = Alert(
        kind="signal_grew" if step.kind == "grew" else "signal_opened",
        occasion=f"signal {signal.id} run {run.id}",
        stream=job.stream,
        job=job.name,
        run_id=run.id,
        signal_id=signal.id,
    )
    queue_alert(session, alert, facts, job.definition.notify, now)


def run_failed(session: Session, run: Run, now: datetime) -> None:
    """Once a day at most for each job, since one that runs every minute would fail every minute."""
    job = session.get_one(Job, run.job)
    alert = Alert(
        kind="run_failed",
        occasion=f"failure {job.name} {job.definition.timetable.local_date(run.slot_time or now)}",
        stream=job.stream,
        job=job.name,
        run_id=run.id,
    )
    queue_alert(session, alert, Fault(about="run_failed", reason=str(run.error)), job.definition.notify, now)


def feed_stale(session: Session, stream: Stream, now: datetime) -> None:
    """Once for each silence."""
    since = stream.delivery_time or stream.create_time
    _about_feed(session, stream, "feed_stale", since.isoformat(), FeedStale(since=since), now)


def feed_failed(session: Session, stream: Stream, now: datetime) -> None:
    """Once a day at most for each reason."""
    which = f"{now.date()} {hashlib.sha256(str(stream.error).encode()).hexdigest()}"
    facts = Fault(about="delivery_failed", reason=str(quotable(stream, stream.error)))
    _about_feed(session, stream, "feed_failed", which, facts, now)


def quotable(stream: Stream, error: str | None) -> str | None:
    """An error can quote any cell of a file, and those of single cases must reach no alert and no log."""
    withheld = "The reason may quote a case's details, so see `paretoscan status` for it."
    return withheld if stream.keeps_cases else error


def delivery_held(session: Session, stream: Stream, held: Hold, now: datetime) -> None:
    facts = Fault(about="delivery_held", reason=held.explanation)
    _about_feed(session, stream, "feed_failed", f"hold {held.id}", facts, now)


def streams_added(session: Session, stream: Stream, members: dict[str, str], now: datetime) -> None:
    facts = StreamsAdded(column=str(stream.definition.split_by), members=list(members.items()))
    _about_feed(session, stream, "stream_added", str(stream.revision), facts, now)


def values_silent(session: Session, stream: Stream, values: list[str], now: datetime) -> None:
    _about_feed(
        session, stream, "region_silent", f"values {stream.revision}", ValuesSilent(values=values), now
    )


def family_at_fault(session: Session, stream: Stream, job: Job, fault: str, now: datetime) -> None:
    """Once for each fault."""
    which = f"{job.name} {hashlib.sha256(fault.encode()).hexdigest()}"
    facts = Fault(about="job_at_fault", reason=fault, job=job.name)
    _about_feed(session, stream, "feed_failed", which, facts, now)


def regions_silent(session: Session, stream: Stream, regions: list[str], now: datetime) -> None:
    facts = RegionsSilent(names=named(regions, load_content(session, get_map(session, stream.map)).area))
    _about_feed(session, stream, "region_silent", str(stream.revision), facts, now)


def _about_feed(session: Session, stream: Stream, kind: str, which: str, facts: Facts, now: datetime) -> None:
    jobs = session.scalars(select(Job).filter_by(stream=stream.name))
    addresses = [address for job in jobs for address in job.definition.notify]
    alert = Alert(kind=kind, occasion=f"{kind} {stream.name} {which}", stream=stream.name)
    queue_alert(session, alert, facts, addresses, now)
