"""Queues a run for each slot of a schedule that is due, or was missed."""

import itertools
import logging
from collections.abc import Collection
from datetime import datetime, timedelta

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.terms.errors import InputError
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.families import refuse_family
from paretoscan_service.jobs.scanning.jobs import update_families
from paretoscan_service.jobs.scanning.plans import plan_run
from paretoscan_service.jobs.scanning.runs import end_run, queue_run
from paretoscan_service.jobs.scanning.shared_rates import pinned, shared_rates
from paretoscan_service.store.database import OUTAGES, Database
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Job, Run

log = logging.getLogger(__name__)

MOST_MISSED = 31
"""After a longer absence only this many of a job's latest slots run."""


def queue_due(database: Database, now: datetime, awaited: Collection[str] = ()) -> list[Run]:
    """Jobs on the `awaited` streams are left for a later tick, because their counts are just arriving."""
    due = select(Job).where(Job.next_run_time <= now, Job.stream.not_in(awaited)).order_by(Job.name)
    with database.transaction() as session:
        update_families(session, now)
        jobs = session.scalars(due.with_for_update(key_share=True, skip_locked=True)).all()
        return [run for job in jobs for run in _queue_slots(session, job, now)]


def _queue_slots(session: Session, job: Job, now: datetime) -> list[Run]:
    if job.is_family and job.members:
        job.next_run_time = job.definition.timetable.next_slot(now)
        return []
    waiting = session.scalar(select(func.count()).where(Run.job == job.name, Run.end_time.is_(None))) or 0
    if waiting >= MOST_MISSED:
        return []
    first, timetable = job.next_run_time, job.definition.timetable
    assert first is not None
    # Walking forwards, the schedule gives each slot once across a change of the clocks.
    recent = list(itertools.islice(timetable.slots(now, backwards=True), MOST_MISSED + 1))
    start = max(first, *recent[-1:]) if recent else first
    passed = itertools.takewhile(lambda slot: slot <= now, timetable.slots(start - timedelta(seconds=1)))
    slots = list(passed)[-(MOST_MISSED - waiting) :]
    if slots and slots[0] > first:
        log.warning('The job "%s" missed too many slots, and skips those before %s', job.name, slots[0])
    job.next_run_time = timetable.next_slot(now)
    filled = set(session.scalars(select(Run.slot_time).where(Run.job == job.name, Run.slot_time.in_(slots))))
    return [_queue_slot(session, job, slot, now) for slot in slots if slot not in filled]


def _queue_slot(session: Session, job: Job, slot: datetime, now: datetime) -> Run:
    """A slot that cannot even be planned still gets its run, as a failure that alerts."""
    fault = None
    try:
        refuse_family(job)  # One without members yet must not look as if it had been scanned.
        run = plan_run(session, job.definition, Settings(**job.settings), now, slot=slot)
        run.shared_rates = pinned(shared_rates(session, job), {}, {})
    except OUTAGES:
        raise
    except Exception as error:
        if not isinstance(error, InputError):
            log.exception('Planning a run of the job "%s" failed unexpectedly', job.name)
        stream, fault = get_stream(session, job.stream), str(error)
        run = Run(
            settings=job.settings, revision=stream.revision, data_time=now, stale=stream.last_date is None
        )
        run.scanned_map = get_map(session, stream.map)
    run.slot_time, run.update_signals, run.prepare = slot, True, True
    queue_run(session, job, run, now)
    if fault is not None:
        end_run(session, run, "failed", now, fault)
    return run
