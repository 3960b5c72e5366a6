"""Storing a run's result with its clusters, and reading them back."""

from datetime import date, datetime
from functools import cache, partial

from sqlalchemy import func, select, true
from sqlalchemy.orm import Session

from paretoscan import Result
from paretoscan.results.records import Threshold
from paretoscan.scanning.pipeline import Scanned
from paretoscan_service.definitions.errors import PRUNED, StateError
from paretoscan_service.jobs.scanning.outbreaks import follow_outbreaks
from paretoscan_service.jobs.scanning.plans import departs_from_job
from paretoscan_service.jobs.scanning.runs import end_run, get_run
from paretoscan_service.jobs.signals.following import update_signals
from paretoscan_service.store.jobs import with_members
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.geometry_columns import Box, touches, zone_columns
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.tables import Cluster, Job, Run, RunResult

_COLUMNS = set(Cluster.__table__.columns.keys())


def store_result(session: Session, run: Run, scanned: Scanned, now: datetime) -> None:
    """Finish a locked run. Its result, clusters, signals and alerts commit together or not at all."""
    result, stored = scanned.result, cache(partial(_store_clusters, session, run, scanned))
    job = session.get_one(Job, run.job)
    if run.update_signals:
        departs = departs_from_job(session, job, run)
        if warning := update_signals(session, run, scanned, stored, now, departs=departs):
            result.warnings.append(warning)
    clusters = stored()
    _keep_thresholds(session, job, run, result)
    if run.update_signals:
        result.warnings.extend(follow_outbreaks(session, job, now, run))
    session.add(RunResult(run_id=run.id, result=result.model_dump_json()))
    run.total_cases, run.null_reused, run.warnings = result.total_cases, result.null_reused, result.warnings
    run.p_value = clusters[0].p_value if clusters else None
    run.significant_clusters = sum(cluster.significant for cluster in clusters) - len(result.ongoing)
    run.done = run.total
    end_run(session, run, "succeeded", now)


def _store_clusters(session: Session, run: Run, scanned: Scanned) -> list[Cluster]:
    result, area = scanned.result, scanned.scene.area
    clusters = [
        Cluster(
            **found.model_dump(include=_COLUMNS),
            **zone_columns(area, found.regions),
            run_id=run.id,
            job=run.job,
            rank=rank,
        )
        for rank, found in enumerate(result.followed, 1)
    ]
    for cluster in reversed(clusters):  # Lists go by falling id, and show a run's strongest first.
        cluster.start_date = cluster.start_date or run.start_date  # type: ignore[assignment]
        cluster.end_date = cluster.end_date or run.end_date  # type: ignore[assignment]
        session.add(cluster)
    session.flush()
    return clusters


def _keep_thresholds(session: Session, job: Job, run: Run, result: Result) -> None:
    """A job shows what its own runs learned, and not those with other settings or earlier dates."""
    if not (result.threshold or result.watch_threshold) or run.repeats or run.rules != job.definition.rules:
        return
    assert run.end_date is not None
    latest = job.threshold or job.watch_threshold
    is_older = latest and Threshold(**latest).end_date > run.end_date
    if not (is_older or departs_from_job(session, job, run)):
        learned = result.model_dump(mode="json", include={"threshold", "watch_threshold"})
        job.threshold, job.watch_threshold = learned["threshold"], learned["watch_threshold"]


def stored_result(session: Session, run: Run) -> Result | None:
    """A run's result without its map, if it has succeeded and is not pruned."""
    stored = session.get(RunResult, run.id)
    if stored is None:
        return None
    result = Result.model_validate_json(stored.result)
    return _with_stored_verdicts(session, run, result) if run.rules is None else result


def _with_stored_verdicts(session: Session, run: Run, result: Result) -> Result:
    """The first release kept which clusters passed the job's threshold, but not the threshold itself."""
    passed = select(func.max(Cluster.p_value)).filter_by(run_id=run.id, significant=True)
    weakest = session.scalar(passed) or -1.0
    return result.with_verdicts(
        lambda zone: zone.p_value is not None and zone.p_value <= weakest, "at its job's threshold"
    )


def get_result(session: Session, run_id: int) -> Result:
    """A run's result on the map that it scanned, ready for exports and figures."""
    run = get_run(session, run_id)
    result = stored_result(session, run)
    if run.pruned:
        raise StateError(f"Run {run_id} {PRUNED.format(id=run_id)}")
    if result is None:
        raise StateError(f"Run {run_id} has no result: its state is {run.state}. {run.error or ''}".strip())
    return result.on(load_content(session, run.scanned_map).area)


def list_clusters(
    session: Session,
    *,
    job: str = "",
    run_id: int = 0,
    start_date: date | None = None,
    end_date: date | None = None,
    box: Box | None = None,
    significant: bool = False,
    watch: bool = False,
    paging: Paging = FIRST_PAGE,
) -> Page[Cluster]:
    """The clusters that meet every condition given: the newest run first, and in it the strongest first."""
    query = select(Cluster).where(Cluster.latest_observed.is_(None))  # The others are signals' own counts.
    if job:
        query = query.where(Cluster.job.in_(with_members(session, job)))
    if run_id:
        query = query.filter_by(run_id=get_run(session, run_id).id)
    if start_date:
        query = query.where(Cluster.end_date >= start_date)
    if end_date:
        query = query.where(Cluster.start_date <= end_date)
    if box:
        query = query.where(touches(Cluster, box))
    if significant:
        query = query.where(Cluster.significant)
    if watch:
        latest = select(func.max(Run.id)).filter_by(state="succeeded", update_signals=True).group_by(Run.job)
        query = query.where(Cluster.watch, true() if run_id else Cluster.run_id.in_(latest))
    return read_page(session, query, paging, Cluster.id, newest=True)
