"""Takes runs from the queue and scans them, keeping each lease alive meanwhile."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from sqlalchemy.exc import DBAPIError

from paretoscan.terms.errors import InputError, SchedulerError
from paretoscan_service.jobs.scanning import leases
from paretoscan_service.jobs.scanning.leases import LostLeaseError
from paretoscan_service.jobs.scanning.preparation import prepare_next
from paretoscan_service.jobs.scanning.results import store_result
from paretoscan_service.jobs.scanning.scans import Scan
from paretoscan_service.store.database import OUTAGES, outage_reason
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.notifications import QUEUE
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Run

log = logging.getLogger(__name__)

HEARTBEAT_SECONDS = 0.5
IDLE_SECONDS = 2.0


class Worker:
    """Scans one run at a time: any, or only those on demand, or only those that have `waited` so long."""

    def __init__(
        self, runtime: Runtime, *, on_demand_only: bool = False, waited: timedelta = timedelta()
    ) -> None:
        self._waited = waited
        self._runtime = runtime
        self._on_demand_only = on_demand_only
        self._current: Run | None = None

    def work(self) -> None:
        """Work until the daemon stops, through any absence of the database."""
        prepares = not (self._on_demand_only or self._waited)
        with self._runtime.database.listener.subscribe(QUEUE) as news:
            while not self._runtime.stopping.is_set():
                news.clear()
                try:
                    if self.run_next() or (prepares and prepare_next(self._runtime)):
                        continue
                except OUTAGES as error:
                    log.debug("The worker is waiting for the database: %s", outage_reason(error))
                except Exception:
                    log.exception("The worker failed unexpectedly, and goes on")
                news.wait(IDLE_SECONDS)

    def run_next(self) -> bool:
        """Execute one run, and say whether there was one."""
        with self._runtime.database.transaction() as session:
            run = leases.claim(
                session, self._runtime.clock(), on_demand_only=self._on_demand_only, waited=self._waited
            )
            if run is None:
                return False
            minutes = (job := get_job(session, run.job)).definition.time_limit_minutes
        self._current = run
        try:
            self._execute(run, job.stream, minutes)
        except LostLeaseError:
            log.info("Run %d was stopped", run.id)
            self.hand_back()
        finally:
            self._current = None
        return True

    def hand_back(self) -> None:
        """Return the run in hand, if any, to the queue. Any thread may call this."""
        if (run := self._current) is not None:
            with suppress(LostLeaseError, *OUTAGES), self._runtime.database.transaction() as session:
                leases.release(session, run, self._runtime.clock())

    def _execute(self, run: Run, stream: str, minutes: float) -> None:
        runtime = self._runtime
        try:
            with _Heartbeat(runtime, run, minutes).beating() as heartbeat:
                scanned = Scan(runtime, stream, run, heartbeat.progress).run()
            with runtime.database.transaction() as session:
                store_result(session, leases.held(session, run), scanned, runtime.clock())
            log.info('Run %d of the job "%s" succeeded', run.id, run.job)
        except LostLeaseError:
            raise
        except OUTAGES as error:
            self._postpone(run, f"The database failed: {outage_reason(error)}")
        except Exception as error:
            expected = isinstance(error, InputError)
            reason = str(error) if expected else f"Unexpected {type(error).__name__}: {error}"
            log.warning('Run %d of the job "%s" failed: %s', run.id, run.job, reason, exc_info=not expected)
            may_pass = not expected or isinstance(error, SchedulerError)
            with runtime.database.transaction() as session:
                leases.fail(session, run, reason, runtime.clock(), retry=may_pass)

    def _postpone(self, run: Run, reason: str) -> None:
        """Wait for the database to say so, or the run would look like one that had killed its daemon."""
        log.warning('Run %d of the job "%s" will start again: %s', run.id, run.job, reason)
        while True:
            with suppress(*OUTAGES):
                with self._runtime.database.transaction() as session:
                    leases.postpone(session, run, reason, self._runtime.clock())
                return
            if self._runtime.stopping.wait(HEARTBEAT_SECONDS):
                return


class _Heartbeat:
    """Renews a lease from a thread of its own, because a scan reports nothing while it compiles.

    Each write outdates the API's kept answers, so the older the run, the more beats only read.
    """

    def __init__(self, runtime: Runtime, run: Run, minutes: float) -> None:
        self._runtime, self._run, self._minutes = runtime, run, minutes
        self._began = self._renewed = runtime.clock()
        self._deadline = self._began + timedelta(minutes=minutes)
        self._reported = (0, 0)
        self._over = threading.Event()

    @contextmanager
    def beating(self) -> Iterator["_Heartbeat"]:
        threading.Thread(target=self._beat, name="heartbeat", daemon=True).start()
        try:
            yield self
        finally:
            self._over.set()

    def progress(self, done: int, total: int) -> None:
        if self._over.is_set() or self._runtime.stopping.is_set():
            raise LostLeaseError
        self._reported = (done, total)

    def _beat(self) -> None:
        while not self._over.wait(HEARTBEAT_SECONDS):
            try:
                self._renew()
            except LostLeaseError:
                self._over.set()
            except (*OUTAGES, DBAPIError) as error:
                log.debug("The lease of run %d was not renewed: %s", self._run.id, outage_reason(error))

    def _renew(self) -> None:
        now = self._runtime.clock()
        with self._runtime.database.transaction() as session:
            if now <= self._deadline:
                if leases.needs_renewal(self._began, self._renewed, now):
                    leases.renew(session, self._run, *self._reported, now)
                    self._renewed = now
                else:
                    leases.check(session, self._run)
                return
            reason = f"It passed the job's limit of {self._minutes:g} minutes. Raise --time-limit-minutes."
            leases.fail(session, self._run, reason, now)
        self._over.set()
