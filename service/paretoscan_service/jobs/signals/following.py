"""Applies a finished run to its job's signals, and queues the alerts, in the run's own transaction."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import datetime

from pydantic import TypeAdapter
from sqlalchemy import and_, or_, select
from sqlalchemy.orm import Session

from paretoscan.scanning.pipeline import Scanned
from paretoscan.surveillance.tracking import follow
from paretoscan.surveillance.tracks import Step, Track
from paretoscan.terms.notices import Notice
from paretoscan_service.alerts import announce
from paretoscan_service.alerts.heartbeats import note_run
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.signals.events import lock_signals, record_event
from paretoscan_service.jobs.signals.feeds import feed_of
from paretoscan_service.store.tables import Cluster, Job, Run, Signal

_TRACK = TypeAdapter(Track)
_COLUMNS = ("state", "peak_excess", "peak_regions", "misses")
"""The parts of a track that a signal has as columns."""


def update_signals(
    session: Session,
    run: Run,
    scanned: Scanned,
    stored: Callable[[], list[Cluster]],
    now: datetime,
    *,
    departs: bool,
) -> str | None:
    """Returns a warning if the signals were left alone.

    `stored` stores the result's clusters, once they are all known. A run that `departs` from its job's field
    of view ends no signal.
    """
    assert run.end_date is not None
    result = scanned.result
    lock_signals(session)
    job = session.get_one(Job, run.job, populate_existing=True)
    if not result.settings.replicates:
        return Notice("Without replicates there are no p-values, so the signals were left as they were.")
    if run.slot_time is None and job.followed_date and run.end_date < job.followed_date:
        return Notice(
            f"The signals already reflect the counts to {job.followed_date}, so they were left as they were."
        )
    if not run.stale:
        job.followed_date = run.end_date
    stream = get_stream(session, job.stream)
    feed = feed_of(session, stream, run, scanned)
    if not feed.doubt and departs:
        feed = replace(feed, doubt="The run did not have its job's settings")
    note_run(job, now, good=not (feed.doubt or stream.error))
    signals = {signal.id: signal for signal in _followed(session, job, run)}
    steps = follow([_track(signal) for signal in signals.values()], result, run.signal_rules, feed)
    clusters = stored()
    for step in steps:
        if step.kind == "opened":
            review = "dismissed" if step.track.dismissed else "pending"
            signal = Signal(job=job.name, review=review, split_from=step.split_from, first_date=run.end_date)
            signal.create_time = signal.update_time = now
        else:
            signal = signals[step.track.id]
        cluster = None if step.cluster is None else clusters[step.cluster]
        _advance(signal, step, cluster)
        session.add(signal)
        session.flush()
        record_event(session, signal, step.kind, now, run_id=run.id, cluster=cluster, note=_note(step))
        if step.alerts:
            announce.signal_changed(session, job, run, signal, step, result, now)
    return None


def _followed(session: Session, job: Job, run: Run) -> Iterable[Signal]:
    """The open signals, and the ended ones whose cases the run's window still holds."""
    recent = and_(Signal.merged_into.is_(None), Cluster.end_date >= run.start_date)
    wanted = or_(Signal.state != "ended", recent)
    return session.scalars(select(Signal).join(Signal.cluster).where(Signal.job == job.name, wanted))


def _track(signal: Signal) -> Track:
    return _TRACK.validate_python(
        {
            "announced": signal.memory.get("ground"),  # Its name in release 0.2.0
            **signal.memory,
            **{name: getattr(signal, name) for name in _COLUMNS},
            "id": signal.id,
            "regions": signal.cluster.regions,
            "dates": (signal.cluster.start_date, signal.cluster.end_date),
            "dismissed": signal.review == "dismissed",
        }
    )


def _advance(signal: Signal, step: Step, cluster: Cluster | None) -> None:
    for name in _COLUMNS:
        setattr(signal, name, getattr(step.track, name))
    elsewhere = {*_COLUMNS, "id", "regions", "dates", "dismissed"}
    signal.memory = _TRACK.dump_python(step.track, mode="json", exclude=elsewhere)
    signal.merged_into = step.merged_into
    if cluster is not None:
        signal.cluster = cluster
    if step.alerts:
        signal.review = "pending"


def _note(step: Step) -> str | None:
    return f"It {step.news}." if step.news and step.kind != "opened" else step.note
