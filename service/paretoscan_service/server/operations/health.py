"""Whether a daemon can do its work, as far as its database decides that."""

import time

from sqlalchemy import func, select

from paretoscan_service.store.database import OUTAGES, Database, outage_reason

_FULL_SECONDS = 30
"""Reads still work on a full disk, so it counts as full for this long after a write failed."""


def database_fault(database: Database) -> str | None:
    """Why the database cannot be used, if it cannot."""
    try:
        with database.transaction() as session:
            read_only = session.scalar(select(func.current_setting("transaction_read_only")))
    except OUTAGES as error:
        return outage_reason(error)
    if time.monotonic() - database.full_time < _FULL_SECONDS:
        return "its disk is full"
    return "it takes no writes" if read_only == "on" else None
