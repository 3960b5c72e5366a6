"""The size of the database, from day to day."""

from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from paretoscan_service.store.tables import DatabaseSize

_LATELY = timedelta(30)


class Growth(NamedTuple):
    database_bytes: int = 0
    growth_bytes: int = 0
    growth_days: int = 0


def record_size(session: Session, now: datetime) -> None:
    row = insert(DatabaseSize).values(day=now.date(), size=func.pg_database_size(func.current_database()))
    session.execute(row.on_conflict_do_update(index_elements=["day"], set_={"size": row.excluded.size}))


def read_growth(session: Session, now: datetime) -> Growth:
    """All 0 before the first measurement, and for a limited reader."""
    query = select(DatabaseSize).where(DatabaseSize.day.between(now.date() - _LATELY, now.date()))
    sizes = session.scalars(query.order_by(DatabaseSize.day)).all()
    if not sizes:
        return Growth()
    first, last = sizes[0], sizes[-1]
    return Growth(last.size, last.size - first.size, (last.day - first.day).days)
