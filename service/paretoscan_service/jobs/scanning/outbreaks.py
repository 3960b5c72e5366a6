"""Leaves a signal that was a real outbreak out of its job's later baselines, for as long as it lasts.

An exclusion belongs to the signal within whose regions and dates it lies. Nothing else links the two, so
taking it out of the job, in whatever way, is all that is needed to undo it.
"""

from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.models import model_class
from paretoscan.results.figures.wording import day, span
from paretoscan.terms.errors import InputError, counted
from paretoscan.terms.notices import Notice
from paretoscan.terms.settings.fields import Exclusion
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.jobs import edit_job
from paretoscan_service.jobs.scanning.plans import calendar_of
from paretoscan_service.jobs.scanning.runs import get_run
from paretoscan_service.jobs.signals.events import lock_signals, record_event
from paretoscan_service.jobs.signals.review import get_signal
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.tables import Cluster, Job, Run, Signal, SignalEvent

_SETTINGS = ("exclude", "exclude_baseline")


class Outbreak(NamedTuple):
    """A signal, with those that it merged with."""

    signal: Signal
    """The one that went on."""
    extent: Exclusion
    """Every region that they have had, from the first day to the last so far."""

    @property
    def goes_on(self) -> bool:
        return self.signal.state != "ended"

    def owns(self, one: Exclusion) -> bool:
        so_far = one.model_copy(update={"end_date": one.start_date}) if one.is_open else one
        return _holds(self.extent, so_far)

    def exclusion(self, setting: str) -> Exclusion:
        """An open end spares the job a rescan of its history each night. In `exclude` it would blind it."""
        if self.goes_on and setting == "exclude_baseline":
            return Exclusion(regions=self.extent.regions, start_date=self.extent.start_date)
        return self.extent


class Coverage(NamedTuple):
    own: list[str]
    """The exclusions that belong to a signal, in words."""
    covered: bool
    """Whether excluding it would add nothing."""


def setting_for(job: Job) -> str:
    """A model that learns its baseline can go on judging the cases. Any other must leave them out whole."""
    learns = "exclude_baseline" in model_class(Settings(**job.settings).model).options
    return "exclude_baseline" if learns else "exclude"


def exclusions_of(job: Job, *settings: str) -> list[Exclusion]:
    """Those of the settings that are named, or of both."""
    scan = Settings(**job.settings)
    return [one for setting in settings or _SETTINGS for one in getattr(scan, setting)]


def outbreak_of(session: Session, signal: Signal) -> Outbreak:
    while signal.merged_into:
        signal = session.get_one(Signal, signal.merged_into)
    ids = joined = [signal.id]
    while joined := list(session.scalars(select(Signal.id).where(Signal.merged_into.in_(joined)))):
        ids = ids + joined
    seen = select(Cluster.regions, Cluster.start_date, Cluster.end_date).join(SignalEvent)
    clusters = session.execute(seen.where(SignalEvent.signal_id.in_(ids))).all()
    regions = sorted({region for cluster in clusters for region in cluster.regions})
    everywhere = len(regions) >= get_run(session, signal.cluster.run_id).scanned_map.region_count
    extent = Exclusion(
        regions=() if everywhere else regions,
        start_date=min(cluster.start_date for cluster in clusters),
        end_date=max(cluster.end_date for cluster in clusters),
    )
    return Outbreak(signal, extent)


def coverage_of(session: Session, signal: Signal) -> Coverage:
    job, outbreak = get_job(session, signal.job), outbreak_of(session, signal)
    wanted = outbreak.exclusion(setting_for(job))
    own = [in_words(one) for one in exclusions_of(job) if outbreak.owns(one)]
    trails = outbreak.goes_on and any(map(outbreak.owns, exclusions_of(job, "exclude")))
    covered = any(_holds(one, wanted) for one in exclusions_of(job))
    return Coverage(own, covered or (trails and outbreak in _excluded(session, job)))


def exclude_signal(
    session: Session, signal_id: int, now: datetime, *, actor: str = "", undo: bool = False
) -> Signal:
    """Doing it again changes nothing. It can be undone whatever the signal's outcome has become."""
    lock_signals(session)
    signal = get_signal(session, signal_id)
    job, outbreak = locked_job(session, signal.job), outbreak_of(session, signal)
    if undo:
        if not (own := [spelled(one) for one in exclusions_of(job) if outbreak.owns(one)]):
            raise StateError(
                f"Signal {signal_id} has no exclusion of its own. See `paretoscan jobs show {job.name}`."
            )
        take_back(session, job, own, now)
        note = "Taken back into baselines."
        record_event(session, signal, "annotated", now, note=note, actor=actor or None)
    elif signal.outcome not in ("outbreak", "known_already"):
        raise StateError(
            f"Only an outbreak is left out of baselines. First close signal {signal_id} with the outcome "
            "outbreak or known-already."
        )
    elif not coverage_of(session, signal).covered:
        wanted = outbreak.exclusion(setting := setting_for(job))
        kept = [one for one in exclusions_of(job, setting) if not outbreak.owns(one)]
        _set_exclusions(session, job, setting, [*kept, wanted], now)
        note = f"{in_words(wanted)}." + " It follows the signal until that ends." * outbreak.goes_on
        record_event(session, signal, "excluded", now, note=note, actor=actor or None)
    return signal


