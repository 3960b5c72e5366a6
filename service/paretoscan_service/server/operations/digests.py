"""One message a day for an address: what its jobs found, or that all of them ran and found nothing.

The weekly bulletin is sent in the same way.
"""

import logging
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from paretoscan.results.figures.wording import day
from paretoscan.terms.errors import counted, listed
from paretoscan_service.alerts.addresses import Message, send
from paretoscan_service.alerts.outbox import LONGEST_SENDING
from paretoscan_service.alerts.wording import worded
from paretoscan_service.definitions.clock import spoken
from paretoscan_service.definitions.limits import split_limits
from paretoscan_service.definitions.schedules import Schedule
from paretoscan_service.jobs.signals.events import last_event_id
from paretoscan_service.server.operations.bulletins import WEEK, as_message, read_bulletin
from paretoscan_service.server.operations.standings import Standing, in_a_sentence, read_standings
from paretoscan_service.store.access.small_counts import hide_in_warnings
from paretoscan_service.store.digests import enrol
from paretoscan_service.store.frozen import unlock_if_frozen
from paretoscan_service.store.limits.sessions import reading_as
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Alert, Digest, Job, Signal, SignalEvent, Stream

log = logging.getLogger(__name__)

Kind = Literal["digest", "bulletin"]

RETRY = timedelta(minutes=10)
LONGEST_WAIT = timedelta(hours=1)
"""For a run that is under way when a digest is due."""
_MOST_SIGNALS = 30


def send_digests(runtime: Runtime, now: datetime, kind: Kind = "digest") -> None:
    """One that cannot be sent is written anew for the next try, so nothing is lost."""
    ours = Digest.kind == kind
    with runtime.database.transaction() as session:
        timetables = _timetables(session, kind)
        session.execute(
            delete(Digest).where(ours, Digest.address.not_in(timetables), Digest.since_time < now - RETRY)
        )
        enrol(
            session, timetables.keys() - set(session.scalars(select(Digest.address).where(ours))), now, kind
        )
    for address, timetable in timetables.items():
        with runtime.database.transaction() as session:
            digest = session.scalar(
                select(Digest).filter_by(address=address, kind=kind).with_for_update(skip_locked=True)
            )
            due = digest and timetable.next_slot(digest.since_time)
            if digest and due and max(due, digest.retry_time or due) <= now:
                _attempt(runtime, session, digest, timetable, due, now)


def _timetables(session: Session, kind: Kind) -> dict[str, Schedule]:
    """Where an address's jobs name different hours, the latest holds."""
    jobs = sorted(
        (job.definition for job in session.scalars(select(Job).order_by(Job.name))),
        key=lambda job: job.digest_hour,
    )
    return {
        address: Schedule(
            f"0 {job.digest_hour} * * {'*' if kind == 'digest' else job.bulletin_day[:3]}", job.timezone
        )
        for job in jobs
        for address in getattr(job, kind)
    }


def _attempt(
    runtime: Runtime, session: Session, digest: Digest, timetable: Schedule, due: datetime, now: datetime
) -> None:
    # The standings are read first, so that a run which they call finished has its events in this digest.
    with reading_as(session, split_limits(digest.address)[1]) as reader:
        standings = read_standings(reader, now)
        if digest.kind == "digest":
            standings = [one for one in standings if digest.address in one.job.definition.digest]
            if not standings:
                return
        if now < due + LONGEST_WAIT and any(one.state == "running" for one in standings):
            return
        until, today = last_event_id(session), timetable.local_date(now)
        if digest.kind == "digest":
            verdict, lines, is_fault = _write(reader, digest, standings, until, runtime.hide_under)
            link = runtime.public_url and f"{runtime.public_url}/"
            message = Message(f"paretoscan, {day(today)}: {verdict}", "\n".join(lines), is_fault, link)
        else:
            bulletin = read_bulletin(reader, min(digest.since_time, now - WEEK), now, runtime.hide_under)
            message = as_message(session, bulletin, today, runtime.public_url)
    unlock_if_frozen(session, LONGEST_SENDING)
    digest.error = send(digest.address, message)
    if digest.error:
        log.warning("A %s was not sent: %s", digest.kind, digest.error)
        digest.retry_time = now + RETRY
    else:
        digest.since_time, digest.last_event_id, digest.retry_time = now, until, None


