"""Starts an address's daily digests, or its weekly bulletins."""

from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from paretoscan_service.store.tables import Digest, SignalEvent


def enrol(session: Session, addresses: Iterable[str], now: datetime, kind: str = "digest") -> None:
    """The first digest of a new address tells what happens from now on."""
    latest = select(func.coalesce(func.max(SignalEvent.id), 0)).scalar_subquery()
    for address in sorted(addresses):
        row = insert(Digest).values(address=address, kind=kind, since_time=now, last_event_id=latest)
        session.execute(row.on_conflict_do_nothing())
