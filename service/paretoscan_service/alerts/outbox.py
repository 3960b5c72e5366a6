"""Queues alerts in the database, and sends them through Apprise until each address has taken them."""

import json
import logging
from collections.abc import Iterable
from datetime import datetime, timedelta
from functools import cache
from urllib.parse import quote

from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from paretoscan_service.alerts.addresses import Message, send
from paretoscan_service.alerts.facts import Facts
from paretoscan_service.alerts.mail import Picture, pictures_of
from paretoscan_service.alerts.wording import worded
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.store.database import Database
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Alert, Job

log = logging.getLogger(__name__)

FIRST_RETRY = timedelta(seconds=10)
LONGEST_RETRY = timedelta(hours=1)


def queue_alert(
    session: Session, alert: Alert, facts: Facts, addresses: Iterable[str], now: datetime
) -> None:
    """Queue an alert, unless its occasion has had one."""
    alert.facts = json.loads(facts.model_dump_json())
    alert.title, alert.body = worded(session, alert)
    alert.unsent = sorted(set(addresses))
    alert.due_time = now if alert.unsent else None
    alert.create_time = now
    values = {name: getattr(alert, name) for name in Alert.__table__.columns.keys()}  # noqa: SIM118
    given = {name: value for name, value in values.items() if value is not None}
    session.execute(insert(Alert).values(given).on_conflict_do_nothing(index_elements=[Alert.occasion]))


def send_due(database: Database, now: datetime, hide_under: int = 0, public_url: str = "") -> None:
    """Send what is due. A crash just after sending repeats that alert; nothing loses one."""
    due = select(Alert).where(Alert.due_time <= now).order_by(Alert.id).limit(1)
    unreachable: dict[str, str] = {}
    while True:
        with database.transaction() as session:
            alert = session.scalar(due.with_for_update(skip_locked=True))
            if alert is None:
                return
            message = _message(session, alert, hide_under, public_url)
            _attempt(alert, message, _addresses(session, alert), unreachable, now)


def send_test(job: Job) -> list[tuple[str, str | None]]:
    """Send a test to each of a job's addresses at once. Returns each with what went wrong, if anything."""
    if not (addresses := dict.fromkeys([*job.definition.notify, *job.definition.digest])):
        raise StateError(f'The job "{job.name}" has no address. Give it one with `jobs update --notify`.')
    title, body = f"{job.name}: test alert", "This is only a test. The job's alerts will arrive in this way."
    return [(address, send(address, Message(title, body, is_fault=False))) for address in addresses]


def list_alerts(
    session: Session, stream: str = "", *, unsent: bool = False, paging: Paging = FIRST_PAGE
) -> Page[Alert]:
    query = select(Alert).filter_by(stream=stream) if stream else select(Alert)
    if unsent:
        query = query.where(Alert.due_time.is_not(None))
    return read_page(session, query, paging, Alert.id, newest=True)


def _addresses(session: Session, alert: Alert) -> list[str]:
    """Those still waiting. If one has since been corrected or removed, the present ones stand in for it."""
    jobs = select(Job).filter_by(name=alert.job) if alert.job else select(Job).filter_by(stream=alert.stream)
    present = {address for job in session.scalars(jobs) for address in job.definition.notify}
    return alert.unsent if present.issuperset(alert.unsent) else sorted(present)


def _message(session: Session, alert: Alert, hide_under: int, public_url: str) -> Message:
    title, body = worded(session, alert, hide_under)
    if alert.signal_id is None:
        page = f"runs/{alert.run_id}" if alert.run_id else f"streams/{quote(alert.stream)}"
        return Message(title, body, True, public_url and f"{public_url}/{page}")
    if not public_url and "`paretoscan signals show" not in body:  # The first release stored this line.
        body += f"\nSee `paretoscan signals show {alert.signal_id}`."

    @cache
    def pictures() -> list[Picture]:
        try:
            with session.begin_nested():
                return pictures_of(session, alert, hide_under)
        except Exception:  # An alert without its pictures is better than none.
            log.exception("The pictures of alert %d could not be drawn", alert.id)
            return []

    return Message(title, body, False, public_url and f"{public_url}/signals/{alert.signal_id}", pictures)


def _attempt(
    alert: Alert, message: Message, addresses: list[str], unreachable: dict[str, str], now: datetime
) -> None:
    """An address that fails is left alone for the rest of the round, so it cannot hold up the others."""
    for address in addresses:
        if address not in unreachable and (fault := send(address, message)):
            unreachable[address] = fault
            log.warning("Alert %d was not sent: %s", alert.id, fault)
    alert.attempts += 1
    alert.unsent = [address for address in addresses if address in unreachable]
    alert.error = " ".join(unreachable[address] for address in alert.unsent) or None
    if alert.unsent:
        alert.due_time = now + min(FIRST_RETRY * 2 ** min(alert.attempts - 1, 20), LONGEST_RETRY)
    else:
        alert.due_time, alert.send_time = None, now if addresses else None
