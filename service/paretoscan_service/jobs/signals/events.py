"""The history of all signals, as one sequence that a watcher can resume without missing an event."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan_service.store.database import Database, lock_until_commit
from paretoscan_service.store.notifications import EVENTS, notify
from paretoscan_service.store.tables import Signal, SignalEvent

_BATCH = 100


def lock_signals(session: Session) -> None:
    """Take this before changing any signal.

    Ids are drawn before commit. Without the lock, event 8 could commit before event 7, and a watcher
    that had seen 8 would never see 7.
    """
    lock_until_commit(session, "signals")


def record_event(session: Session, signal: Signal, kind: str, now: datetime, **details: Any) -> None:
    signal.update_time = now
    session.add(SignalEvent(signal_id=signal.id, job=signal.job, kind=kind, create_time=now, **details))
    session.flush()
    notify(session, EVENTS)


def last_event_id(session: Session) -> int:
    return session.scalar(select(func.max(SignalEvent.id))) or 0


def watch_events(
    database: Database, after: int, job: str = "", wanted: Callable[[], bool] = lambda: True
) -> Iterator[tuple[SignalEvent, Signal]]:
    """Each event after a given one with its signal, for as long as `wanted` says."""
    query = select(SignalEvent, Signal).join(Signal).order_by(SignalEvent.id).limit(_BATCH)
    if job:
        query = query.where(SignalEvent.job == job)
    with database.listener.subscribe(EVENTS) as news:
        while wanted():
            news.clear()
            with database.transaction() as session:
                rows = session.execute(query.where(SignalEvent.id > after)).all()
            for event, signal in rows:
                yield event, signal
                after = event.id
            if len(rows) < _BATCH:
                news.wait(2)
