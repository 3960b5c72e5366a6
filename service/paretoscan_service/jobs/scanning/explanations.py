"""Explains a job's run for one place, by scanning again what that run saw. No run or signal is stored."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.inputs.values.regions import Regions
from paretoscan.results.figures.wording import places
from paretoscan.results.records import Cluster as Found
from paretoscan.surveillance.explanations import Explanation, cases_needed, explain
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan.terms.notices import Notice, Sensitive
from paretoscan_service.definitions.errors import LimitError, PermissionDeniedError, StateError
from paretoscan_service.definitions.limits import NO_LIMITS
from paretoscan_service.feeds.curves import read_curve
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.families import refuse_family
from paretoscan_service.jobs.scanning.plans import calendar_of, plan_run
from paretoscan_service.jobs.scanning.scans import Scan
from paretoscan_service.jobs.scanning.shared_rates import pinned, shared_rates
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.limits.own_results import OF_THE_WHOLE
from paretoscan_service.store.limits.sessions import limited_to, limits_of
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Cluster, Job, Run, SignalEvent

Check = Callable[[], None]
"""It is called often, and stops the work by raising."""

SCAN_SECONDS, SEARCH_SECONDS = 300, 30
"""For the run itself, and then for finding how many more cases would have signalled."""
_AT_ONCE = threading.BoundedSemaphore(4)


def explain_job(
    runtime: Runtime, name: str, place: Sequence[str], day: date | None, check: Check, *, what_if: bool = True
) -> Explanation:
    """`place` holds ids or names of regions. `day` is by default the last that the job scanned."""
    with runtime.database.transaction() as session:
        job, ours = get_job(session, name), limits_of(session).regions
        refuse_family(job)
        area = load_content(session, get_map(session, get_stream(session, job.stream).map)).area
    if not (regions := Regions(area.ids, area.names).named(place)):
        raise InputError("Name a region, by its id or its name.")
    if ours and (others := [region for region in regions if region not in ours]):
        raise PermissionDeniedError(f"This token is limited to other regions than {listed(others)}.")
    if not _AT_ONCE.acquire(blocking=False):
        raise LimitError("Several explanations are being worked out already. Ask again in a minute.")
    try:
        with limited_to(NO_LIMITS):  # The scan needs the whole map, so its outcome is cut instead.
            told = _explain(runtime, name, regions, day, check, what_if)
    finally:
        _AT_ONCE.release()
    names = dict(zip(area.ids, area.names or area.ids, strict=True))
    told.name = "The whole map" if told.place.whole_map else places([names[one] or one for one in regions])
    return _within(told, ours) if ours else told


def _explain(
    runtime: Runtime, name: str, regions: list[str], day: date | None, check: Check, what_if: bool
) -> Explanation:
    deadline = time.monotonic() + SCAN_SECONDS

    def progress(*_: int) -> None:
        check()
        if time.monotonic() > deadline:
            raise LimitError("This scan takes long. Its work so far is kept, so ask again to go on.")

    with runtime.database.transaction() as session:
        job = get_job(session, name)
        day, run = _run_for(session, job, day, runtime.clock())
        if set(regions).isdisjoint(load_content(session, run.scanned_map).area.ids):
            raise InputError(f"The map that run {run.id} scanned has no region {listed(regions)}.")
        signals = _signals(session, run, regions) if run.id else []
        session.expunge_all()

    def scan(**changes: int) -> Scan:
        run.settings = own | changes
        return Scan(runtime, job.stream, run, progress, replayed=run.id is None)

    own, run.feed_warnings = run.settings, run.noticed(run.feed_warnings)
    # A run lists only its strongest zones. A sequential scan would need a null for each further one.
    scanned = (scan() if own.get("sequential") else scan(list_under=1)).run()
    told = explain(scanned, run.signal_rules, regions, day)
    told.job, told.run_id, told.signals, told.warnings = name, run.id, signals, scanned.result.warnings
    with runtime.database.transaction() as session:
        told.reasons = [] if signals else [*_circumstances(session, job, run, told), *told.reasons]
    if what_if and not (signals or told.significant):
        deadline = time.monotonic() + SEARCH_SECONDS
        with suppress(LimitError):
            told.more_cases = cases_needed(scanned, told.place, day, scan().run)
    return told


def _run_for(session: Session, job: Job, day: date | None, now: datetime) -> tuple[date, Run]:
    """The last run that updated the signals for a day's period, or else one that is planned for it now."""
    stream, settings = get_stream(session, job.stream), Settings(**job.settings)
    first, last = stream.first_date, stream.last_date
    if first is None or last is None:
        raise StateError(f'The stream "{stream.name}" has no counts yet. See `paretoscan streams import`.')
    calendar = calendar_of(stream, settings)
    day = day or job.followed_date or calendar.last_day(calendar.number(last) - settings.lag)
    period = calendar.number(day)
    if not calendar.number(first) <= period <= calendar.number(last):
        raise InputError(f"The stream's counts run from {first} to {last}, so they lack {day}.")
    skipped = 6 * (calendar.period == "day" and settings.max_periods != 1)  # It may run only once a week.
    runs = select(Run).filter_by(job=job.name, state="succeeded", update_signals=True)
    runs = runs.where(Run.end_date.between(day, calendar.last_day(period) + timedelta(skipped)))
    for run in session.scalars(runs.where(Run.start_date <= day).order_by(Run.end_date, Run.id.desc())):
        if Settings(**run.settings).only == settings.only:  # A run on demand can scan another disease.
            return day, run
    run = plan_run(
        session, job.definition, settings.changed(end_date=calendar.last_day(period + settings.lag)), now
    )
    run.shared_rates = pinned(shared_rates(session, job), {}, {})
    return day, run


