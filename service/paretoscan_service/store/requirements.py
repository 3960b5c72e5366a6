"""What the daemon needs of its database. Each lack is refused at the start, with its cure."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from psycopg import errors
from sqlalchemy import text
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from paretoscan_service.definitions.errors import StateError
from paretoscan_service.store.database import Database

_FACTS = text("""
    SELECT quote_ident(current_user) AS role, quote_ident(current_database()) AS database,
        quote_ident(current_schema()) AS schema,
        has_schema_privilege(current_schema(), 'CREATE') AS may_create,
        has_database_privilege(current_database(), 'TEMPORARY') AS may_stage,
        extnamespace::regnamespace::text AS postgis, has_schema_privilege(extnamespace, 'USAGE') AS may_use
    FROM (SELECT) AS one LEFT JOIN pg_extension ON extname = 'postgis'
""")


def refuse_shared_sessions(database: Database) -> None:
    """Locks, notifications and settings belong to a session, so each connection must keep its own.

    A pooler in transaction mode hands out the server connection that was used last, and then two clients
    meet the same one; or else it takes them in turn, and then one client meets two.
    """
    with database.plain_connection() as one, database.plain_connection() as other:
        first, again, others, last = (_server_process(each) for each in (one, one, other, one))
    if not first == again == last != others:
        raise StateError(
            "The database is behind a pooler, such as PgBouncer, that shares a session among clients. Two "
            "daemons could then do the same work. Set pool_mode = session, or connect to PostgreSQL itself."
        )


def enable_postgis(session: Session) -> None:
    """Also checks the rights that every import needs."""
    facts = session.execute(_FACTS).one()
    if not facts.may_stage:
        raise _lacking(
            f"make temporary tables in {facts.database}",
            f"TEMPORARY ON DATABASE {facts.database}",
            facts.role,
        )
    if facts.postgis and not facts.may_use:
        raise _lacking(
            f"use PostGIS in the schema {facts.postgis}", f"USAGE ON SCHEMA {facts.postgis}", facts.role
        )
    if facts.postgis:
        return
    try:
        session.execute(text("CREATE EXTENSION postgis"))
    except DBAPIError as error:
        if isinstance(error.orig, errors.InsufficientPrivilege | errors.InvalidSchemaName):
            cure = "Ask its administrator to run CREATE EXTENSION postgis in it."
        elif isinstance(error.orig, errors.FeatureNotSupported | errors.UndefinedFile):
            cure = "Install PostGIS on its server (apt install postgresql-postgis)."
        else:
            raise
        raise StateError(f"The database has no PostGIS. {cure}") from None


def require_create(session: Session) -> None:
    """Since PostgreSQL 15, only a database's owner may make tables in `public` without a grant."""
    facts = session.execute(_FACTS).one()
    if not facts.may_create:
        schema = facts.schema or "public"
        raise StateError(
            f"The role {facts.role} may not create tables in the schema {schema}. Ask the database's "
            f"administrator to run GRANT USAGE, CREATE ON SCHEMA {schema} TO {facts.role}, or to give it a "
            f"schema of its own with CREATE SCHEMA AUTHORIZATION {facts.role}."
        )


@contextmanager
def owning_tables() -> Iterator[None]:
    """Around work on tables that another role may have made."""
    try:
        yield
    except DBAPIError as error:
        if isinstance(error.orig, errors.InsufficientPrivilege):
            cure = "Connect as the role that made paretoscan's tables, or have them given to this one."
        elif isinstance(error.orig, errors.DuplicateTable):
            cure = "Give paretoscan a database or a schema of its own."
        else:
            raise
        raise StateError(f"The database refused: {error.orig.diag.message_primary}. {cure}") from None


def _lacking(deed: str, right: str, role: str) -> StateError:
    return StateError(
        f"The role {role} may not {deed}. Ask the database's administrator to run GRANT {right} TO {role}."
    )


def _server_process(connection: psycopg.Connection[tuple[int]]) -> int:
    return connection.execute("SELECT pg_backend_pid()").fetchall()[0][0]
