"""Fetches all of a stream's source into one file, from an HTTP(S) address or a SQL query."""

import threading
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from urllib.parse import urlsplit

import httpx

from paretoscan.inputs.formats.files import Upload
from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.credentials import conceal
from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.feeds.sources.downloads import download
from paretoscan_service.feeds.sources.queries import query


@dataclass(frozen=True)
class Fetched:
    file: Upload
    empty: bool
    """The source said, in a form that cannot be mistaken for an error page, that it has no rows."""


def fetch(definition: StreamOptions, path: Path) -> Fetched:
    """Fetch within the stream's time-out. No error that this raises holds a credential."""
    outcome: Future[bool] = Future()
    abandoned = threading.Event()
    name = PurePosixPath(urlsplit(definition.url).path).name or "pull" if definition.url else "query.csv"

    def work() -> None:
        try:
            outcome.set_result((download if definition.url else query)(definition, path, abandoned))
        except Exception as error:
            outcome.set_exception(error)

    # Not every driver has a time-out, and none bounds a peer that sends one byte at a time.
    threading.Thread(target=work, name="pull", daemon=True).start()
    try:
        return Fetched(Upload(path, name), empty=not outcome.result(definition.timeout_seconds))
    except InputError:
        raise
    except (TimeoutError, httpx.TimeoutException):
        reason = f"it took longer than {definition.timeout_seconds:g} seconds"
    except Exception as error:
        addresses = (definition.url, definition.sql_url, *definition.header)
        reason = " ".join(conceal(str(getattr(error, "orig", error)), addresses).split())[:400]
    finally:
        abandoned.set()
    raise UnavailableError(f"The pull failed: {reason.rstrip('.')}.")
