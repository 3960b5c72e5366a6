"""A stream's cases period by period: its epidemic curve."""

import json
from collections import Counter, defaultdict
from collections.abc import Collection, Container, Mapping, Sequence
from datetime import date
from typing import NamedTuple

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan.results.records import PeriodCount, Unreported, count_lacking
from paretoscan.terms.periods import Calendar
from paretoscan_service.feeds.absence import recent_gaps
from paretoscan_service.feeds.counts import stood_at
from paretoscan_service.feeds.coverage import coverage_at
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Count, Stream


class Period(NamedTuple):
    first: date
    last: date
    cases: int | None
    """None where no delivery covers any of it, which is not the same as no case."""
    denominator: float | None = None
    value: float | None = None
    """The mean of its measurements."""

    @property
    def record(self) -> PeriodCount:
        return PeriodCount(
            start_date=self.first,
            observed=self.cases or 0,
            expected=0,
            denominator=self.denominator,
            value=self.value,
        )


def lacking_reports(session: Session, stream: Stream, periods: Sequence[Period]) -> list[int]:
    """For each period of a stream's whole curve, the regions that have lately not reported it, unless few."""
    covered = coverage_at(session, stream, stream.revision)
    if covered is None or not periods:
        return []
    area = load_content(session, get_map(session, stream.map)).area
    gaps = [Unreported(**gap._asdict()) for gap in recent_gaps(session, stream, covered, area)[0]]
    return count_lacking(gaps, area.ids, [period.first for period in periods])


def read_curve(
    session: Session,
    stream: Stream,
    revision: int,
    calendar: Calendar,
    span: tuple[date, date] = (date.min, date.max),
    regions: Collection[str] = (),
    only: Mapping[str, Container[str]] | None = None,
) -> list[Period]:
    """The delivered periods that touch `span`, in some regions or all, and in the strata of `only`."""
    covered = coverage_at(session, stream, revision)
    if covered is None:
        return []
    first = calendar.number(max(span[0], covered.first_date))
    last = calendar.number(min(span[1], covered.last_date))
    sums = func.sum(Count.cases), func.sum(Count.amount)
    query = select(Count.date, Count.strata, *sums).group_by(Count.date, Count.strata)
    days = (calendar.first_day(first), calendar.last_day(last))
    query = query.where(stood_at(stream, revision), Count.date.between(*days))
    cases: Counter[int] = Counter()
    amounts: defaultdict[int, float] = defaultdict(float)
    query = query.where(Count.region.in_(regions)) if regions else query
    for day, strata, count, amount in session.execute(query):
        if all(json.loads(strata).get(name) in kept for name, kept in (only or {}).items()):
            cases[calendar.number(day)] += int(count)
            amounts[calendar.number(day)] += amount or 0
    gaps, periods = covered.gaps(*days), []
    for number in range(first, last + 1):
        start, end = calendar.first_day(number), calendar.last_day(number)
        missing = not cases[number] and any(since <= start and end <= until for since, until in gaps)
        denominator = amounts[number] if stream.holds == "rates" else None
        value = amounts[number] / cases[number] if stream.holds == "measurements" and cases[number] else None
        periods.append(Period(start, end, None if missing else cases[number], denominator, value))
    return periods
