"""Backing up and restoring, through PostgreSQL's own programs."""

import os
import re
import shutil
import subprocess
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import IO

from psycopg.conninfo import make_conninfo
from sqlalchemy import text
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError, listed
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.store.database import Database, lock_until_commit
from paretoscan_service.store.migration import migrate
from paretoscan_service.store.programs import client_program
from paretoscan_service.store.requirements import enable_postgis, require_create
from paretoscan_service.store.tables import Null, NullChunk

_MARK = b"PGDMP"
_TABLES = text("""
    SELECT relname FROM pg_class
    WHERE relkind = 'r' AND relnamespace = current_schema()::regnamespace
    AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = pg_class.oid AND deptype = 'e')
    ORDER BY relname
""")
"""Those that belong to no extension. The database is asked, because it may be from another release."""
_POSTGIS_SCHEMA = text("SELECT extnamespace::regnamespace::text FROM pg_extension WHERE extname = 'postgis'")
_GEOMETRY_COLUMN = re.compile(rb"^( {4}\w+ ).+?(\.geometry\b)")
_LONGEST_REASON = 2000


def back_up(database: Database, file: Path) -> None:
    """Write one moment of the database, while daemons go on. The file appears whole or not at all."""
    with database.transaction() as session:
        tables = _tables(session)
    if "alembic_version" not in tables:
        raise StateError("No daemon has used this database, so there is nothing to back up.")
    chosen = [f'--table="{table}"' for table in tables]
    chosen += [f"--exclude-table-data={cache.__tablename__}" for cache in (Null, NullChunk)]
    try:
        if file.exists() and not _is_backup(file):
            raise InputError(f"{file} exists and is not a backup, so it is left alone. Name another file.")
        with tempfile.TemporaryDirectory(dir=file.parent, prefix=".paretoscan-") as folder:
            draft = Path(folder, "backup")
            draft.touch(0o600)
            _call(*_connected("pg_dump", database, "--format=custom", f"--file={draft}", *chosen))
            draft.replace(file)
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}.") from None


def check_backup(file: Path) -> None:
    try:
        if not _is_backup(file):
            raise InputError(f"{file} was not written by `paretoscan backup`.")
    except OSError as error:
        raise InputError(f"{file} cannot be opened: {error.strerror}.") from None


def restore(database: Database, file: Path) -> None:
    """Fill an empty database in one transaction, and bring its schema up to date."""
    with database.transaction() as session:
        if tables := _tables(session):
            raise StateError(
                f"The database already has the tables {listed(tables)}. Nothing was changed. Restore into a "
                "new --data-dir or --database, before any daemon starts on it."
            )
        require_create(session)
        _check_schema(session, _call(_command("pg_restore", database, "--list", str(file.absolute()))))
        enable_postgis(session)
    with database.transaction() as session:
        lock_until_commit(session, "migration")  # A daemon that starts now waits.
        _load(database, file, session.scalars(_POSTGIS_SCHEMA).one())
    migrate(database)


def _load(database: Database, file: Path, postgis: str) -> None:
    """The backup goes to psql as SQL. Its COMMIT comes last, so one that is cut short changes nothing."""
    options = ("--single-transaction", "--no-owner", "--no-privileges", "--file=-", str(file.absolute()))
    psql, environment = _connected("psql", database, "--no-psqlrc", "--quiet", "--set=ON_ERROR_STOP=1")
    pipe = subprocess.PIPE
    with tempfile.TemporaryFile() as said:
        with (
            suppress(BrokenPipeError),  # psql has stopped, and has said why.
            subprocess.Popen(_command("pg_restore", database, *options), stdout=pipe, stderr=said) as reader,
            subprocess.Popen(
                psql, env=environment, stdin=pipe, stdout=subprocess.DEVNULL, stderr=said
            ) as writer,
        ):
            assert reader.stdout
            assert writer.stdin
            _copy_script(reader.stdout, writer.stdin, postgis)
        if any([reader.wait(), writer.wait()]):
            said.seek(0)
            raise _failure("Restoring", said.read().decode(errors="replace"))


def _copy_script(script: IO[bytes], target: IO[bytes], postgis: str) -> None:
    """Columns name the schema that PostGIS had at the source. The data, which follow them, pass unchanged."""
    for line in script:
        target.write(_GEOMETRY_COLUMN.sub(lambda found: found[1] + postgis.encode() + found[2], line))
        if line.startswith(b"COPY "):
            break
    shutil.copyfileobj(script, target)


def _check_schema(session: Session, contents: str) -> None:
    """Tables return to the schema that they came from, where the daemon must then find them."""
    source = re.search(r"TABLE DATA (.+) alembic_version ", contents)
    if source is None:
        raise InputError("This is a dump of some other database, not one written by `paretoscan backup`.")
    if source[1] != session.scalar(text("SELECT current_schema()")):
        raise StateError(
            f'The backup\'s tables are in the schema "{source[1]}". Nothing was changed. Create it, '
            f"and name it in the address: --database 'URL?options=-csearch_path={source[1]},public'."
        )


def _tables(session: Session) -> list[str]:
    return list(session.scalars(_TABLES))


def _is_backup(file: Path) -> bool:
    with file.open("rb") as opened:
        return opened.read(len(_MARK)) == _MARK


def _command(name: str, database: Database, *arguments: str) -> list[str]:
    version = database.engine.dialect.server_version_info
    assert version
    return [str(client_program(name, int(version[0]))), *arguments]


def _connected(name: str, database: Database, *arguments: str) -> tuple[list[str], dict[str, str]]:
    """A command and its environment. The password goes in that, where other users cannot read it."""
    _, parameters = database.engine.dialect.create_connect_args(database.url)
    given = {key: value for key, value in parameters.items() if key != "context"}
    password = {"PGPASSWORD": given.pop("password")} if "password" in given else {}
    address = f"--dbname={make_conninfo(**given)}"
    return _command(name, database, "--no-password", address, *arguments), os.environ | password


def _call(command: list[str], environment: dict[str, str] | None = None) -> str:
    ended = subprocess.run(command, env=environment, capture_output=True, text=True)
    if ended.returncode:
        raise _failure(Path(command[0]).name, ended.stderr)
    return ended.stdout


def _failure(what: str, said: str) -> StateError:
    """The reason comes first, and then the whole statement that failed."""
    return StateError(f"{what} failed, and nothing was changed:\n{said.strip()[:_LONGEST_REASON]}")
