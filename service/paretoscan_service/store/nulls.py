"""The null cache in the database, shared by all daemons."""

import hashlib
import logging
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager

from sqlalchemy import delete, func, select, update
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from paretoscan.search.significance.store import NullKey
from paretoscan_service.definitions.clock import Clock
from paretoscan_service.store.database import Database, raw_cursor
from paretoscan_service.store.frozen import living_lock, unlock_if_frozen
from paretoscan_service.store.tables import Null, NullChunk

log = logging.getLogger(__name__)

DEFAULT_CACHE_BYTES = 2**30


class DatabaseNulls:
    """A `NullStore` for the scans of one map. Each chunk commits alone, so a half-built null resumes."""

    def __init__(
        self, database: Database, map_name: str, clock: Clock, while_waiting: Callable[[], None]
    ) -> None:
        self._database = database
        self._map = map_name
        self._clock = clock
        self._while_waiting = while_waiting

    def load(self, key: NullKey) -> dict[int, bytes]:
        with self._database.transaction() as session:
            unlock_if_frozen(session)
            session.execute(update(Null).where(Null.digest == key.digest).values(use_time=self._clock()))
            with raw_cursor(session) as cursor:  # In binary, which halves the bytes.
                query = "SELECT number, content, checksum FROM null_chunks WHERE digest = %s"
                rows = cursor.execute(query, [key.digest], binary=True).fetchall()
            sound = {number: chunk for number, chunk, kept in rows if kept == _checksum(key, number, chunk)}
            if damaged := [number for number, *_ in rows if number not in sound]:
                log.warning("A cached null of the map %s was damaged, and is built again", self._map)
                # The update above has locked the null, so no other daemon has replaced these since.
                lost = NullChunk.digest == key.digest, NullChunk.number.in_(damaged)
                session.execute(delete(NullChunk).where(*lost))
                size = sum(map(len, sound.values()))
                session.execute(update(Null).where(Null.digest == key.digest).values(size=size))
        return sound

    def save(self, key: NullKey, number: int, chunk: bytes) -> None:
        used = {"use_time": self._clock()}
        null = insert(Null).values(digest=key.digest, map=self._map, total=key.total, parts=key.parts, **used)
        piece = insert(NullChunk).values(
            digest=key.digest, number=number, content=chunk, checksum=_checksum(key, number, chunk)
        )
        with self._database.transaction() as session:
            unlock_if_frozen(session)
            session.execute(null.on_conflict_do_update(index_elements=[Null.digest], set_=used))
            if session.scalar(piece.on_conflict_do_nothing().returning(NullChunk.number)) is not None:
                session.execute(
                    update(Null).where(Null.digest == key.digest).values(size=Null.size + len(chunk))
                )

    def building(self, key: NullKey) -> AbstractContextManager[object]:
        return living_lock(self._database, f"null {key.digest}", self._while_waiting)

    def recent_keys(self) -> Iterable[NullKey]:
        recent = select(Null).where(Null.map == self._map).order_by(Null.use_time.desc()).limit(200)
        with self._database.transaction() as session:
            return [NullKey(null.total, null.parts) for null in session.scalars(recent)]


def _checksum(key: NullKey, number: int, chunk: bytes) -> bytes:
    return hashlib.sha256(f"{key.digest} {number} ".encode() + chunk).digest()


def evict_nulls(session: Session, most_bytes: int) -> int:
    """Forget the nulls used longest ago until the rest fit. Returns how many went."""
    kept = func.sum(Null.size).over(order_by=(Null.use_time.desc(), Null.digest))
    ranked = select(Null.digest, kept.label("kept")).subquery()
    surplus = select(ranked.c.digest).where(ranked.c.kept > most_bytes)
    return len(session.scalars(delete(Null).where(Null.digest.in_(surplus)).returning(Null.digest)).all())
