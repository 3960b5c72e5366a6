"""Imports the files that are dropped into streams' inboxes.

A file goes to `imported/` after its import has committed, or to `held/` or `rejected/` beside the reason.
"""

import fcntl
import logging
import os
import signal
import stat
import threading
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import count
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.inputs.formats.files import Upload
from paretoscan.terms.errors import InputError
from paretoscan_service.alerts import announce
from paretoscan_service.feeds.deliveries import Delivery
from paretoscan_service.feeds.imports import Receipt, import_counts
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.store.database import OUTAGES, Database
from paretoscan_service.store.tables import Hold, Stream

log = logging.getLogger(__name__)

QUIET = timedelta(seconds=3)
"""How long a file must stay unchanged."""
QUIET_IF_UNENDED = timedelta(seconds=15)
"""The same, for text that stops in the middle of a line."""
_LONGEST_AWAITED = timedelta(minutes=10)
_UNFINISHED_SUFFIXES = (".part", ".partial", ".filepart", ".tmp", ".temp", ".crdownload", ".swp", "~")
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".cas")


class _StillChangingError(Exception):
    pass


@dataclass(frozen=True)
class _Sighting:
    state: tuple[int, int, int]
    first_time: datetime
    change_time: datetime


class Inboxes:
    """Watches every inbox. It remembers how each file looked, to tell when one has stopped changing."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._seen: dict[str, dict[Path, _Sighting]] = {}
        self._guard = threading.Lock()

    def collect(self, now: datetime) -> None:
        """Import every file that is whole, the oldest first."""
        for name, folder in self._folders().items():
            try:
                if any(_is_whole(*seen, now) for seen in self._look(name, folder, now).items()):
                    self._empty(name, folder, now)
            except OSError as error:
                self._report(name, f"The inbox {folder} cannot be used: {error.strerror}.", now)

    def arriving(self, now: datetime) -> set[str]:
        """The streams with a file on its way in, which a scheduled run should wait for."""
        streams = set()
        for name, folder in self._folders().items():
            try:
                sightings = self._look(name, folder, now).values()
            except OSError:
                continue
            if any(now - sighting.first_time < _LONGEST_AWAITED for sighting in sightings):
                streams.add(name)
        return streams

    def _folders(self) -> dict[str, Path]:
        with self._database.transaction() as session:
            rows = session.execute(select(Stream.name, Stream.inbox))
            return {name: Path(inbox) for name, inbox in rows if inbox}

    def _look(self, name: str, folder: Path, now: datetime) -> dict[Path, _Sighting]:
        folder.mkdir(parents=True, exist_ok=True)
        with self._guard:
            before, seen = self._seen.get(name, {}), {}
            for path in folder.iterdir():
                if path.name.startswith((".", "~$")) or path.name.lower().endswith(_UNFINISHED_SUFFIXES):
                    continue
                if not path.is_dir() and (state := _state(path)):
                    last = before.get(path, _Sighting(state, now, now))
                    seen[path] = last if last.state == state else _Sighting(state, last.first_time, now)
            self._seen[name] = seen
            return seen

    def _empty(self, name: str, folder: Path, now: datetime) -> None:
        with self._database.try_lock(f"inbox {name}") as held:
            waiting = self._look(name, folder, now) if held else {}
            for path, sighting in sorted(waiting.items(), key=lambda seen: (seen[1].state[0], seen[0])):
                if _is_whole(path, sighting, now):
                    self._take(name, path, sighting, now)

    def _take(self, name: str, path: Path, sighting: _Sighting, now: datetime) -> None:
        try:
            with self._database.transaction() as session:
                outcome = _import_file(session, name, path, sighting, now)
        except _StillChangingError:
            return
        except OUTAGES:
            raise
        except Exception as error:
            if not isinstance(error, InputError):
                log.exception("Importing %s failed unexpectedly", _printable(path))
            kept = _explained(_free_name(path, "rejected"), f"{error}\nNothing was imported.")
            self._report(name, f"{error} The file is kept as {_printable(kept)}.", now)
            path.rename(kept)
        else:
            if isinstance(outcome, Hold):
                path.rename(_explained(_free_name(path, "held"), outcome.explanation))
                return
            path.rename(_free_name(path, "imported"))
            log.info('Imported %s into the stream "%s"', _printable(path), name)

    def _report(self, name: str, reason: str, now: datetime) -> None:
        with self._database.transaction() as session:
            stream = get_stream(session, name, lock=True)
            if stream.error != reason:
                told = announce.quotable(stream, reason)
                log.warning('The stream "%s" took nothing from its inbox: %s', name, told)
                stream.error = reason
                announce.feed_failed(session, stream, now)


def _import_file(
    session: Session, name: str, path: Path, sighting: _Sighting, now: datetime
) -> Receipt | Hold:
    label = _printable(Path(path.name))
    if not stat.S_ISREG(path.lstat().st_mode):
        raise InputError(f"{label} is a link or a device. Put the file itself in the inbox.")
    # The id makes a crash between the commit and the move harmless.
    delivery = Delivery(Upload(path, label), request_id=f"inbox {label} {sighting.state}")
    try:
        return import_counts(session, name, delivery, now)
    finally:
        if _state(path) != sighting.state:
            raise _StillChangingError


def _state(path: Path) -> tuple[int, int, int] | None:
    try:
        status = path.lstat()
    except FileNotFoundError:
        return None
    return status.st_mtime_ns, status.st_ctime_ns, status.st_size


def _is_whole(path: Path, sighting: _Sighting, now: datetime) -> bool:
    quiet = now - sighting.change_time
    if quiet < QUIET:
        return False
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK)
    except OSError:
        return True  # Importing it will say what is wrong.
    try:
        size = sighting.state[2]
        text = path.suffix.lower() in _TEXT_SUFFIXES
        unended = not size or (text and os.pread(descriptor, 1, size - 1) not in b"\r\n\0")
        return not (unended and quiet < QUIET_IF_UNENDED) and not _is_open_for_writing(descriptor)
    finally:
        os.close(descriptor)


def _is_open_for_writing(descriptor: int) -> bool:
    """Linux refuses a read lease on a file that any process has open for writing."""
    if not hasattr(fcntl, "F_SETLEASE"):
        return False
    try:
        fcntl.fcntl(descriptor, fcntl.F_SETSIG, signal.SIGURG)  # A broken lease's own signal would kill us.
        fcntl.fcntl(descriptor, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return True
    except OSError:  # The file is another user's, or its file system has no leases.
        return _has_visible_writer(os.readlink(f"/proc/self/fd/{descriptor}"))
    return False


def _has_visible_writer(path: str) -> bool:
    for link in Path("/proc").glob("[0-9]*/fd/*"):
        try:
            if os.readlink(link) == path and link.lstat().st_mode & stat.S_IWUSR:
                return True
        except OSError:
            continue
    return False


def _free_name(path: Path, subfolder: str) -> Path:
    folder = path.parent / subfolder
    folder.mkdir(exist_ok=True)
    names = (path.name if copy == 1 else f"{copy}-{path.name[-200:]}" for copy in count(1))
    return next(folder / name for name in names if not os.path.lexists(folder / name))


def _explained(path: Path, reason: str) -> Path:
    path.with_name(f"{path.name[:200]}.reason.txt").write_text(f"{reason}\n", "utf-8")
    return path


def _printable(path: Path) -> str:
    """A file's name need not be valid text."""
    return os.fsencode(path).decode(errors="replace")
