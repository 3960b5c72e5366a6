"""A PostgreSQL server of our own, in a data folder, for a daemon that was given no database."""

import fcntl
import logging
import os
import pwd
import shutil
import signal
import subprocess
import threading
import time
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import psycopg
from sqlalchemy import URL

from paretoscan_service.definitions.errors import StateError
from paretoscan_service.store.programs import program

log = logging.getLogger(__name__)

NAME = "paretoscan"
"""Of both the role and the database."""

_PORT = 5432  # Only names the socket file: the server opens no network port.
_LONGEST_SOCKET_FOLDER = 85
_PATIENCE = 300.0


class PrivatePostgres:
    """Runs the server for the length of a `with` block.

    The server listens only on a Unix socket inside its own folder, which other users cannot enter.
    With `shared`, a server that a daemon runs there is used as it is.
    """

    def __init__(
        self, data_dir: Path, settings: Mapping[str, str] | None = None, *, shared: bool = False
    ) -> None:
        self._shared = shared
        self.folder = data_dir.absolute() / "postgres"
        self._log = self.folder.with_name("postgres.log")
        self._settings = {"listen_addresses": "", "port": str(_PORT), **(settings or {})}
        self._settings["wal_recycle"] = "off"  # A recycled file of the log would keep erased ids.
        self._server: subprocess.Popen[bytes] | None = None
        self._resources = ExitStack()

    def __enter__(self) -> Self:
        with ExitStack() as resources:
            ours = self._claim_folder(resources)
            if not ours and not (self._shared and self.exists()):
                raise StateError(
                    f"Another daemon is using {self.folder.parent}. Stop it, or change --data-dir."
                )
            if not self.exists():
                self._initialise()
            self._descriptor = os.open(self.folder, os.O_RDONLY)
            resources.callback(os.close, self._descriptor)
            resources.callback(self.stop)
            if ours:
                self.start()
            self._resources = resources.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def exists(self) -> bool:
        return os.path.exists(self.folder / "PG_VERSION")

    def url(self, database: str = NAME) -> URL:
        """The address of a database on this server, valid while the block lasts."""
        query = {"host": self._socket_folder(), "port": str(_PORT)}
        return URL.create("postgresql+psycopg", username=NAME, database=database, query=query)

    def start(self, stopping: threading.Event | None = None) -> None:
        """Start the server unless it is running. One that a crashed daemon left behind is stopped first."""
        if self._server is not None and self._server.poll() is None:
            return
        self._end_orphan()
        folder = _reachable(self.folder, self._descriptor)
        settings = {**self._settings, "unix_socket_directories": f'"{folder}"'}
        version = (self.folder / "PG_VERSION").read_text().strip()
        command = [str(program("postgres", version)), "-D", folder]
        command += [f"--{name}={value}" for name, value in settings.items()]
        self._server = self._launch(command, self._descriptor)
        with self._connect_when_ready(self._server, stopping or threading.Event()) as connection:
            if not connection.execute("SELECT 1 FROM pg_database WHERE datname = %s", [NAME]).fetchone():
                connection.execute(f"CREATE DATABASE {NAME}")

    def stop(self) -> None:
        if self._server is not None:
            self._server.send_signal(signal.SIGINT)  # PostgreSQL's fast shutdown
            self._server.wait()
            self._server = None

    def _claim_folder(self, resources: ExitStack) -> bool:
        data_dir = self.folder.parent
        try:
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock = resources.enter_context((data_dir / "daemon.lock").open("w"))
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError as error:
            raise StateError(f"Cannot write in {data_dir}: {error.strerror}. Change --data-dir.") from None
        return True

    def _initialise(self) -> None:
        """Build the folder under another name, so that a crash never leaves half of one."""
        initdb = program("initdb")
        log.info("Making a private PostgreSQL in %s", self.folder)
        draft = self.folder.with_name("postgres.new")
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir(mode=0o700)
        if os.geteuid() == 0:
            user = _unprivileged_user()
            os.chown(draft, user.pw_uid, user.pw_gid)
        descriptor = os.open(draft, os.O_RDONLY)
        try:
            command = [str(initdb), "-D", _reachable(draft, descriptor), "-U", NAME, "--auth=trust"]
            command += ["--encoding=UTF8", "--locale=C"]
            if self._settings.get("fsync") == "off":
                command.append("--no-sync")
            if self._launch(command, descriptor).wait():
                raise self._failure("could not be set up")
        finally:
            os.close(descriptor)
        draft.rename(self.folder)

    def _launch(self, command: list[str], descriptor: int) -> "subprocess.Popen[bytes]":
        """PostgreSQL refuses to run as root, so root runs it as the owner of its folder."""
        identity: dict[str, Any] = {}
        if os.geteuid() == 0:
            folder = os.fstat(descriptor)
            identity = {"user": folder.st_uid, "group": folder.st_gid, "extra_groups": []}
        with self._log.open("ab") as output:
            try:
                return subprocess.Popen(
                    command,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    cwd="/",
                    env={"PATH": os.defpath, "LC_ALL": "C"},
                    pass_fds=[descriptor],
                    start_new_session=True,  # Ctrl-C must reach the daemon alone, which stops in order.
                    **identity,
                )
            except PermissionError:
                raise StateError(
                    f"The user that PostgreSQL runs as may not start {command[0]}. Run the daemon as the "
                    "user who installed it, not as root, or install it in a folder that all users may enter."
                ) from None

    def _connect_when_ready(
        self, server: "subprocess.Popen[bytes]", stopping: threading.Event
    ) -> psycopg.Connection[Any]:
        deadline = time.monotonic() + _PATIENCE
        while server.poll() is None and not stopping.is_set() and time.monotonic() < deadline:
            try:
                return psycopg.connect(
                    host=self._socket_folder(), port=_PORT, user=NAME, dbname="postgres", autocommit=True
                )
            except psycopg.OperationalError:
                time.sleep(0.05)
        raise self._failure("did not start")

    def _end_orphan(self) -> None:
        record = self.folder / "postmaster.pid"
        first_line = record.read_text().partition("\n")[0] if record.exists() else ""
        if not first_line.isdigit() or not Path("/proc/self").exists():
            return
        if self._serves_here(int(first_line)):
            log.info("Taking back the PostgreSQL that an earlier daemon left running")
            os.kill(int(first_line), signal.SIGINT)
            deadline = time.monotonic() + _PATIENCE
            while self._serves_here(int(first_line)):
                if time.monotonic() > deadline:
                    raise self._failure("of an earlier daemon would not stop")
                time.sleep(0.05)
        # Its number may now be a zombie's or a stranger's, which PostgreSQL would take for a live server.
        for name in (record.name, f".s.PGSQL.{_PORT}.lock"):
            (self.folder / name).unlink(missing_ok=True)

    def _serves_here(self, pid: int) -> bool:
        """Whether a process is a live PostgreSQL server that works in this folder."""
        process = Path(f"/proc/{pid}")
        try:
            if Path((process / "cmdline").read_bytes().split(b"\0")[0].decode()).name != "postgres":
                return False
            return (process / "cwd").samefile(self.folder)
        except PermissionError:
            return process.stat().st_uid == self.folder.stat().st_uid
        except OSError:
            return False

    def _socket_folder(self) -> str:
        plain = str(self.folder)
        if len(os.fsencode(plain)) <= _LONGEST_SOCKET_FOLDER and "," not in plain:
            return plain
        return f"/proc/{os.getpid()}/fd/{self._descriptor}"

    def _failure(self, what: str) -> StateError:
        ending = "\n".join(self._log.read_text(errors="replace").splitlines()[-8:])
        return StateError(f"The private PostgreSQL {what}. {self._log} ends:\n{ending}")


def _reachable(folder: Path, descriptor: int) -> str:
    """A short path to a folder that works even when the server's user cannot enter the folders above it."""
    return f"/proc/self/fd/{descriptor}/." if Path("/proc/self/fd").is_dir() else str(folder)


def _unprivileged_user() -> pwd.struct_passwd:
    try:
        return pwd.getpwnam("postgres")
    except KeyError:
        return pwd.getpwnam("nobody")
