"""Calls a job's heartbeat address after each good run, so that a monitor outside notices when they stop."""

import logging
from collections import defaultdict
from datetime import datetime, timedelta

import httpx
from sqlalchemy import ColumnElement, and_, exists, or_, select, update
from sqlalchemy.orm import aliased

from paretoscan.terms.errors import InputError, listed
from paretoscan_service.definitions import credentials
from paretoscan_service.store.database import Database
from paretoscan_service.store.tables import Alert, Job, Run

log = logging.getLogger(__name__)
logging.getLogger("httpx").setLevel(logging.WARNING)  # It logs each address, credentials included.

RETRY = timedelta(minutes=1)
_TIMEOUT_SECONDS = 10


def check_heartbeat(address: str) -> None:
    credentials.refuse_written_secret("--heartbeat", address)
    if address.startswith("${") and not credentials.is_set(address):
        return
    known = credentials.is_set(address)
    try:
        url = httpx.URL(
            credentials.expand_address(address) if known else credentials.with_stand_in(address, "1")
        )
    except (httpx.InvalidURL, UnicodeError):
        url = httpx.URL()
    if url.scheme not in ("http", "https") or not url.host:
        raise InputError("--heartbeat needs an address that starts with http:// or https://.")


def note_run(job: Job, now: datetime, *, good: bool) -> None:
    """A run that is not good also cancels a call that is still owed, which would now mislead."""
    job.heartbeat_due_time = now if good and job.definition.heartbeat else None
    job.heartbeat_error = None


def call_due(database: Database, now: datetime) -> None:
    """An address that several jobs share, as a family's do, is called once for them all."""
    due = select(Job).where(Job.heartbeat_due_time <= now, ~_must_wait())
    owed: dict[str | None, list[str]] = defaultdict(list)
    with database.transaction() as session:
        for job in session.scalars(due.with_for_update(key_share=True, skip_locked=True, of=Job)).all():
            # This claims the call, so that no lock is held while the monitor answers.
            job.heartbeat_due_time = now + RETRY
            owed[job.definition.heartbeat].append(job.name)
    for address, names in owed.items():
        if fault := address and _call(address):
            log.warning("The heartbeat of %s was not sent: %s", listed(names), fault)
        claimed = update(Job).where(Job.name.in_(names), Job.heartbeat_due_time == now + RETRY)
        with database.transaction() as session:
            session.execute(
                claimed.values(
                    heartbeat_error=fault or None, heartbeat_due_time=now + RETRY if fault else None
                )
            )


def _must_wait() -> ColumnElement[bool]:
    """A call speaks for every job that has its address, so one good run must not hide another's failure.

    It also waits until their alerts have gone out, since a night that nobody hears of is not good.
    """
    sharer = aliased(Job)
    its_own = or_(Alert.job == sharer.name, and_(Alert.job.is_(None), Alert.stream == sharer.stream))
    has_unsent = exists().where(its_own, Alert.due_time.is_not(None)).correlate(sharer)
    runs = select((Run.state != "succeeded") | Run.stale).where(Run.job == sharer.name, Run.update_signals)
    latest_is_bad = runs.order_by(Run.id.desc()).limit(1).correlate(sharer).scalar_subquery()
    is_scheduled = sharer.next_run_time.is_not(None) & (sharer.members == [])
    same_address = sharer.options["heartbeat"].astext == Job.options["heartbeat"].astext
    return exists().where(same_address, has_unsent | (is_scheduled & latest_is_bad)).correlate(Job)


def _call(address: str) -> str | None:
    """Returns what went wrong, without the address. A redirect may lead to a sign-in page, so it fails."""
    try:
        url, authorities = credentials.expand_address(address), credentials.trusted_authorities()
        with httpx.stream("GET", url, timeout=_TIMEOUT_SECONDS, verify=authorities) as response:
            return None if response.is_success else f"It answered with HTTP status {response.status_code}."
    except InputError as error:
        return str(error)
    except Exception as error:  # Its text may quote a secret.
        return f"It could not be reached ({type(error).__name__})."
