"""Assembles the daemon: the API, the periodic tasks and the workers, around one database."""

import logging
import threading
from datetime import UTC, datetime, timedelta

from apscheduler.executors.pool import ThreadPoolExecutor
from apscheduler.schedulers.background import BackgroundScheduler

from paretoscan_service.definitions.addresses import Tls
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.jobs.scanning.worker import Worker
from paretoscan_service.server.api.server import Api
from paretoscan_service.server.operations.health import database_fault
from paretoscan_service.server.tasks import Task, periodic_tasks
from paretoscan_service.store.access.tokens import has_admin
from paretoscan_service.store.database import OUTAGES, outage_reason
from paretoscan_service.store.migration import migrate, refuse_newer_schema
from paretoscan_service.store.runtime import Runtime

log = logging.getLogger(__name__)
logging.getLogger("apscheduler").setLevel(logging.ERROR)  # A tick skipped during a long import is normal.

GRACE_SECONDS = 2.0
LONGEST_WAIT = timedelta(minutes=10)


class Daemon:
    """Making one claims its address. It answers from `start` until `stop`."""

    def __init__(self, runtime: Runtime, listen: str, tls: Tls | None = None) -> None:
        self.runtime = runtime
        self.api = Api(runtime, listen, tls)
        self.exit_status = 0
        self._opened = False
        self._healthy = True
        self._workers = [
            Worker(runtime),
            Worker(runtime, on_demand_only=True),  # So that no schedule delays a rescan.
            Worker(runtime, waited=LONGEST_WAIT),  # So that one slow job does not hold up the rest.
        ]
        self._threads = [
            threading.Thread(target=one.work, name="worker", daemon=True) for one in self._workers
        ]
        checks = [Task("health", 1, self._check_health), Task("schema", 2, self._check_schema)]
        tasks = [*periodic_tasks(runtime), *checks]
        self._ticker = BackgroundScheduler(
            executors={"default": ThreadPoolExecutor(len(tasks))},  # So that no task waits for a slow one.
            timezone=UTC,
            job_defaults={"coalesce": True, "misfire_grace_time": None},
        )
        for task in tasks:
            self._ticker.add_job(
                self._tick, "interval", [task], seconds=task.seconds, next_run_time=datetime.now(UTC)
            )

    def open(self) -> bool:
        """Wait for the database and bring its schema up to date. False if asked to stop meanwhile.

        Until then the API refuses every call at once, and reports that it is not healthy.
        """
        self.api.guard.waiting = True
        self.api.start()
        while not self.runtime.stopping.is_set():
            try:
                migrate(self.runtime.database)
                self._warn_if_locked_out()
            except OUTAGES as error:
                log.warning("Waiting for the database: %s", outage_reason(error))
                self.runtime.stopping.wait(2)
            else:
                self._opened = True
                break
        return self._opened

    def start(self) -> None:
        if not (self._opened or self.open()):
            return
        self.api.guard.waiting = False
        self.api.set_healthy(True)
        self._ticker.start()
        threading.Thread(target=self._follow_clock, name="clock", daemon=True).start()
        for thread in self._threads:
            thread.start()
        log.info("Listening on %s", self.api.address)

    def stop(self) -> None:
        """Stop within seconds. Runs in hand return to the queue, and an unfinished import rolls back."""
        self.runtime.stopping.set()
        self.runtime.database.listener.wake()
        if self._ticker.running:
            self._ticker.shutdown(wait=False)
        self.api.stop(GRACE_SECONDS)
        for worker, thread in zip(self._workers, self._threads, strict=True):
            if thread.is_alive():
                thread.join(GRACE_SECONDS / len(self._threads))
            worker.hand_back()

    def _follow_clock(self) -> None:
        """APScheduler goes by the wall clock. Set back by an hour, it would tick nothing for an hour."""
        while not self.runtime.stopping.wait(1):
            for job in self._ticker.get_jobs():
                if job.next_run_time > (now := datetime.now(UTC)) + 2 * job.trigger.interval:
                    job.modify(next_run_time=now)

    def _tick(self, task: Task) -> None:
        try:
            task.tick(self.runtime.clock())
        except OUTAGES as error:
            if self._healthy and not self.runtime.stopping.is_set():
                log.warning('The task "%s" will try again: %s', task.name, outage_reason(error))
        except Exception:
            log.exception('The task "%s" failed unexpectedly, and will try again', task.name)

    def _check_health(self, _now: datetime) -> None:
        fault = database_fault(self.runtime.database)
        if (fault is None) != self._healthy and not self.runtime.stopping.is_set():
            log.warning("The database is %s", f"not usable: {fault}" if fault else "back")
            self._healthy = fault is None
            self.api.set_healthy(self._healthy)

    def _check_schema(self, _now: datetime) -> None:
        """A newer daemon may upgrade the database that this one shares."""
        try:
            with self.runtime.database.transaction() as session:
                refuse_newer_schema(session)
        except StateError as error:
            log.error("%s", error)
            self.exit_status = 2
            self.runtime.stopping.set()

    def _warn_if_locked_out(self) -> None:
        with self.runtime.database.transaction() as session:
            if self.runtime.require_tokens and not has_admin(session, self.runtime.clock()):
                log.warning("No admin token is valid. Make one with `paretoscan tokens bootstrap NAME`.")
