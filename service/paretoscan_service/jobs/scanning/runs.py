"""Starting, finding, watching and cancelling runs."""

from collections.abc import Callable, Iterator
from datetime import datetime
from types import MappingProxyType

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.terms.errors import InputError
from paretoscan.terms.settings.traits import values_with
from paretoscan_service.alerts import announce
from paretoscan_service.alerts.heartbeats import note_run
from paretoscan_service.definitions.errors import LimitError, NotFoundError, StateError
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.feeds.streams import Given, get_stream
from paretoscan_service.jobs.scanning.families import keeping_values, refuse_family
from paretoscan_service.jobs.scanning.filters import refuse_unseen
from paretoscan_service.jobs.scanning.plans import check_settings, plan_run
from paretoscan_service.jobs.scanning.shared_rates import pinned, shared_rates, unpinned
from paretoscan_service.store.database import Database, lock_until_commit
from paretoscan_service.store.jobs import get_job, with_members
from paretoscan_service.store.notifications import QUEUE, notify, run_topic
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Job, Run

MOST_QUEUED = 100
"""Runs on demand that are unfinished. Scheduled runs are never refused."""

UNCHANGED: Given = MappingProxyType({})


def run_job(
    session: Session,
    name: str,
    now: datetime,
    changes: Given = UNCHANGED,
    *,
    window: int | None = None,
    as_of: datetime | None = None,
    update_signals: bool = False,
    request_id: str = "",
) -> Run:
    """Queue a run on demand. `changes` are `Settings` for this run only."""
    job = get_job(session, name)
    refuse_family(job)
    changes = keeping_values(session, job, changes)
    if earlier := _requested_before(session, job, request_id):
        return earlier
    options = {} if window is None else {"window": window}
    definition = JobOptions(**job.options | options)
    own = Settings(**job.settings)
    refuse_unseen(session, get_stream(session, job.stream), own.changed(**changes), own)
    run = plan_run(session, definition, own.changed(**changes), now, as_of=as_of)
    run.update_signals = update_signals
    run.shared_rates = pinned(shared_rates(session, job), options, changes)
    run.prepare = job.next_run_time is not None and not changes and window is None and as_of is None
    return _queue_on_demand(session, job, run, request_id, now)


def repeat_run(
    session: Session, run_id: int, now: datetime, changes: Given = UNCHANGED, *, request_id: str = ""
) -> Run:
    """Queue a run on the map, the counts and the settings that an earlier one saw."""
    first = get_run(session, run_id)
    job = get_job(session, first.job)
    if earlier := _requested_before(session, job, request_id):
        return earlier
    if first.end_date is None:
        raise StateError(f"Run {run_id} failed before it had a window. Use `paretoscan jobs run {job.name}`.")
    settings = Settings(**first.settings)
    changes = keeping_values(session, job, changes)
    changed = settings.changed(**changes)
    if values_with("sets_dates", changed) != values_with("sets_dates", settings):
        raise InputError("A repeat keeps its run's dates. For others, use `paretoscan jobs run --as-of`.")
    refuse_unseen(session, get_stream(session, job.stream), changed, settings)
    kept = ("scanned_map", "revision", "data_time", "stale", "start_date", "end_date")
    run = Run(settings=changed.given(), repeats=first.id, update_signals=False)
    run.rules = job.definition.rules if first.rules is None else first.rules
    run.shared_rates = pinned(unpinned(first.shared_rates), {}, changes)
    for name in (*kept, "silent_regions", "silent_since"):
        setattr(run, name, getattr(first, name))
    run.feed_warnings = run.warnings = first.noticed(first.feed_warnings)
    return _queue_on_demand(session, job, run, request_id, now)


def queue_run(session: Session, job: Job, run: Run, now: datetime) -> Run:
    run.job, run.create_time, run.due_time = job.name, now, now
    session.add(run)
    session.flush()
    notify(session, QUEUE)
    return run


def get_run(session: Session, run_id: int, *, lock: bool = False) -> Run:
    if run := session.get(Run, run_id, with_for_update={"key_share": True} if lock else None):
        return run
    raise NotFoundError(f"There is no run {run_id}. See `paretoscan runs list`.")


def list_runs(session: Session, job: str = "", state: str = "", paging: Paging = FIRST_PAGE) -> Page[Run]:
    query = select(Run).where(Run.job.in_(with_members(session, job))) if job else select(Run)
    return read_page(session, query.filter_by(state=state) if state else query, paging, Run.id, newest=True)


def watch_run(database: Database, run_id: int, wanted: Callable[[], bool] = lambda: True) -> Iterator[Run]:
    """The run whenever it changes, until it has finished or is no longer wanted."""
    shown = None
    with database.listener.subscribe(run_topic(run_id)) as news:
        while wanted():
            news.clear()
            with database.transaction() as session:
                run = get_run(session, run_id)
            if shown != (shown := (run.state, run.attempts, run.done, run.total)):
                yield run
            if run.end_time is not None:
                return
            news.wait(1)


def cancel_run(session: Session, run_id: int, now: datetime) -> Run:
    """Its worker, if it has one, loses the lease and stops within a second."""
    run = get_run(session, run_id, lock=True)
    if run.state in ("succeeded", "failed"):
        raise StateError(f"Run {run_id} has already {run.state}.")
    if run.state != "cancelled":
        end_run(session, run, "cancelled", now)
    return run


def end_run(session: Session, run: Run, state: str, now: datetime, error: str | None = None) -> None:
    """Finish a locked run. The failure of one that was to update the signals raises an alert."""
    run.state, run.error, run.end_time, run.lease = state, error, now, None
    run.prepare = run.prepare and state == "succeeded"
    if state == "failed" and run.update_signals:
        announce.run_failed(session, run, now)
        note_run(get_job(session, run.job), now, good=False)
    notify(session, run_topic(run.id))
    notify(session, QUEUE)  # The job's next run may have waited for this one.


def _requested_before(session: Session, job: Job, request_id: str) -> Run | None:
    if not request_id:
        return None
    lock_until_commit(session, f"request {job.name} {request_id}")
    return session.scalar(select(Run).filter_by(job=job.name, request_id=request_id))


def _queue_on_demand(session: Session, job: Job, run: Run, request_id: str, now: datetime) -> Run:
    check_settings(session, get_stream(session, job.stream), run.scanned_map, Settings(**run.settings))
    lock_until_commit(session, "queue")
    waiting = select(func.count()).where(Run.end_time.is_(None), Run.slot_time.is_(None))
    if (session.scalar(waiting) or 0) >= MOST_QUEUED:
        raise LimitError(f"{MOST_QUEUED} runs are queued already, which is the limit. Wait, or cancel some.")
    run.request_id = request_id or None
    return queue_run(session, job, run, now)
