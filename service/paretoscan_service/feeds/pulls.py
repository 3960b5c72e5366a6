"""Pulls counts on request and on streams' schedules, with retries."""

import logging
import tempfile
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError
from paretoscan_service.alerts import announce
from paretoscan_service.definitions.errors import StateError, UnavailableError
from paretoscan_service.feeds.deliveries import Delivery
from paretoscan_service.feeds.imports import Receipt, import_counts
from paretoscan_service.feeds.sources import fetch
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.store.database import OUTAGES, Database
from paretoscan_service.store.tables import Hold, Stream

log = logging.getLogger(__name__)

RETRIES = (timedelta(seconds=30), timedelta(minutes=2), timedelta(minutes=10))
"""The waits before a pull is given up until its next slot."""


def pull_counts(session: Session, name: str, now: datetime) -> Receipt | Hold:
    definition = get_stream(session, name).definition
    if not definition.pulls:
        raise StateError(f'The stream "{name}" has nowhere to pull from. Give it --url or --sql-url.')
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        fetched = fetch(definition, Path(folder, "pull"))
        return import_counts(session, name, Delivery(fetched.file, empty=fetched.empty), now, pulled=True)


def due_pulls(session: Session, now: datetime) -> list[str]:
    """A pull stays due until it has finished, so that scheduled runs can wait for it."""
    return list(session.scalars(select(Stream.name).where(Stream.next_pull_time <= now)))


def pull_due(database: Database, now: datetime) -> None:
    with database.transaction() as session:
        names = due_pulls(session, now)
    with ThreadPoolExecutor(4, "pulls") as pool:
        list(pool.map(lambda name: _pull_if_due(database, name, now), names))


def _pull_if_due(database: Database, name: str, now: datetime) -> None:
    with database.try_lock(f"pull {name}") as held, database.transaction() as session:
        if not held or name not in due_pulls(session, now):
            return
        try:
            with session.begin_nested():
                pull_counts(session, name, now)
        except OUTAGES:
            raise
        except Exception as error:
            if not isinstance(error, InputError | UnavailableError):
                log.exception('The pull of the stream "%s" failed unexpectedly', name)
            _record_failure(session, get_stream(session, name, lock=True), str(error), now)
        else:
            _await_next_slot(get_stream(session, name, lock=True), now)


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
