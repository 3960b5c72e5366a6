"""Queues alerts in the database, and sends them through Apprise until each address has taken them."""

import json
import logging
import time
from collections.abc import Callable, Iterable
from datetime import datetime, timedelta
from functools import cache, partial
from urllib.parse import quote

from sqlalchemy import select, tuple_
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from paretoscan_service.alerts.addresses import Message, send
from paretoscan_service.alerts.facts import Facts
from paretoscan_service.alerts.mail import Picture, pictures_of
from paretoscan_service.alerts.wording import worded
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.definitions.limits import Limits, split_limits
from paretoscan_service.store.access.small_counts import hide_in_notice
from paretoscan_service.store.database import OUTAGES, Database
from paretoscan_service.store.frozen import unlock_if_frozen
from paretoscan_service.store.limits.sessions import reading_as
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Alert, Job

log = logging.getLogger(__name__)

FIRST_RETRY = timedelta(seconds=10)
LONGEST_RETRY = timedelta(hours=1)
PATIENCE_SECONDS = 5.0
"""An address whose failures have taken longer is left for the next round, so that it holds up no other."""
LONGEST_SENDING = timedelta(hours=1)
"""For a transaction that waits on receivers. A server's shorter limit would undo the record of each send."""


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
    due = select(Alert).where(Alert.due_time <= now).order_by(Alert.due_time, Alert.id).limit(1)
    wasted: dict[str, float] = {}
    rest = due
    while True:
        with database.transaction() as session:
            alert = session.scalar(rest.with_for_update(skip_locked=True))
            if alert is None:
                return
            rest = due.where(tuple_(Alert.due_time, Alert.id) > (alert.due_time, alert.id))
            unlock_if_frozen(session, LONGEST_SENDING)
            addresses = [one for one in _addresses(session, alert) if _concerns(session, alert, one)]
            _attempt(
                alert, partial(_send, session, alert, hide_under, public_url, {}), addresses, wasted, now
            )


def send_test(job: Job) -> list[tuple[str, str | None]]:
    """Send a test to each of a job's addresses at once. Returns each with what went wrong, if anything."""
    if not (
        addresses := dict.fromkeys([*job.definition.notify, *job.definition.digest, *job.definition.bulletin])
    ):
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


def _concerns(session: Session, alert: Alert, address: str) -> bool:
    with reading_as(session, split_limits(address)[1]) as reader:
        return reader.get(Alert, alert.id) is not None


def _send(
    session: Session,
    alert: Alert,
    hide_under: int,
    public_url: str,
    made: dict[Limits, Message],
    address: str,
) -> str | None:
    """Addresses with the same limits share one message, which is kept in `made`."""
    limits = split_limits(address)[1]
    with reading_as(session, limits) as reader:
        if limits not in made and (seen := reader.get(Alert, alert.id)):
            made[limits] = _message(reader, seen, hide_under, public_url)
        return send(address, made[limits]) if limits in made else None


def _message(session: Session, alert: Alert, hide_under: int, public_url: str) -> Message:
    try:
        with session.begin_nested():
            title, body = worded(session, alert, hide_under)
    except OUTAGES:
        raise
    except Exception:  # Raised, it would hold up every later alert.
        log.exception("Alert %d could not be worded", alert.id)
        title, body = f"{alert.job or alert.stream}: alert {alert.id}", hide_in_notice(alert.body, hide_under)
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
    alert: Alert,
    send_to: Callable[[str], str | None],
    addresses: list[str],
    wasted: dict[str, float],
    now: datetime,
) -> None:
    """`wasted` has the seconds that each address has spent on failing in this round."""
    faults, passed_over = {}, [address for address in addresses if wasted.get(address, 0) > PATIENCE_SECONDS]
    for address in addresses:
        began = time.monotonic()
        if address not in passed_over and (fault := send_to(address)):
            faults[address] = fault
            wasted[address] = wasted.get(address, 0) + time.monotonic() - began
            log.warning("Alert %d was not sent: %s", alert.id, fault)
    alert.unsent = [address for address in addresses if address in faults or address in passed_over]
    if passed_over:
        # It stays due, and so comes before the alerts that have had their try. None of those can block it.
        alert.error = " ".join(faults.values()) or alert.error
        return
    alert.attempts += 1
    alert.error = " ".join(faults.values()) or None
    if faults:
        alert.due_time = now + min(FIRST_RETRY * 2 ** min(alert.attempts - 1, 20), LONGEST_RETRY)
    else:
        alert.due_time, alert.send_time = None, now if addresses else None
