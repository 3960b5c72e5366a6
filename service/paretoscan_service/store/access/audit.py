"""The audit log: who changed or triggered what."""

import json
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan_service.store.access.roles import ADMIN_OPTIONS, Caller
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import AuditEntry

_UNCHECKED = (*ADMIN_OPTIONS, "exception")
"""An exception of a family can set any of the others."""


def record(
    session: Session,
    caller: Caller,
    action: str,
    details: Mapping[str, Any],
    now: datetime,
    *,
    peer: str = "",
    refused: bool = False,
) -> None:
    """Call this in the transaction of the change itself, so that neither commits without the other.

    `action` is the name of the RPC, or of the one that does the same as a page or a command.
    """
    session.add(
        AuditEntry(
            token=caller.token,
            role=caller.role,
            peer=peer,
            action=action,
            details=json.dumps(_withheld(details) if refused else details, ensure_ascii=False, default=str),
            refused=refused,
            create_time=now,
        )
    )


def list_entries(session: Session, token: str = "", paging: Paging = FIRST_PAGE) -> Page[AuditEntry]:
    query = select(AuditEntry).filter_by(token=token) if token else select(AuditEntry)
    return read_page(session, query, paging, AuditEntry.id, newest=True)


def _withheld(details: Any) -> Any:
    """Without the addresses of a refused request, which nothing has checked for written-out secrets."""
    if isinstance(details, Mapping):
        return {name: "(withheld)" if name in _UNCHECKED else _withheld(details[name]) for name in details}
    return [_withheld(item) for item in details] if isinstance(details, list) else details