def _signals(session: Session, run: Run, regions: list[str]) -> list[int]:
    """A rerun that changes nothing leaves no event, so all runs up to the same day count."""
    is_whole = len(regions) >= run.scanned_map.region_count
    seen = select(SignalEvent.signal_id, Cluster.regions).join(SignalEvent.cluster)
    same_day = select(Run.id).filter_by(job=run.job, end_date=run.end_date)
    rows = session.execute(seen.where(SignalEvent.run_id.in_(same_day), Cluster.whole_map == is_whole))
    return sorted({signal for signal, there in rows if not set(there).isdisjoint(regions)})


def _circumstances(session: Session, job: Job, run: Run, told: Explanation) -> Iterator[str]:
    """What held a place back outside the scan."""
    stream, settings, place = get_stream(session, job.stream), Settings(**run.settings), told.place
    if run.id is None:
        found = ", and it is significant there" if told.significant else ""
        yield f"No run updated the signals for this date. This is a scan of today's counts{found}."
        if settings.lag:
            yield f"With --lag {settings.lag}, each period is judged that much later."
    elif told.significant:
        yield (
            "A significant finding lists it, but a signal keeps only the regions that carry most of its "
            "excess, and an ended one comes back only with new cases."
        )
    dates = place.start_date or date.min, place.end_date or date.max
    where = calendar_of(stream, settings), dates, place.regions, settings.only
    then, now = (
        sum(one.cases or 0 for one in read_curve(session, stream, revision, *where))
        for revision in (run.revision, stream.revision)
    )
    if now > then:
        yield f"{counted(now - then, 'more case')} of those dates came only after the run."
    if run.stale:
        yield "The run's counts were stale or incomplete, so it was no all-clear."


def _within(told: Explanation, ours: Sequence[str]) -> Explanation:
    """A finding that reaches further keeps its verdict and its p-value, but has only the reader's cases."""
    for finding in told.findings:
        zone = finding.zone
        counts = [one for one in zone.region_counts if one.region in ours and one.region in zone.regions]
        finding.is_cut = not set(zone.regions) <= set(ours)
        finding.zone = zone.model_copy(update={"tested": None, "inner": [], "region_counts": counts})
        if finding.is_cut:
            finding.zone = Found(
                **{name: getattr(zone, name) for name in OF_THE_WHOLE},
                regions=[one.region for one in counts],
                whole_map=zone.whole_map,
                observed=sum(one.observed for one in counts),
                expected=sum(one.expected for one in counts),
                relative_risk=0,
                llr=0,
            )
    told.warnings = [
        "".join("[hidden]" if isinstance(part, Sensitive) else part for part in warning.parts)
        for warning in told.warnings
        if isinstance(warning, Notice)
    ]
    return told
