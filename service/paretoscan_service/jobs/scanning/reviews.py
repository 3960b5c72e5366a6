"""How a job did against the outbreaks that its team confirmed."""

from datetime import date
from zoneinfo import ZoneInfo

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.results.subjects import Subject
from paretoscan.surveillance.outbreaks import Outbreak
from paretoscan.surveillance.reviews import Judged, Review, Seen, review
from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.feeds.curves import read_curve
from paretoscan_service.feeds.outbreaks import list_outbreaks
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.explanations import Check, explain_job
from paretoscan_service.jobs.scanning.plans import calendar_of
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Job, Run, Signal, SignalEvent

MOST_EXPLAINED = 10
"""The latest misses. Each takes a scan."""


def review_job(runtime: Runtime, name: str, check: Check) -> Review:
    """A signal is dated by the day on which its run ended, in the job's time zone."""
    with runtime.database.transaction() as session:
        job = get_job(session, name)
        jobs = {one: Settings(**get_job(session, one).settings) for one in job.members or [name]}
        ran = select(func.min(Run.end_date), func.max(Run.end_date)).where(Run.job.in_(jobs))
        first, last = session.execute(ran.filter_by(state="succeeded", update_signals=True)).one()
        if first is None or last is None:
            raise StateError(
                f'No run of "{name}" has updated its signals yet. Try `jobs backtest --outbreaks`.'
            )
        calendar = calendar_of(get_stream(session, job.stream), Settings(**job.settings))
        span = calendar.first_day(calendar.number(first)), last
        known = list_outbreaks(session, job.stream)
        ours = [one for one in known if any(one.concerns(own.only) for own in jobs.values())]
        closed = select(Signal.id, Signal.outcome).where(Signal.job.in_(jobs), Signal.outcome.is_not(None))
        outcomes = {signal: outcome == "outbreak" for signal, outcome in session.execute(closed)}
        outcome = review(ours, _sightings(session, job, jobs), span, outcomes)
        misses = [one for one in outcome.outbreaks if one.signal_date is None]
        for miss in misses:
            miss.job = next(one for one, own in jobs.items() if miss.outbreak.concerns(own.only))
            miss.explained_date = _peak(session, job, jobs[miss.job], miss.outbreak, span)
            miss.reasons = ["Only the latest misses are explained here. See `paretoscan jobs explain`."]
        everywhere = load_content(session, get_map(session, get_stream(session, job.stream).map)).area.ids
    for miss in misses[-MOST_EXPLAINED:]:
        miss.reasons = _reasons(runtime, miss, miss.outbreak.regions or list(everywhere), check)
    return outcome


def _sightings(session: Session, job: Job, jobs: dict[str, Settings]) -> list[Seen]:
    zone, seen = ZoneInfo(job.definition.timezone), []
    events = select(SignalEvent).where(SignalEvent.job.in_(jobs), SignalEvent.run_id.is_not(None))
    for event in session.scalars(events.order_by(SignalEvent.id)):
        if found := event.cluster:
            subject = Subject(found.regions, found.whole_map, {**jobs[event.job].only, **found.subgroup})
            day = event.create_time.astimezone(zone).date()
            seen.append(Seen(event.signal_id, day, subject, found.start_date, found.end_date))
    return seen


def _peak(
    session: Session, job: Job, settings: Settings, outbreak: Outbreak, span: tuple[date, date]
) -> date:
    """The end of the period in which the place had most cases, when a signal was likeliest."""
    stream = get_stream(session, job.stream)
    dates = max(outbreak.start_date, span[0]), min(outbreak.end_date, span[1])
    where = calendar_of(stream, settings), dates, outbreak.regions, {**outbreak.groups, **settings.only}
    periods = read_curve(session, stream, stream.revision, *where)
    return max(periods, key=lambda period: period.cases or 0).last if periods else dates[1]


def _reasons(runtime: Runtime, miss: Judged, regions: list[str], check: Check) -> list[str]:
    try:
        told = explain_job(runtime, miss.job, regions, miss.explained_date, check, what_if=False)
    except InputError as error:
        return [f"It cannot be explained. {error}"]
    return [told.tally, *(told.reasons or [f"{told.headline}, but for other dates or another subgroup."])]
