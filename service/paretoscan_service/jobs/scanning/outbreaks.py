"""Leaves a signal that was a real outbreak out of its job's later baselines."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.models import model_class
from paretoscan.results.figures.wording import span
from paretoscan.terms.settings.fields import Exclusion
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.definitions.job_exceptions import changes
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.jobs.scanning.families import exception_key
from paretoscan_service.jobs.scanning.jobs import update_job
from paretoscan_service.jobs.scanning.runs import get_run
from paretoscan_service.jobs.signals.events import lock_signals, record_event
from paretoscan_service.jobs.signals.review import get_signal
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.tables import Cluster, Job, Signal, SignalEvent


def setting_for(job: Job) -> str:
    """A model that learns its baseline can go on judging the cases. Any other must leave them out whole."""
    learns = "exclude_baseline" in model_class(Settings(**job.settings).model).options
    return "exclude_baseline" if learns else "exclude"


def exclusions_of(job: Job) -> tuple[Exclusion, ...]:
    return tuple(getattr(Settings(**job.settings), setting_for(job)))


def extent_of(session: Session, signal: Signal) -> Exclusion:
    """Every region that the signal has had, from its first day to its last."""
    seen = select(Cluster).join(SignalEvent.cluster).where(SignalEvent.signal_id == signal.id)
    clusters = session.scalars(seen).all()
    regions = sorted({region for cluster in clusters for region in cluster.regions})
    everywhere = len(regions) >= get_run(session, signal.cluster.run_id).scanned_map.region_count
    return Exclusion(
        regions=() if everywhere else regions,
        start_date=min(cluster.start_date for cluster in clusters),
        end_date=max(cluster.end_date for cluster in clusters),
    )


def is_excluded(job: Job, extent: Exclusion) -> bool:
    return any(_holds(one, extent) for one in exclusions_of(job))


def exclude_signal(session: Session, signal_id: int, now: datetime, *, actor: str = "") -> Signal:
    """Doing it again changes nothing, unless the signal has gone on since."""
    lock_signals(session)
    signal = get_signal(session, signal_id)
    if signal.outcome not in ("outbreak", "known_already"):
        raise StateError(
            f"Only an outbreak is left out of baselines. First close signal {signal_id} with the outcome "
            "outbreak or known-already."
        )
    job, extent = locked_job(session, signal.job), extent_of(session, signal)
    if not is_excluded(job, extent):
        kept = [one for one in exclusions_of(job) if not _holds(extent, one)]
        set_exclusions(session, job, [*kept, extent], now)
        note = f"Its regions, {span(extent.start_date, extent.end_date)}."
        record_event(session, signal, "excluded", now, note=note, actor=actor or None)
    return signal


def locked_job(session: Session, name: str) -> Job:
    """With its family, which is locked first, as it is when a family changes."""
    if family := get_job(session, name).family:
        get_job(session, family, lock=True)
    return get_job(session, name, lock=True)


def set_exclusions(session: Session, job: Job, exclusions: Sequence[Exclusion], now: datetime) -> None:
    """A member of a family gets them as an exception, because its family defines it."""
    setting, texts = setting_for(job), [spelled(one) for one in exclusions]
    if job.family is None:
        update_job(session, job.name, {}, {setting: list(exclusions)}, now)
        return
    key = exception_key(session, job)
    others = get_job(session, job.family).definition.exception.get(key, ())
    kept = [text for text in others if setting not in changes([text], JobOptions, Settings)[1]]
    own = [*kept, *(f"{setting}={text}" for text in texts or [""])]
    update_job(session, job.family, {"exception": {key: own}}, {}, now)


def _holds(outer: Exclusion, inner: Exclusion) -> bool:
    in_space = not outer.regions or (bool(inner.regions) and set(inner.regions) <= set(outer.regions))
    return in_space and outer.start_date <= inner.start_date and inner.end_date <= outer.end_date


def spelled(exclusion: Exclusion) -> str:
    """As a flag takes it."""
    return f"{exclusion.start_date}..{exclusion.end_date}:{','.join(exclusion.regions)}".rstrip(":")
