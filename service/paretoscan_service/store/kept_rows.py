"""Keeps the encoded form of rows that are listed again and again, such as runs and clusters."""

import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from sqlalchemy import Select, literal_column
from sqlalchemy.orm import Session

MOST_BYTES = 32 * 2**20


class KeptRow(NamedTuple):
    id: int
    encoded: bytes


class KeptRows:
    """Serves one table. `encode` must read only the row itself, or what never changes.

    PostgreSQL stamps each version of a row with the transaction that wrote it, `xmin`. Every list still asks
    for the ids and stamps, so it shows a change at once, whichever daemon made it.
    """

    def __init__(self, table: Any, encode: Callable[[Any], bytes]) -> None:
        self._table, self._id = table, table.id
        self._stamp: Any = literal_column(f"{table.__tablename__}.xmin")
        self._encode = encode
        self._kept: dict[tuple[int, object], bytes] = {}
        self._bytes = 0
        self._keeping = threading.Lock()

    def emptied(self) -> "KeptRows":
        return KeptRows(self._table, self._encode)

    def read(self, session: Session, query: Select[Any]) -> list[KeptRow]:
        """The rows of a query. If any is not kept, all are read anew, so that they are of one moment."""
        versions = session.connection().execute(query.with_only_columns(self._id, self._stamp))
        try:
            return [KeptRow(number, self._kept[number, stamp]) for number, stamp in versions.all()]
        except KeyError:
            return [self._keep(row, stamp) for row, stamp in session.execute(query.add_columns(self._stamp))]

    def _keep(self, row: Any, stamp: object) -> KeptRow:
        encoded = self._kept.get((row.id, stamp)) or self._encode(row)
        with self._keeping:
            if (row.id, stamp) not in self._kept:
                self._kept[row.id, stamp] = encoded
                self._bytes += len(encoded)
            while self._bytes > MOST_BYTES:
                self._bytes -= len(self._kept.pop(next(iter(self._kept))))
        return KeptRow(row.id, encoded)
