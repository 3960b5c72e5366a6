"""The queue of runs. A worker holds a lease on its run, and every write checks that it still does."""

from datetime import datetime, timedelta
from uuid import uuid4

from sqlalchemy import exists, select
from sqlalchemy.orm import Session, aliased

from paretoscan_service.jobs.scanning.runs import end_run
from paretoscan_service.store.frozen import unlock_if_frozen
from paretoscan_service.store.notifications import QUEUE, notify, run_topic
from paretoscan_service.store.tables import Run

LEASE = timedelta(seconds=20)
MAX_ATTEMPTS = 3
RETRY = timedelta(seconds=10)
LONGEST_OUTAGE = timedelta(days=1)
"""For this long after a run was queued, a database that is down or full costs it no attempt."""
_LONGEST_STORING = timedelta(minutes=5)


class LostLeaseError(Exception):
    """The run was cancelled, or another worker has taken it over."""


def claim(
    session: Session, now: datetime, *, on_demand_only: bool = False, waited: timedelta = timedelta()
) -> Run | None:
    """Lease the next run that is queued, or whose worker has gone.

    Runs on demand come first. A job's runs that update its signals go one at a time, in order.
    """
    unlock_if_frozen(session, LEASE)
    earlier = aliased(Run)
    waits = exists().where(
        earlier.job == Run.job, earlier.id < Run.id, earlier.end_time.is_(None), earlier.update_signals
    )
    query = select(Run).where(
        Run.end_time.is_(None), Run.due_time <= now - waited, ~(Run.update_signals & waits)
    )
    if on_demand_only:
        query = query.where(Run.slot_time.is_(None))
    query = query.order_by(Run.slot_time.is_not(None), Run.id).limit(1)
    while run := session.scalar(query.with_for_update(key_share=True, skip_locked=True)):
        if run.attempts < MAX_ATTEMPTS:
            run.state, run.lease, run.due_time, run.start_time = "running", uuid4(), now + LEASE, now
            run.attempts += 1
            run.done = run.total = 0
            notify(session, run_topic(run.id))
            return run
        reason = f"It was started {run.attempts} times, and its daemon died or lost the database each time."
        end_run(session, run, "failed", now, reason)
    return None


def held(session: Session, claimed: Run, patience: timedelta = _LONGEST_STORING) -> Run:
    """The claimed run, locked for this transaction, provided that the lease is still its worker's."""
    unlock_if_frozen(session, patience)
    query = select(Run).filter_by(id=claimed.id, lease=claimed.lease).with_for_update(key_share=True)
    if run := session.scalar(query):
        return run
    raise LostLeaseError


def check(session: Session, claimed: Run) -> None:
    """That the lease is still the worker's. It takes no lock, since that would count as a write."""
    if not session.scalar(select(exists().where(Run.id == claimed.id, Run.lease == claimed.lease))):
        raise LostLeaseError


def needs_renewal(began: datetime, renewed: datetime, now: datetime) -> bool:
    """After a tenth of the run's age or an eighth of the lease, and at once if the clock was set back."""
    return not timedelta() < now - renewed < min((now - began) / 10, LEASE / 8)


def renew(session: Session, claimed: Run, done: int, total: int, now: datetime) -> None:
    run = held(session, claimed, LEASE)
    run.due_time = now + LEASE
    if (run.done, run.total) != (done, total):
        run.done, run.total = done, total
        notify(session, run_topic(run.id))


def fail(session: Session, claimed: Run, reason: str, now: datetime, *, retry: bool = False) -> None:
    run = held(session, claimed)
    if retry and run.attempts < MAX_ATTEMPTS:
        run.error = reason
        _requeue(session, run, now + RETRY * run.attempts)
    else:
        end_run(session, run, "failed", now, reason)


def release(session: Session, claimed: Run, now: datetime) -> None:
    """Hand a run back without counting the attempt, as a daemon does when it stops."""
    run = held(session, claimed)
    run.attempts -= 1
    _requeue(session, run, now)


def postpone(session: Session, claimed: Run, reason: str, now: datetime) -> None:
    """Queue a run again after the database failed under it."""
    run = held(session, claimed)
    if now - run.create_time < LONGEST_OUTAGE:
        run.attempts -= 1
        run.error = reason
        _requeue(session, run, now + RETRY)
    else:
        fail(session, claimed, reason, now, retry=True)


def _requeue(session: Session, run: Run, due: datetime) -> None:
    run.state, run.lease, run.due_time = "queued", None, due
    notify(session, run_topic(run.id))
    notify(session, QUEUE)