def _write(
    session: Session, digest: Digest, standings: list[Standing], until: int, hide_under: int
) -> tuple[str, list[str], bool]:
    """The verdict for the subject, the lines of the text, and whether anything is wrong."""
    jobs = [one.job.name for one in standings]
    alerts = _signal_alerts(session, jobs, digest.last_event_id, until)
    news = {alert.signal_id: alert for alert in alerts}
    opened = len({alert.signal_id for alert in alerts if alert.kind == "signal_opened"})
    trouble = list(dict.fromkeys(_trouble(session, standings, digest.since_time, hide_under)))
    live = select(Signal).where(Signal.job.in_(jobs), Signal.state != "ended", Signal.review != "dismissed")
    going_on = [signal for signal in session.scalars(live) if signal.id not in news and not signal.closed]

    parts = [counted(opened, "new signal")] * bool(opened)
    parts += [f"{counted(len(news) - opened, 'signal')} grew"] * (len(news) > opened)
    verdict = ", ".join(parts) or _no_news(standings, digest.since_time, bool(trouble), bool(going_on))
    lines = [in_a_sentence(standings), *trouble]
    for alert in list(news.values())[:_MOST_SIGNALS]:
        title, body = worded(session, alert, hide_under)
        lines += ["", title, body.partition("\n")[0]]
    if len(news) > _MOST_SIGNALS:
        lines += ["", f"And {counted(len(news) - _MOST_SIGNALS, 'more signal')}."]
    if going_on:
        lines += ["", f"{counted(len(going_on), 'earlier signal')} still open, and no larger."]
    lines += ["", *map(_job_line, standings)]
    return verdict + (", and something needs attention" if parts and trouble else ""), lines, bool(trouble)


def _signal_alerts(session: Session, jobs: list[str], after: int, until: int) -> list[Alert]:
    query = (
        select(Alert)
        .join(SignalEvent, Alert.cause())
        .where(Alert.job.in_(jobs), SignalEvent.id.between(after + 1, until))
    )
    return list(session.scalars(query.order_by(Alert.id)))


def _no_news(standings: list[Standing], since: datetime, trouble: bool, going_on: bool) -> str:
    ran = [one for one in standings if one.run and one.run.end_time and one.run.end_time > since]
    if trouble or any(one.state != "fresh" for one in standings):
        return "no new signal, but this is not an all-clear"
    if not ran:
        return "no run was due"
    return f"all ran, and nothing {'new ' * going_on}was found"


def _trouble(session: Session, standings: list[Standing], since: datetime, hide_under: int) -> Iterator[str]:
    """What is wrong now, and what went wrong since the last digest."""
    streams, jobs = {one.job.stream for one in standings}, [one.job.name for one in standings]
    for one in standings:
        if one.is_fault:
            yield f"{one.job.name}: {one.label}."
        if one.run and one.state != "paused":
            warnings = hide_in_warnings(one.run.noticed(one.run.feed_warnings), hide_under)
            yield from (f"{one.job.name}: {warning}" for warning in warnings)
    for stream in session.scalars(select(Stream).where(Stream.name.in_(streams)).order_by(Stream.name)):
        if stream.error:
            yield f"{stream.name}: the latest delivery was not imported."
        if silent := [*stream.silent_values, *stream.silent_regions]:
            yield f"{stream.name}: {listed(silent)} stopped reporting."
    ours = Alert.job.in_(jobs) | (Alert.job.is_(None) & Alert.stream.in_(streams))
    faults = select(Alert).where(
        ours, Alert.kind != "stream_added", Alert.signal_id.is_(None), Alert.create_time > since
    )
    for alert in session.scalars(faults.order_by(Alert.id)):
        yield f"{worded(session, alert, hide_under).title}."


def _job_line(one: Standing) -> str:
    run = one.run
    if not (run and run.state == "succeeded" and run.end_time and run.end_date):
        return f"{one.job.name}: {one.label}."
    return f"{one.job.name}: last ran on {spoken(run.end_time)}, on counts up to {day(run.end_date)}."
