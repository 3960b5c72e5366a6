"""Words each kind of alert, and queues it in the transaction of the event that causes it."""

import hashlib
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Map
from paretoscan.surveillance.tracks import Step
from paretoscan.terms.errors import counted, listed
from paretoscan_service.alerts.outbox import queue_alert
from paretoscan_service.alerts.signal_wording import describe_signal
from paretoscan_service.definitions.clock import spoken
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Alert, Hold, Job, Run, Signal, Stream


def signal_changed(
    session: Session, job: Job, run: Run, signal: Signal, step: Step, past: str, now: datetime
) -> None:
    """A step that alerts."""
    subject = f"new signal {signal.id}" if step.kind == "opened" else f"signal {signal.id} {step.news}"
    alert = Alert(
        kind="signal_grew" if step.kind == "grew" else "signal_opened",
        occasion=f"signal {signal.id} run {run.id}",
        title=f"{job.name}: {subject}",
        body="\n".join(describe_signal(session, job, run, signal, past, now)),
        stream=job.stream,
        job=job.name,
        run_id=run.id,
        signal_id=signal.id,
    )
    queue_alert(session, alert, job.definition.notify, now)


def run_failed(session: Session, run: Run, now: datetime) -> None:
    """Once a day at most for each job, since one that runs every minute would fail every minute."""
    job = session.get_one(Job, run.job)
    alert = Alert(
        kind="run_failed",
        occasion=f"failure {job.name} {job.definition.timetable.local_date(run.slot_time or now)}",
        title=f"{job.name}: run {run.id} failed",
        body=f"{run.error}\nNothing was scanned, so this is not an all-clear. Open signals stay open.",
        stream=job.stream,
        job=job.name,
        run_id=run.id,
    )
    queue_alert(session, alert, job.definition.notify, now)


def feed_stale(session: Session, stream: Stream, now: datetime) -> None:
    """Once for each silence."""
    since = stream.delivery_time or stream.create_time
    body = f"No new counts since {spoken(since)}. Until some come, a quiet run is not an all-clear."
    _about_feed(session, stream, "feed_stale", since.isoformat(), "the feed is stale", body, now)


def feed_failed(session: Session, stream: Stream, now: datetime) -> None:
    """Once a day at most for each reason."""
    which = f"{now.date()} {hashlib.sha256(str(stream.error).encode()).hexdigest()}"
    body = f"{quotable(stream, stream.error)}\nNothing was imported, so runs do not see these counts."
    _about_feed(session, stream, "feed_failed", which, "a delivery failed", body, now)


def quotable(stream: Stream, error: str | None) -> str | None:
    """An error can quote any cell of a file, and those of single cases must reach no alert and no log."""
    withheld = "The reason may quote a case's details, so see `paretoscan status` for it."
    return withheld if stream.keeps_cases else error


def delivery_held(session: Session, stream: Stream, held: Hold, now: datetime) -> None:
    body = f"{held.explanation}\nUntil then, a quiet run is not an all-clear, and open signals stay open."
    _about_feed(session, stream, "feed_failed", f"hold {held.id}", "a delivery is held", body, now)


def streams_added(session: Session, stream: Stream, members: dict[str, str], now: datetime) -> None:
    column, values = stream.definition.split_by, listed(members.values(), 20)
    body = (
        f'The column "{column}" has cases of {values} for the first time. They feed {listed(members, 20)}, '
        "which the jobs that cover every stream of the file now scan too. If that is only a new spelling, "
        "mend the source: the earlier cases stay under the old one."
    )
    _about_feed(session, stream, "stream_added", str(stream.revision), f"new {column} {values}", body, now)


def values_silent(session: Session, stream: Stream, values: list[str], now: datetime) -> None:
    body = (
        f"{listed(values)} had cases steadily, but now show none while the rest of the file does. Until "
        "they return, their runs are not all-clears. Check the source."
    )
    title = f"{listed(values)} stopped being reported"
    _about_feed(session, stream, "region_silent", f"values {stream.revision}", title, body, now)


def family_at_fault(session: Session, stream: Stream, job: Job, fault: str, now: datetime) -> None:
    """Once for each fault."""
    which = f"{job.name} {hashlib.sha256(fault.encode()).hexdigest()}"
    _about_feed(session, stream, "feed_failed", which, f"the job {job.name} needs mending", fault, now)


def regions_silent(session: Session, stream: Stream, regions: list[str], now: datetime) -> None:
    title = f"{counted(len(regions), 'region')} stopped reporting"
    area = load_content(session, get_map(session, stream.map)).area
    body = (
        f"{_named(regions, area)} reported steadily, but now show no cases while the rest of the map does. "
        "A cluster there would be missed. Check the source."
    )
    _about_feed(session, stream, "region_silent", str(stream.revision), title, body, now)


def _named(regions: list[str], area: Map) -> str:
    names = dict(zip(area.ids, area.names or area.ids, strict=True))
    return listed(
        (one if names.get(one) in (one, "", None) else f"{names[one]} ({one})" for one in regions), 20
    )


def _about_feed(
    session: Session, stream: Stream, kind: str, which: str, title: str, body: str, now: datetime
) -> None:
    jobs = session.scalars(select(Job).filter_by(stream=stream.name))
    addresses = [address for job in jobs for address in job.definition.notify]
    occasion = f"{kind} {stream.name} {which}"
    alert = Alert(
        kind=kind, occasion=occasion, title=f"{stream.name}: {title}", body=body, stream=stream.name
    )
    queue_alert(session, alert, addresses, now)
