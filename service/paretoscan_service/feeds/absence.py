"""Which of a stream's regions are silent, by the engine's rules, and whether its newest day is early."""

from datetime import date, timedelta

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan import Map
from paretoscan.models.study.absence import BLOCKS, EARLY_REACH, early_days
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.tidy import tidy
from paretoscan.models.study.timeline import Timeline
from paretoscan.models.study.unreported import Gap, gaps_of, with_absence
from paretoscan.terms.errors import listed
from paretoscan.terms.notices import Notice
from paretoscan.terms.settings.fields import ScanOptions
from paretoscan_service.feeds.counts import read_counts, stood_at
from paretoscan_service.feeds.coverage import Coverage
from paretoscan_service.feeds.reports import has_report_dates, read_reports
from paretoscan_service.feeds.unreported import Cells, unreported_at, with_unreported
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Count, Run, Stream

_PERIODS = 84
_STEADY_SHARE, _LEAST_HISTORY = 0.9, 4


def last_full_date(session: Session, stream: Stream, revision: int, covered: Coverage) -> date:
    """The last date that a stream covers, unless that was delivered on the day itself with a few rows."""
    last = covered.last_date
    is_today = last >= stream.definition.timetable.local_date(covered.delivery_time)
    if stream.period != "day" or has_report_dates(stream) or not is_today:
        return last
    days = [last - timedelta(back) for back in range(EARLY_REACH)][::-1]
    query = select(Count.date, func.sum(Count.cases)).where(stood_at(stream, revision), Count.date >= days[0])
    totals = {day: int(cases) for day, cases in session.execute(query.group_by(Count.date))}
    return last - timedelta(
        early_days(np.array([totals.get(day, 0) for day in days if day >= covered.first_date]))
    )


def recent_gaps(session: Session, stream: Stream, covered: Coverage, area: Map) -> tuple[list[Gap], date]:
    """The gaps of the latest periods over all strata, and the last day of those periods."""
    calendar, revision = stream.calendar, stream.revision
    full = last_full_date(session, stream, revision, covered)
    if stream.holds == "measurements":  # Sites come and go, and each run names those that it lacks.
        return [], full
    first = max(calendar.number(covered.first_date), calendar.number(full) - _PERIODS + 1)
    span, is_reported = (calendar.first_day(first), full), has_report_dates(stream)
    frame = (read_reports if is_reported else read_counts)(session, stream, revision, span)
    strata = set(stream.strata).difference(["report_date"] * is_reported)
    frame = frame[[column for column in frame.columns if column not in strata]]
    frame = with_unreported(frame, unreported_at(session, stream, revision, span))
    rows = tidy(frame[frame["region"].isin(area.ids)], "cases", area)
    timeline = Timeline(calendar, first, calendar.number(full) - first + 1, delivered=covered.days)
    evidence = Evidence(area, ScanOptions(time="prospective"), {"cases": rows}, timeline, 1, [])
    return gaps_of(with_absence(evidence, counts_cases=True)), full


def silent_since(session: Session, stream: Stream, covered: Coverage) -> dict[str, str]:
    """The first day of each silence that goes on. A region whose next batch is not overdue has none."""
    area, calendar = load_content(session, get_map(session, stream.map)).area, stream.calendar
    gaps, last = recent_gaps(session, stream, covered, area)
    since = {
        region: str(gap.start_date)
        for gap in gaps
        if gap.end_date == last and not gap.caught_up
        for region in gap.regions
    }
    if len(since) == len(area):  # It is the feed that has failed.
        since = {}
    lately = calendar.first_day(calendar.number(last) - BLOCKS[stream.period])
    sent = (gap for gap in gaps if gap.caught_up and gap.end_date and gap.end_date >= lately)
    on_map = set(area.ids).difference(*(gap.regions for gap in sent))
    since = _still_silent(session, stream, last) | since
    return {region: since[region] for region in sorted(on_map & since.keys())}


def _still_silent(session: Session, stream: Stream, last: date) -> dict[str, str]:
    """The same for the silent regions that had cases in nearly all periods, and have had none since.

    A silence may last so long that the latest periods do not show what was usual.
    """
    if not stream.silent_regions:
        return {}
    dates = func.min(Count.date), func.max(Count.date), func.count(Count.date.distinct())
    query = select(Count.region, *dates).where(
        stood_at(stream, stream.revision), Count.region.in_(stream.silent_regions), Count.date <= last
    )
    number = stream.calendar.number
    return {
        region: str(stream.calendar.first_day(number(latest) + 1))
        for region, first, latest, periods in session.execute(query.group_by(Count.region))
        if number(latest) < number(last)
        and periods >= max(_LEAST_HISTORY, _STEADY_SHARE * (number(latest) - number(first) + 1))
    }


def silent_cells(stream: Stream, run: Run, area: Map) -> Cells:
    """The periods of a run's window in which its silent regions have been so."""
    assert run.start_date is not None
    assert run.end_date is not None
    calendar, on_map = stream.calendar, set(area.ids)
    return {
        (calendar.first_day(period), region)
        for region, day in run.silent_since.items()
        if region in on_map
        for period in range(
            calendar.number(max(date.fromisoformat(day), run.start_date)), calendar.number(run.end_date) + 1
        )
    }


def stopped_reporting(regions: list[str]) -> Notice:
    return Notice(f"{listed(regions)} stopped reporting, so a cluster there would be missed.")
