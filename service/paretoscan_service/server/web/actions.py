"""What the console's routes share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from flask import g, request
from sqlalchemy.orm import Session

from paretoscan_service.store.access.roles import act_as
from paretoscan_service.store.paging import MAX_PAGE_SIZE, Page, Paging

ID = f"<int(max={2**63 - 1}):number>"
PAGE_SIZE = 50


@contextmanager
def transaction() -> Iterator[Session]:
    """Held to the caller's role, as one of the API is."""
    with g.runtime.database.transaction() as session:
        act_as(session, g.caller)
        yield session


def paging() -> Paging:
    return Paging(PAGE_SIZE, request.args.get("after", ""))


def every(read: Callable[[Paging], Page[Any]]) -> list[Any]:
    page = read(Paging(MAX_PAGE_SIZE))
    items = list(page.items)
    while page.next_token:
        page = read(Paging(MAX_PAGE_SIZE, page.next_token))
        items += page.items
    return items
