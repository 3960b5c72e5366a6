"""Brings a database's schema up to date, and refuses one from a newer release."""

from functools import cache
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy.orm import Session

from paretoscan_service.definitions.errors import StateError
from paretoscan_service.store.database import Database, lock_until_commit
from paretoscan_service.store.requirements import (
    enable_postgis,
    owning_tables,
    refuse_shared_sessions,
    require_create,
)

_PACKAGE = Path(__file__).parents[1]


def configuration() -> Config:
    """Alembic's settings. The scripts are inside the package in a wheel, and beside it in a checkout."""
    shipped = _PACKAGE / "migrations"
    scripts = shipped if shipped.is_dir() else _PACKAGE.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(scripts).replace("%", "%%"))
    return config


def migrate(database: Database) -> None:
    """Upgrade in one transaction. Daemons that start together take turns."""
    config = configuration()
    refuse_shared_sessions(database)
    with owning_tables(), database.transaction() as session:
        lock_until_commit(session, "migration")
        refuse_newer_schema(session)
        enable_postgis(session)
        if _current_revision(session) != ScriptDirectory.from_config(config).get_current_head():
            require_create(session)
        config.attributes["connection"] = session.connection()
        command.upgrade(config, "head")


def require_current_schema(database: Database) -> None:
    with database.transaction() as session:
        refuse_newer_schema(session)
        if _current_revision(session) != ScriptDirectory.from_config(configuration()).get_current_head():
            raise StateError("No daemon of this release has used this database yet. Start one first.")


def refuse_newer_schema(session: Session) -> None:
    current = _current_revision(session)
    if current is not None and current not in _revisions():
        raise StateError(
            f'The database has schema "{current}", which is newer than this paretoscan. '
            "Upgrade paretoscan, or restore a backup."
        )


def _current_revision(session: Session) -> str | None:
    return MigrationContext.configure(session.connection()).get_current_revision()


@cache
def _revisions() -> set[str]:
    return {script.revision for script in ScriptDirectory.from_config(configuration()).walk_revisions()}
