"""Connections, transactions, advisory locks and bulk loading."""

import hashlib
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import psycopg
from psycopg.types.json import Json
from sqlalchemy import URL, create_engine, event, exc, func, make_url, select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError
from paretoscan_service.store.notifications import Listener
from paretoscan_service.store.snapshots import Snapshots

_PASSING = (psycopg.errors.ReadOnlySqlTransaction, psycopg.errors.IdleInTransactionSessionTimeout)
OUTAGES = (exc.OperationalError, exc.InterfaceError, exc.TimeoutError, psycopg.OperationalError, *_PASSING)
"""The errors of a database that is down, busy, full or read-only, which say nothing about the request."""

# Either end must notice within a minute that the other has vanished, or its locks would be held for hours.
_KEEPALIVES = {"keepalives_idle": 20, "keepalives_interval": 10, "keepalives_count": 3}
_CONNECTION = {"connect_timeout": 10, "client_encoding": "utf8", "tcp_user_timeout": 50_000, **_KEEPALIVES}
_SESSION = {
    "TimeZone": "UTC",
    "DateStyle": "ISO",
    "jit": "off",
    "default_transaction_isolation": "read committed",  # What is read after taking a lock must be current.
    "idle_session_timeout": 0,
    "tcp_user_timeout": _CONNECTION["tcp_user_timeout"],
    **{f"tcp_{name}": value for name, value in _KEEPALIVES.items()},
}
"""What the code counts on, whatever the server's defaults."""
_FIND_POSTGIS = """
    SELECT set_config('search_path', current_setting('search_path') || ',' || quote_ident(nspname), false)
    FROM pg_extension JOIN pg_namespace ON pg_namespace.oid = extnamespace
    WHERE extname = 'postgis' AND nspname <> ALL(current_schemas(false)) AND current_schema() IS NOT NULL"""
"""Hosted databases keep PostGIS in a schema of its own. It goes last, so that no table is made there."""


class Database:
    """One PostgreSQL database. It connects on first use, and again after the server restarts."""

    def __init__(self, url: str | URL) -> None:
        self.url = _checked(url)
        self.engine = create_engine(
            self.url,
            pool_size=20,
            max_overflow=10,
            pool_pre_ping=True,
            hide_parameters=True,
            connect_args=_CONNECTION,
        )
        event.listen(self.engine, "connect", _set_up_session, insert=True)
        event.listen(self.engine, "handle_error", _as_outage, retval=True)
        self.listener = Listener(self.engine)
        self.snapshots = Snapshots(self.plain_connection)
        self.full_time = float("-inf")
        """When a write last found the disk full, on the monotonic clock."""

    @contextmanager
    def transaction(self) -> Iterator[Session]:
        """A session that commits at the end of the block, or rolls back if the block raises."""
        try:
            with Session(self.engine, expire_on_commit=False) as session:
                yield session
                session.commit()
        except OUTAGES as error:
            if isinstance(getattr(error, "orig", error), psycopg.errors.DiskFull):
                self.full_time = time.monotonic()
            raise

    @contextmanager
    def try_lock(self, name: str) -> Iterator[bool]:
        """Hold a lock among all daemons if it is free, and say whether it was. A crash releases it."""
        with self.engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
            held = bool(connection.scalar(select(func.pg_try_advisory_lock(_lock_number(name)))))
            try:
                yield held
            finally:
                if held:
                    with suppress(exc.DBAPIError):  # A lost connection has unlocked already.
                        connection.execute(select(func.pg_advisory_unlock(_lock_number(name))))

    def plain_connection(self) -> psycopg.Connection[Any]:
        """A new connection outside the pool, on which each statement is its own transaction."""
        _, parameters = self.engine.dialect.create_connect_args(self.url)
        return psycopg.connect(**{**parameters, **_CONNECTION}, autocommit=True)

    def close(self) -> None:
        self.listener.stop()
        self.snapshots.close()
        self.engine.dispose()


def lock_until_commit(session: Session, name: str) -> None:
    """Wait for a lock that is held until the session's transaction ends."""
    session.execute(select(func.pg_advisory_xact_lock(_lock_number(name))))


def try_lock_until_commit(session: Session, name: str) -> bool:
    return bool(session.scalar(select(func.pg_try_advisory_xact_lock(_lock_number(name)))))


def raw_cursor(session: Session) -> Any:
    """A psycopg cursor in the session's transaction, for COPY."""
    session.flush()
    return session.connection().connection.cursor()


def _set_up_session(connection: psycopg.Connection[Any], _record: object) -> None:
    """By a statement, which a pooler passes on. A setting that this server lacks is skipped."""
    connection.execute(
        "SELECT set_config(key, value, false) FROM json_each_text(%s) JOIN pg_settings ON name = key",
        [Json(_SESSION)],
    )
    connection.execute(_FIND_POSTGIS)
    connection.commit()


def _as_outage(context: Any) -> Exception | None:
    """After a failover, only a new connection reaches the server that takes writes."""
    if not isinstance(context.original_exception, _PASSING):
        return None
    context.is_disconnect = True
    return exc.OperationalError(None, None, context.original_exception)


def _lock_number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:8], "big", signed=True)


def _checked(url: str | URL) -> URL:
    try:
        parsed = make_url(url)
    except (exc.ArgumentError, ValueError):
        parsed = None
    if parsed is None or parsed.get_backend_name() not in ("postgres", "postgresql"):
        raise InputError("--database must be a PostgreSQL address, such as postgresql://user@host/name.")
    return parsed.set(drivername="postgresql+psycopg")


def outage_reason(error: BaseException) -> str:
    """One of `OUTAGES` in a line, without its statement."""
    return str(getattr(error, "orig", None) or error).partition("\n")[0]
