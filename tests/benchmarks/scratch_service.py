"""A private PostgreSQL and the API or a daemon around it, for the length of one benchmark."""

import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

from paretoscan_service.store.database import Database
from paretoscan_service.store.migration import migrate
from paretoscan_service.store.private import PrivatePostgres
from tests.harness import DaemonProcess, Site


@contextmanager
def scratch_site():
    with (
        tempfile.TemporaryDirectory() as folder,
        PrivatePostgres(Path(folder)) as server,
        closing(Database(server.url())) as database,
    ):
        migrate(database)
        site = Site(database, Path(folder))
        try:
            yield site
        finally:
            site.client.close()
            site.api.stop(0)


@contextmanager
def scratch_daemon():
    """A real daemon, and its database."""
    with tempfile.TemporaryDirectory() as folder, PrivatePostgres(Path(folder)) as server:
        daemon = DaemonProcess(Path(folder), "--database", server.url().render_as_string())
        try:
            with closing(Database(server.url())) as database, daemon.ready().client:
                yield daemon, database
        finally:
            daemon.stop()