def take_back(session: Session, job: Job, texts: Sequence[str], now: datetime) -> None:
    """Remove the exclusions that are `spelled` so."""
    if not set(texts) <= set(map(spelled, exclusions_of(job))):
        raise StateError("That exclusion has changed or gone since the page was made. Nothing was changed.")
    for setting in _SETTINGS:
        kept = [one for one in exclusions_of(job, setting) if spelled(one) not in texts]
        _set_exclusions(session, job, setting, kept, now)


def follow_outbreaks(session: Session, job: Job, now: datetime, run: Run | None = None) -> list[str]:
    """Widen each excluded signal's exclusion as it spreads, and close it when it ends. Returns warnings.

    One that has an end is left alone if it is in `exclude_baseline`, or its signal ended before this `run`.
    """
    if not any(job.settings.get(setting) for setting in _SETTINGS):
        return []
    outbreaks = _excluded(session, job)
    ending = select(SignalEvent.signal_id).filter_by(run_id=run.id if run else 0, kind="ended")
    just_ended = set(session.scalars(ending))

    def followed(one: Exclusion, setting: str) -> Exclusion:
        outbreak = next((outbreak for outbreak in outbreaks if outbreak.owns(one)), None)
        if outbreak is None or (setting == "exclude_baseline" and not one.is_open):
            return one
        if one.is_open or outbreak.signal.id in just_ended:
            return outbreak.exclusion(setting)
        if not (outbreak.goes_on and job.followed_date):
            return one
        last = min(outbreak.extent.end_date, _before_latest_period(session, job, job.followed_date))
        return outbreak.extent.model_copy(update={"end_date": max(one.end_date, last)})

    learned = job.threshold, job.watch_threshold
    try:
        with session.begin_nested():
            for setting in _SETTINGS:
                wanted = [followed(one, setting) for one in exclusions_of(job, setting)]
                _set_exclusions(session, job, setting, wanted, now)
    except InputError as error:
        return [Notice(f"An exclusion could not follow its signal. {error}")]
    job.threshold, job.watch_threshold = learned  # They stand until the next run has learned others.
    return []


def _excluded(session: Session, job: Job) -> list[Outbreak]:
    """Those that someone has excluded, even if that was undone. The latest comes first."""
    excluded = select(SignalEvent.signal_id).filter_by(job=job.name, kind="excluded")
    signals = session.scalars(select(Signal).where(Signal.id.in_(excluded))).all()
    outbreaks = (outbreak_of(session, signal) for signal in signals)
    return sorted(outbreaks, key=lambda one: (one.goes_on, one.extent.end_date), reverse=True)


def _before_latest_period(session: Session, job: Job, latest: date) -> date:
    """The latest period stays in view, since more of its cases may come."""
    calendar = calendar_of(get_stream(session, job.stream), Settings(**job.settings))
    return calendar.first_day(calendar.number(latest)) - timedelta(1)


def locked_job(session: Session, name: str) -> Job:
    """With its family, which is locked first, as it is when a family changes."""
    if family := get_job(session, name).family:
        get_job(session, family, lock=True)
    return get_job(session, name, lock=True)


def _set_exclusions(
    session: Session, job: Job, setting: str, exclusions: Sequence[Exclusion], now: datetime
) -> None:
    unique = {spelled(one): one for one in exclusions}
    if unique.keys() != set(map(spelled, exclusions_of(job, setting))):
        edit_job(session, job, {setting: list(unique if job.family else unique.values())}, now)


def _holds(outer: Exclusion, inner: Exclusion) -> bool:
    in_space = not outer.regions or (bool(inner.regions) and set(inner.regions) <= set(outer.regions))
    return in_space and outer.start_date <= inner.start_date and inner.end_date <= outer.end_date


def spelled(exclusion: Exclusion) -> str:
    """As a flag takes it."""
    return f"{exclusion.dates}:{','.join(exclusion.regions)}".rstrip(":")


def in_words(one: Exclusion) -> str:
    where = counted(len(one.regions), "region") if one.regions else "The whole map"
    when = f"from {day(one.start_date)} on" if one.is_open else span(one.start_date, one.end_date)
    return f"{where}, {when}"
