"""While nothing is queued, builds the nulls that scheduled jobs are likely to need next."""

import logging

from sqlalchemy import select, update

from paretoscan.terms.errors import counted
from paretoscan_service.jobs.scanning.scans import Scan
from paretoscan_service.store.database import OUTAGES
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Job, Run

log = logging.getLogger(__name__)


class _InterruptedError(Exception):
    pass


def prepare_next(runtime: Runtime) -> bool:
    """Build the rungs around one job's latest total, and say whether that was finished.

    It gives way as soon as any run is due, and later resumes from the chunks that it saved.
    """
    waiting = select(Run, Job.stream).join(Job).where(Run.prepare, Run.state == "succeeded")
    with runtime.database.transaction() as session:
        row = session.execute(waiting.order_by(Run.id.desc()).limit(1)).first()
    if row is None:
        return False
    run, stream = row
    with runtime.database.try_lock("preparation") as held:
        if not held:
            return False
        try:
            _give_way(runtime)
            if built := Scan(runtime, stream, run, lambda *_: _give_way(runtime)).prepare():
                log.info('Built %s ahead for the job "%s"', counted(built, "null"), run.job)
        except _InterruptedError:
            return False
        except OUTAGES:
            raise
        except Exception:
            log.exception('Building nulls ahead for the job "%s" failed', run.job)
    with runtime.database.transaction() as session:
        session.execute(
            update(Run).where(Run.prepare, Run.job == run.job, Run.id <= run.id).values(prepare=False)
        )
    return True


def _give_way(runtime: Runtime) -> None:
    unfinished = select(Run.id).where(Run.end_time.is_(None)).limit(1)
    with runtime.database.transaction() as session:
        if runtime.stopping.is_set() or session.scalar(unfinished) is not None:
            raise _InterruptedError
