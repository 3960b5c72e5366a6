"""Pulls counts on request and on streams' schedules, with retries."""

import logging
import tempfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import datetime, timedelta
from pathlib import Path

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError
from paretoscan_service.alerts import announce
from paretoscan_service.definitions.errors import HeldError, StateError, UnavailableError
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.feeds.deliveries import Delivery
from paretoscan_service.feeds.imports import Receipt, import_counts
from paretoscan_service.feeds.sources import fetch
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.store.database import OUTAGES, Database, outage_reason
from paretoscan_service.store.tables import Hold, Stream

log = logging.getLogger(__name__)

RETRIES = (timedelta(seconds=30), timedelta(minutes=2), timedelta(minutes=10))
"""The waits before a pull is given up until its next slot."""


Deliver = Callable[[Session, datetime], Receipt | Hold]


@contextmanager
def pull_by_hand(database: Database, name: str, *, dry_run: bool = False) -> Iterator[Deliver]:
    """Fetch, and give the block a function that imports the counts.

    A failure stays as the stream's trouble until a delivery comes. It alerts nobody and leaves the schedule
    alone, since the caller is told.
    """
    with database.transaction() as session:
        definition = get_stream(session, name).definition
    if not definition.pulls:
        raise StateError(f'The stream "{name}" has nowhere to pull from. Give it --url or --sql-url.')
    try:
        with _fetched(name, definition) as deliver:
            yield deliver
    except Exception as error:
        if not (dry_run or isinstance(error, HeldError)):
            with database.transaction() as session:
                session.execute(update(Stream).filter_by(name=name).values(error=_reason(error)))
        raise


@contextmanager
def _fetched(name: str, definition: StreamOptions) -> Iterator[Deliver]:
    """No transaction may be open: a server can end one that is idle for as long as a download takes."""

    def deliver(session: Session, now: datetime) -> Receipt | Hold:
        if _source(get_stream(session, name, lock=True).definition) != _source(definition):
            raise StateError(f'The stream "{name}" got another source during the pull. Pull again.')
        return import_counts(session, name, Delivery(fetched.file, empty=fetched.empty), now, pulled=True)

    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        fetched = fetch(definition, Path(folder, "pull"))
        yield deliver


def _source(definition: StreamOptions) -> tuple[str | None, ...]:
    return definition.url, definition.sql_url, definition.query


def due_pulls(session: Session, now: datetime) -> list[str]:
    """A pull stays due until it has finished, so that scheduled runs can wait for it."""
    return list(session.scalars(select(Stream.name).where(Stream.next_pull_time <= now)))


def pull_due(database: Database, now: datetime) -> None:
    with database.transaction() as session:
        names = due_pulls(session, now)
    with ThreadPoolExecutor(4, "pulls") as pool:
        list(pool.map(lambda name: _pull_if_due(database, name, now), names))


def _pull_if_due(database: Database, name: str, now: datetime) -> None:
    """While the database is down, a failure cannot be recorded, so the pull stays due and loses no try.

    Any other fault of the database counts, or one that this delivery always meets would repeat unseen.
    """
    due = select(Stream).where(Stream.name == name, Stream.next_pull_time <= now)
    with database.try_lock(f"pull {name}") as held:
        with database.transaction() as session:
            if not held or (stream := session.scalar(due)) is None:
                return
        try:
            with _fetched(name, stream.definition) as deliver, database.transaction() as session:
                deliver(session, now)
                _await_next_slot(get_stream(session, name), now)
        except Exception as error:
            if not isinstance(error, (InputError, UnavailableError, *OUTAGES)):
                log.exception('The pull of the stream "%s" failed unexpectedly', name)
            with database.transaction() as session:
                if stream := session.scalar(due.with_for_update(key_share=True)):
                    _record_failure(session, stream, _reason(error), now)


def _reason(error: Exception) -> str:
    if isinstance(error, OUTAGES):
        return f"The daemon's database did not take the pulled counts: {outage_reason(error)}"
    return str(error)


def _record_failure(session: Session, stream: Stream, reason: str, now: datetime) -> None:
    log.warning('The stream "%s" pulled nothing: %s', stream.name, announce.quotable(stream, reason))
    stream.error = reason
    if stream.pull_failures < len(RETRIES) and stream.next_pull_time is not None:
        stream.next_pull_time = now + RETRIES[stream.pull_failures]
        stream.pull_failures += 1
    else:
        announce.feed_failed(session, stream, now)
        _await_next_slot(stream, now)


def _await_next_slot(stream: Stream, now: datetime) -> None:
    stream.pull_failures = 0
    stream.next_pull_time = stream.definition.timetable.next_slot(now)
