"""The commands that work on the database itself, with or without a daemon, and the flags that name it."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import platformdirs
import typer

from paretoscan.terms.errors import InputError
from paretoscan_service.cli.terminal import say

if TYPE_CHECKING:
    from paretoscan_service.store.database import Database

DatabaseFlag = Annotated[
    str | None,
    typer.Option(
        "--database", envvar="PARETOSCAN_DATABASE", metavar="URL", help="A PostgreSQL database with PostGIS."
    ),
]
DataDirFlag = Annotated[
    Path | None,
    typer.Option(
        "--data-dir",
        envvar="PARETOSCAN_DATA_DIR",
        metavar="DIR",
        help="The folder of a private PostgreSQL instead. By default your data folder.",
    ),
]
KeepDaysFlag = Annotated[
    int | None,
    typer.Option(
        "--keep-days",
        envvar="PARETOSCAN_KEEP_DAYS",
        metavar="N",
        min=1,
        max=36525,
        help="Drop the results of runs that raised nothing after N days.",
    ),
]


def private_folder(database: str | None, data_dir: Path | None) -> Path | None:
    """Where the private PostgreSQL lives, unless a database was named."""
    if database and data_dir:
        raise InputError("Give --database or --data-dir, not both.")
    return None if database else data_dir or platformdirs.user_data_path("paretoscan")


@contextmanager
def opened(database: str | None, data_dir: Path | None, *, create: bool = True) -> Iterator["Database"]:
    """A private PostgreSQL is shared with the daemon that runs it, or else started for the while."""
    from paretoscan_service.store.database import OUTAGES, Database, outage_reason
    from paretoscan_service.store.private import PrivatePostgres

    folder = private_folder(database, data_dir)
    with ExitStack() as resources:
        private = folder and PrivatePostgres(folder, shared=True)
        if private and not (create or private.exists()):
            raise InputError(f"There is no database in {folder}. Name one with --data-dir or --database.")
        store = Database(resources.enter_context(private).url() if private else database or "")
        resources.callback(store.close)
        try:
            yield store
        except OUTAGES as error:
            say(f"The database failed: {outage_reason(error)}")
            raise typer.Exit(1) from None


def backup(file: Path, database: DatabaseFlag = None, data_dir: DataDirFlag = None) -> None:
    """Write everything but the null cache to one file. The daemon may be running."""
    from paretoscan_service.server.operations.backups import back_up

    with opened(database, data_dir, create=False) as store:
        back_up(store, file)
    print(f"Backed up to {file}.")


def restore(file: Path, database: DatabaseFlag = None, data_dir: DataDirFlag = None) -> None:
    """Fill a new database from a backup."""
    from paretoscan_service.server.operations import backups

    backups.check_backup(file)
    with opened(database, data_dir) as store:
        backups.restore(store, file)
    print(f"Restored {file}. Start the daemon on this database.")


def prune(
    keep_days: KeepDaysFlag = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count what would be dropped.")] = False,
    database: DatabaseFlag = None,
    data_dir: DataDirFlag = None,
) -> None:
    """Drop the results of old runs that raised nothing, and unused history. The daemon may be running."""
    from paretoscan_service.definitions import clock
    from paretoscan_service.server.operations import retention
    from paretoscan_service.store.migration import require_current_schema

    if keep_days is None:
        raise InputError("Give --keep-days, such as --keep-days 90. Nothing was dropped.")
    with opened(database, data_dir, create=False) as store:
        require_current_schema(store)
        pruned = retention.prune(store, keep_days, clock.now(), dry_run=dry_run)
    print(f"{'Would drop' if dry_run else 'Dropped'} {pruned}.")
