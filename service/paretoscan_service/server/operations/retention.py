"""Drops the full results of old runs that raised nothing, and the history that nothing can read.

Runs, counts and maps are never dropped, so every run can still be repeated.
"""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from sqlalchemy import ColumnElement, Select, delete, exists, func, select, update
from sqlalchemy.orm import Session, aliased

from paretoscan.terms.errors import counted
from paretoscan_service.jobs.scanning.history import lock_history, program_version
from paretoscan_service.store.database import Database
from paretoscan_service.store.frozen import unlock_if_frozen
from paretoscan_service.store.tables import (
    Alert,
    Cluster,
    EarlierScan,
    FamilyThreshold,
    HistoryUse,
    Job,
    Run,
    RunResult,
    Signal,
    SignalEvent,
)

log = logging.getLogger(__name__)

_RUNS_AT_ONCE = 500
"""Each batch commits alone, so that the first pruning of a large database holds no lock for long."""


@dataclass
class Pruned:
    runs: int = 0
    result_bytes: int = 0
    """As stored, and without the runs' clusters."""
    earlier_scans: int = 0
    thresholds: int = 0

    def __str__(self) -> str:
        return (
            f"the results of {counted(self.runs, 'run')} ({self.result_bytes / 2**20:,.1f} MiB), "
            f"{counted(self.earlier_scans, 'earlier scan')} and {counted(self.thresholds, 'threshold')}"
        )


def prune(database: Database, keep_days: int, now: datetime, *, dry_run: bool = False) -> Pruned:
    cutoff, pruned, after = now - timedelta(keep_days), Pruned(), 0
    size = select(func.pg_column_size(RunResult.result)).filter_by(run_id=Run.id).scalar_subquery()
    quiet = _quiet_runs(cutoff).add_columns(func.coalesce(size, 0)).order_by(Run.id).limit(_RUNS_AT_ONCE)
    while True:
        with database.transaction() as session:
            unlock_if_frozen(session)
            batch = quiet.where(Run.id > after)
            locked = batch if dry_run else batch.with_for_update(of=Run, key_share=True, skip_locked=True)
            sizes: dict[int, int] = dict(session.execute(locked).all())
            if not sizes:
                break
            if not dry_run:
                _drop_results(session, list(sizes))
        after = max(sizes)
        pruned.runs += len(sizes)
        pruned.result_bytes += sum(sizes.values())
    with database.transaction() as session:
        lock_history(session)
        pruned.earlier_scans = _drop_unread(session, EarlierScan, cutoff, dry_run)
        pruned.thresholds = _drop_unread(session, FamilyThreshold, cutoff, dry_run)
        if not dry_run:
            session.execute(delete(HistoryUse).where(~_may_recur(cutoff)))
    if not dry_run and pruned != Pruned():
        log.info("Dropped %s", pruned)
    return pruned


def _quiet_runs(cutoff: datetime) -> Select[Any]:
    """Those that nothing points to. A job's latest run stays, as does the latest to update its signals."""
    later, found = aliased(Run), Cluster.run_id == Run.id
    return select(Run.id).where(
        Run.state == "succeeded",
        ~Run.pruned,
        Run.end_time < cutoff,
        exists().where(
            later.job == Run.job,
            later.id > Run.id,
            later.state == "succeeded",
            later.update_signals | ~Run.update_signals,
        ),
        ~exists().where(found, Cluster.significant | Cluster.watch),
        ~exists().where(found, Signal.cluster_id == Cluster.id),
        ~exists().where(found, SignalEvent.cluster_id == Cluster.id),
        ~exists().where(SignalEvent.run_id == Run.id),
        ~exists().where(Alert.run_id == Run.id),
    )


def _drop_results(session: Session, runs: list[int]) -> None:
    """The clusters go too, because a limited reader's view of one is cut from its run's result."""
    session.execute(delete(Cluster).where(Cluster.run_id.in_(runs)))
    session.execute(delete(RunResult).where(RunResult.run_id.in_(runs)))
    session.execute(update(Run).where(Run.id.in_(runs)).values(pruned=True))


def _may_recur(cutoff: datetime) -> ColumnElement[bool]:
    """A job's runs can be repeated for as long as it exists, but another version scans the past anew."""
    repeatable = (HistoryUse.program == program_version()) & HistoryUse.job.in_(select(Job.name))
    return repeatable | (HistoryUse.use_time >= cutoff)


def _drop_unread(
    session: Session, table: type[EarlierScan | FamilyThreshold], cutoff: datetime, dry_run: bool
) -> int:
    used = HistoryUse.stream_id == table.stream_id, HistoryUse.key == table.key
    unread = ~exists().where(*used, _may_recur(cutoff))
    rows = session.scalar(select(func.count()).select_from(table).where(unread)) or 0
    if rows and not dry_run:
        session.execute(delete(table).where(unread).execution_options(synchronize_session=False))
    return rows
