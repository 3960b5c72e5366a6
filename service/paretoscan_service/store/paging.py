"""Lists in pages. A token holds the last key that was served, so rows that arrive meanwhile shift nothing."""

import base64
import json
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from sqlalchemy import Select, tuple_
from sqlalchemy.orm import InstrumentedAttribute, Session

from paretoscan.terms.errors import InputError
from paretoscan_service.store.kept_rows import KeptRows

Row = TypeVar("Row")

DEFAULT_PAGE_SIZE = 100
MAX_PAGE_SIZE = 1000


@dataclass(frozen=True)
class Paging:
    """Which page is wanted. A size of 0 means the default."""

    size: int = 0
    token: str = ""
    kept: KeptRows | None = None
    """With it, the page's items are `KeptRow`s."""


FIRST_PAGE = Paging()


@dataclass(frozen=True)
class Page(Generic[Row]):
    items: list[Row]
    next_token: str
    """Empty on the last page."""


def read_page(
    session: Session,
    query: Select[Any],
    paging: Paging,
    *keys: InstrumentedAttribute[Any],
    newest: bool = False,
) -> Page[Any]:
    """One page of a query, in the order of `keys`, which together are unique."""
    if paging.size < 0:
        raise InputError("page_size cannot be negative.")
    size = min(paging.size or DEFAULT_PAGE_SIZE, MAX_PAGE_SIZE)
    if paging.token:
        last = tuple_(*_decoded(paging.token, keys))
        query = query.where(tuple_(*keys) < last if newest else tuple_(*keys) > last)
    query = query.order_by(*(key.desc() if newest else key for key in keys)).limit(size + 1)
    rows = paging.kept.read(session, query) if paging.kept else list(session.scalars(query))
    if len(rows) <= size:
        return Page(rows, "")
    values = [getattr(rows[size - 1], key.key) for key in keys]
    return Page(rows[:size], base64.urlsafe_b64encode(json.dumps(values).encode()).decode())


def _decoded(token: str, keys: tuple[InstrumentedAttribute[Any], ...]) -> list[Any]:
    try:
        values = json.loads(base64.urlsafe_b64decode(token))
        if [type(value) for value in values] == [key.type.python_type for key in keys]:
            return list(values)
    except (ValueError, TypeError):
        pass
    raise InputError("This page_token did not come from this list. Start again without one.")
