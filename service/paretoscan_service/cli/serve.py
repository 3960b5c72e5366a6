"""`paretoscan serve`: the daemon."""

import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from paretoscan.terms.errors import InputError
from paretoscan_service.cli.databases import DatabaseFlag, DataDirFlag, KeepDaysFlag, private_folder
from paretoscan_service.client.connection import DEFAULT_SERVER
from paretoscan_service.definitions.addresses import Tls, check_exposure, checked_public_url
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.definitions.tiles import Tiles
from paretoscan_service.server.operations.logs import start_logging

if TYPE_CHECKING:
    from paretoscan_service.store.private import PrivatePostgres

log = logging.getLogger(__name__)

REVIVE_SECONDS = 5.0


class LogFormat(StrEnum):
    json = "json"
    text = "text"


def _flag(name: str, description: str, metavar: str | None = None, **others: Any) -> Any:
    """Each has an environment variable, for a unit file or a container."""
    variable = f"PARETOSCAN_{name.upper().replace('-', '_')}"
    return typer.Option(f"--{name}", envvar=variable, metavar=metavar, help=description, **others)


def serve(
    database: DatabaseFlag = None,
    data_dir: DataDirFlag = None,
    listen: Annotated[
        str, _flag("listen", "Address of the gRPC API. Port 0 picks a free one.", "HOST:PORT")
    ] = DEFAULT_SERVER,
    web: Annotated[
        str, _flag("web", "Address of the console, the metrics and the health check, or off.", "HOST:PORT")
    ] = "127.0.0.1:8050",
    web_hosts: Annotated[
        list[str] | None, _flag("web-host", "A name by which browsers reach the console.", "NAME")
    ] = None,
    public_url: Annotated[
        str | None, _flag("public-url", "The console's address for other people. Alerts link to it.", "URL")
    ] = None,
    tile_server: Annotated[
        str | None, _flag("tile-server", "Tiles for the console's maps, with {z}, {x} and {y}.", "URL")
    ] = None,
    tile_credit: Annotated[
        str | None, _flag("tile-credit", "The credit that those tiles' licence asks for.", "TEXT")
    ] = None,
    tls_cert: Annotated[Path | None, _flag("tls-cert", "PEM certificate for both addresses.", "FILE")] = None,
    tls_key: Annotated[Path | None, _flag("tls-key", "Its PEM key.", "FILE")] = None,
    require_tokens: Annotated[bool, _flag("require-tokens", "Refuse callers without a token.")] = False,
    behind_proxy: Annotated[
        bool, _flag("behind-proxy", "Only a proxy can reach it, which provides TLS and checks callers.")
    ] = False,
    hide_under: Annotated[
        int, _flag("hide-under", "Hide counts under this from viewers and in alerts.", "N", min=0)
    ] = 0,
    workers: Annotated[
        int | None, _flag("workers", "Threads for a scan. By default one for each core.", "N", min=1)
    ] = None,
    scheduler: Annotated[
        str | None, _flag("scheduler", "A Dask scheduler on which to build nulls.", "ADDRESS")
    ] = None,
    null_cache_mib: Annotated[
        int, _flag("null-cache-mib", "Most space for cached nulls, in MiB.", "N", min=1)
    ] = 1024,
    keep_days: KeepDaysFlag = None,
    log_format: Annotated[
        LogFormat | None, _flag("log-format", "By default text on a terminal, and JSON elsewhere.")
    ] = None,
) -> None:
    """Run the daemon: import counts, run jobs on their schedules, send alerts and answer the API."""
    folder = private_folder(database, data_dir)
    if bool(tls_cert) != bool(tls_key):
        raise InputError("--tls-cert and --tls-key go together.")
    tls = Tls(tls_cert, tls_key) if tls_cert and tls_key else None
    for option, address in {"--listen": listen, **({} if web == "off" else {"--web": web})}.items():
        check_exposure(option, address, tls=bool(tls), tokens=require_tokens, proxy=behind_proxy)
    public_url = checked_public_url(public_url) if public_url else ""
    tiles = Tiles(tile_server, tile_credit or "") if tile_server else None
    start_logging(as_json=log_format == LogFormat.json if log_format else not sys.stderr.isatty())
    stopping = _stop_on_signals()

    from paretoscan_service.jobs.scanning.compiling import compiling_ahead
    from paretoscan_service.server.daemon import Daemon
    from paretoscan_service.server.web.server import serving
    from paretoscan_service.store.database import Database
    from paretoscan_service.store.private import PrivatePostgres
    from paretoscan_service.store.runtime import Runtime

    with _logging_refusals(), ExitStack() as resources:
        resources.enter_context(compiling_ahead())
        private = resources.enter_context(PrivatePostgres(folder)) if folder else None
        store = Database(private.url() if private else database or "")
        resources.callback(store.close)
        runtime = Runtime(
            store,
            workers=workers,
            scheduler=scheduler,
            null_cache_bytes=null_cache_mib * 2**20,
            keep_days=keep_days,
            require_tokens=require_tokens,
            hide_under=hide_under,
            public_url=public_url,
            tiles=tiles,
            stopping=stopping,
        )
        daemon = Daemon(runtime, listen, tls)
        resources.callback(daemon.stop)
        if daemon.open():
            if web != "off":
                url = resources.enter_context(serving(runtime, web, web_hosts or (), tls, daemon.api.guard))
                log.info("Console at %s", url)
            daemon.start()
        gc.freeze()  # A full collection would pause every call to walk what has been imported.
        _wait(stopping, private)
    log.info("Stopped")
    os._exit(daemon.exit_status)  # Python would wait for threads that are still reading a file or compiling.


@contextmanager
def _logging_refusals() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        log.error("%s", error)
        raise typer.Exit(2) from None


def _stop_on_signals() -> threading.Event:
    stopping = threading.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        # A handler runs on the main thread, which may hold the event's lock just then.
        signal.signal(number, lambda *_: threading.Thread(target=stopping.set).start())
    return stopping


def _wait(stopping: threading.Event, private: "PrivatePostgres | None") -> None:
    """Meanwhile, start a private PostgreSQL again whenever it has died, as it does on a full disk."""
    while not stopping.wait(1):
        try:
            if private:
                private.start(stopping)
        except (StateError, OSError) as error:
            log.error("%s", error)
            stopping.wait(REVIVE_SECONDS)
