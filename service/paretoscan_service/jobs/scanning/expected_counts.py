"""A stream's counts by period and region, beside what a run expected of them."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan import Map, Settings
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.periods import Calendar
from paretoscan_service.definitions.errors import PermissionDeniedError, StateError
from paretoscan_service.definitions.limits import NO_LIMITS
from paretoscan_service.feeds.counts import stood_at
from paretoscan_service.feeds.coverage import coverage_at
from paretoscan_service.feeds.members import find_member
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.feeds.unreported import unreported_at
from paretoscan_service.jobs.scanning.plans import calendar_of
from paretoscan_service.jobs.scanning.runs import get_run
from paretoscan_service.jobs.scanning.scans import Scan
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.limits.sessions import limited_to, limits_of
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.store.tables import Count, Run, Stream


class RegionPeriod(NamedTuple):
    region: str
    region_name: str | None
    start_date: date
    end_date: date
    observed: int | None
    expected: float | None


class Baseline(NamedTuple):
    """A run's counts, and what it expected, by period and region."""

    first_period: int
    cases: np.ndarray
    expected: np.ndarray

    def at(self, period: int, region: int, observed: int | None) -> float | None:
        """None unless the run scanned exactly this count. It did not, in an outbreak that was excluded."""
        cell = period - self.first_period, region
        is_scanned = 0 <= cell[0] < len(self.cases) and self.cases[cell] == observed
        return float(self.expected[cell]) if is_scanned and np.isfinite(self.expected[cell]) else None


def baseline_of(runtime: Runtime, run_id: int) -> Baseline:
    """A result keeps only its clusters' expected cases, so the model is fitted again, on the whole map."""
    with limited_to(NO_LIMITS):
        with runtime.database.transaction() as session:
            run = get_run(session, run_id)
            stream = get_job(session, run.job).stream
        study = Scan(runtime, stream, run, lambda *_: None).study()
    assert study.timeline is not None
    expected = np.where(study.unreported, np.nan, study.expectation.shares * study.total)
    return Baseline(study.timeline.first, study.cases, expected)


@dataclass
class Source:
    """Which counts are meant."""

    stream: Stream
    revision: int
    area: Map
    calendar: Calendar
    only: Mapping[str, Sequence[str]] = field(default_factory=dict)
    controls: str = ""
    """The stratum that holds no cases, as `COLUMN=VALUE`."""

    def periods(self, session: Session, first: date | None, last: date | None) -> range:
        """The numbers of the delivered periods that touch some days."""
        if (covered := coverage_at(session, self.stream, self.revision)) is None:
            raise StateError(f'The stream "{self.stream.name}" has no counts yet.')
        days = max(first or date.min, covered.first_date), min(last or date.max, covered.last_date)
        return range(self.calendar.number(days[0]), self.calendar.number(days[1]) + 1)

    def regions(self, session: Session, wanted: Sequence[str]) -> list[int]:
        """Their positions on the map. Without any, all that the reader may see."""
        own = limits_of(session).regions
        if unknown := set(wanted).difference(self.area.ids):
            raise InputError(f'The map "{self.stream.map}" has no region {listed(sorted(unknown))}.')
        if own and (beyond := set(wanted).difference(own)):
            raise PermissionDeniedError(
                f"This token is limited to other regions than {listed(sorted(beyond))}."
            )
        chosen = set(wanted or own or self.area.ids)
        return [at for at, region in enumerate(self.area.ids) if region in chosen]

    def read(
        self, session: Session, cells: Sequence[tuple[int, int]], baseline: Baseline | None
    ) -> Iterator[RegionPeriod]:
        """`cells` are numbers of periods, in order, each with the position of a region."""
        if not cells:
            return
        calendar, names = self.calendar, self.area.names
        span = calendar.first_day(cells[0][0]), calendar.last_day(cells[-1][0])
        cases, covered = self._cases(session, span), coverage_at(session, self.stream, self.revision)
        gaps = covered.gaps(*span) if covered else []
        blank = unreported_at(session, self.stream, self.revision, span)
        unreported = {(calendar.number(day), region) for day, region in blank}
        for period, at in cells:
            region, start, end = self.area.ids[at], calendar.first_day(period), calendar.last_day(period)
            lacking = (period, region) in unreported or any(a <= start and end <= b for a, b in gaps)
            observed = cases[period, region] or (None if lacking else 0)
            expected = baseline.at(period, at, observed) if baseline else None
            yield RegionPeriod(region, names[at] if names else None, start, end, observed, expected)

    def _cases(self, session: Session, span: tuple[date, date]) -> Counter[tuple[int, str]]:
        cell = Count.date, Count.region, Count.strata
        query = select(*cell, func.sum(Count.cases)).group_by(*cell)
        query = query.where(stood_at(self.stream, self.revision), Count.date.between(*span))
        column, _, control = self.controls.partition("=")
        cases: Counter[tuple[int, str]] = Counter()
        for day, region, text, count in session.execute(query):
            stratum = json.loads(text)
            if stratum.get(column) != control and all(
                stratum.get(k) in kept for k, kept in self.only.items()
            ):
                cases[self.calendar.number(day), region] += int(count)
        return cases


def of_stream(session: Session, name: str) -> Source:
    stream, value = find_member(session, name) or (get_stream(session, name), None)
    column, allowed = stream.definition.split_by, limits_of(session).streams
    if column and value is None:
        raise InputError(f'"{name}" feeds several streams. Name one of {listed(stream.members)}.')
    if allowed and not {name, stream.name}.intersection(allowed):
        raise PermissionDeniedError(f'This token is limited to other streams than "{name}".')
    area = load_content(session, get_map(session, stream.map)).area
    return Source(
        stream,
        stream.revision,
        area,
        stream.calendar,
        {column: [value]} if column and value is not None else {},
    )


def of_run(session: Session, run: Run) -> Source:
    if run.state != "succeeded":
        raise StateError(f"Run {run.id} has no result: its state is {run.state}.")
    stream, settings = get_stream(session, get_job(session, run.job).stream), Settings(**run.settings)
    area, calendar = load_content(session, run.scanned_map).area, calendar_of(stream, settings)
    return Source(stream, run.revision, area, calendar, settings.only, settings.controls_where or "")


def latest_good_run(session: Session, name: str) -> Run:
    """A rescan, which may have other settings, stands in only for a job that has updated no signals."""
    job = get_job(session, name)
    if job.is_family:
        raise InputError(f'"{name}" is a family. Name one of its jobs: {listed(job.members)}.')
    query = select(Run).filter_by(job=name, state="succeeded").limit(1)
    if run := session.scalar(query.order_by(Run.update_signals.desc(), Run.id.desc())):
        return run
    raise StateError(f'No run of "{name}" has succeeded, so nothing is expected yet. Ask for its stream.')
