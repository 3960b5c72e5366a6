"""Signals as rows of a table: which to show, in what order, and what each says."""

import math
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cache
from operator import itemgetter

from markupsafe import Markup
from sqlalchemy import ColumnElement, and_, func, select
from sqlalchemy.orm import Session

from paretoscan.results.figures import charts, wording
from paretoscan.results.figures.report import Report
from paretoscan.terms.errors import InputError, listed
from paretoscan_service.alerts.signal_facts import disease_of
from paretoscan_service.jobs.scanning import reports, runs
from paretoscan_service.jobs.signals import review
from paretoscan_service.server.web.pictures.curves import sparkline
from paretoscan_service.store.jobs import get_job, with_members
from paretoscan_service.store.tables import Cluster, Region, Run, Signal, SignalEvent

NOBODY = "(nobody)"
"""The owner filter's value for the signals that have none."""

_PENDING = Signal.review == "pending"
_GOES_ON = Signal.state != "ended"
_CLOSED = and_(Signal.outcome.is_not(None), ~_PENDING)
_OPEN = and_(_GOES_ON, Signal.review != "dismissed", ~_CLOSED)
_UNSETTLED = and_(~_GOES_ON, Signal.merged_into.is_(None), Signal.review != "dismissed", ~_CLOSED)

STATES: dict[str, tuple[str, ColumnElement[bool]]] = {
    "open": ("Open", _OPEN),
    "pending": ("To review", and_(_OPEN, _PENDING)),
    "new": ("New", and_(_OPEN, Signal.state == "new")),
    "growing": ("Growing", and_(_OPEN, Signal.state == "growing")),
    "unchanged": ("Unchanged", and_(_OPEN, Signal.state == "unchanged")),
    "closed": ("Closed, still found", and_(_GOES_ON, _CLOSED)),
    "dismissed": ("Dismissed, still found", and_(_GOES_ON, Signal.review == "dismissed")),
    "ended": ("Ended, with no outcome", _UNSETTLED),
}
"""Each choice of the state filter, with its label and the signals that it selects."""
MOST_ROWS = 500


@dataclass(frozen=True)
class Filters:
    job: str = ""
    state: str = ""
    owner: str = ""
    area: str = ""

    @classmethod
    def read(cls, query: Mapping[str, str]) -> "Filters":
        filters = cls(**{name: query.get(name, "").strip() for name in cls.__dataclass_fields__})
        if filters.state and filters.state not in STATES:
            raise InputError(f'There is no state "{filters.state[:40]}". Choose from {listed(STATES, 10)}.')
        return filters


@dataclass(frozen=True)
class Row:
    """A cluster in words that are fit for the caller: nothing here tells a hidden count."""

    cluster: Cluster
    signal: Signal | None
    """None for a cluster that is only on a watch list."""
    disease: str
    place: str
    dates: str
    cases: str
    """For measurements, their ratio to the usual level."""
    expected: str
    latest: int | None
    """The cases of the latest period, for an open signal that is counted from an earlier start."""
    period: str
    regions: dict[str, str]
    """The name of each, in the order of `place`. Empty for the whole map."""
    ending: str
    sparkline: Markup
    strength: tuple[float, float]
    """Sorts the strongest first."""
    is_news: bool = False
    """Whether it opened or grew after the reader's last visit."""
    amid: int | None = None
    """The signal of the whole map that it may be part of."""

    @property
    def tone(self) -> str:
        """Its colour: that of its state until somebody has looked at it."""
        if self.signal is None or self.signal.review != "pending":
            return "seen"
        return self.signal.state if self.signal.state in ("new", "growing") else "waiting"


def count_states(session: Session) -> dict[str, int]:
    numbers = session.execute(select(*(func.count().filter(holds) for _, holds in STATES.values()))).one()
    return dict(zip(STATES, numbers, strict=True))


def ended_unseen(session: Session, since: datetime) -> int:
    """How many signals have lately come and gone with nobody looking."""
    return session.scalar(select(func.count()).where(_UNSETTLED, _PENDING, Signal.update_time > since)) or 0


def owners(session: Session) -> list[str]:
    return [name for name in session.scalars(select(Signal.owner).distinct().order_by(Signal.owner)) if name]


def find_signals(session: Session, filters: Filters) -> list[Signal]:
    """Newest first."""
    query = select(Signal).where(STATES[filters.state or "open"][1]).order_by(Signal.id.desc())
    if filters.job:
        query = query.where(Signal.job.in_(with_members(session, filters.job)))
    if filters.owner:
        query = query.filter_by(owner=None if filters.owner == NOBODY else filters.owner)
    signals = list(session.scalars(query))
    in_area = area_test(session, filters.area)
    return [signal for signal in signals if in_area(signal.cluster)]


def amid(cluster: Cluster, signals: Iterable[Signal]) -> Signal | None:
    """Of some signals, one of the whole map that has the job of a local cluster, and some of its dates."""
    for signal in () if cluster.whole_map else signals:
        whole = signal.cluster
        overlaps = whole.start_date <= cluster.end_date and cluster.start_date <= whole.end_date
        if (
            whole.whole_map
            and whole.subgroup in ({}, cluster.subgroup)
            and signal.job == cluster.job
            and overlaps
        ):
            return signal
    return None


def area_test(session: Session, area: str) -> Callable[[Cluster], bool]:
    """An area is a map's name, part of a region's name, the start of its id, or one of its fields' values."""
    wanted = _folded(area)

    @cache
    def regions_in(map_version: int) -> set[str]:
        rows = select(Region.region, Region.name, Region.fields).filter_by(map_version_id=map_version)
        return {
            region
            for region, name, fields in session.execute(rows)
            if _folded(region).startswith(wanted)
            or wanted in _folded(name or "")
            or any(isinstance(value, str) and _folded(value) == wanted for value in fields.values())
        }

    run_of = cache(lambda number: session.get_one(Run, number))

    def holds(cluster: Cluster) -> bool:
        if not wanted or _folded((run := run_of(cluster.run_id)).map) == wanted:
            return True
        return not regions_in(run.map_version_id).isdisjoint(cluster.regions)

    return holds


class Describer:
    """Makes rows. It reads a run's result once, however many signals of a page come from it."""

    def __init__(self, session: Session, hide_under: int, last_visit: datetime | None = None) -> None:
        self._session, self._hide_under = session, hide_under
        self._runs: dict[int, tuple[Run, Report, str]] = {}
        news = select(SignalEvent.signal_id).where(SignalEvent.kind.in_(("opened", "grew")))
        self._news = (
            set(session.scalars(news.where(SignalEvent.create_time > last_visit))) if last_visit else set()
        )

    def run_of(self, cluster: Cluster) -> Run:
        return self._read(cluster)[0]

    def row(self, stored: Cluster, signal: Signal | None = None) -> Row:
        _, report, disease = self._read(stored)
        cluster, words = report.result.followed[stored.rank - 1], report.words
        hidden, ended = words.hidden(cluster.observed), signal and signal.state == "ended"
        size = wording.ratio(cluster) if cluster.measured and not hidden else f"{cluster.observed:,}"
        return Row(
            cluster=stored,
            signal=signal,
            disease=disease,
            place=words.where(cluster, named=2),
            dates=wording.span(stored.start_date, stored.end_date),
            cases=f"fewer than {self._hide_under}" if hidden else size,
            expected="" if hidden else wording.amount(cluster.expected),
            latest=cluster.latest_observed if wording.latest(cluster) and not ended else None,
            period=report.result.settings.period or "period",
            regions={} if cluster.whole_map else {one: words.name(one) for one in words.in_order(cluster)[0]},
            ending=review.ending(self._session, signal) if signal else "",
            sparkline=sparkline(charts.bars_of(report.result, cluster)),
            strength=(math.inf, 0) if hidden else (stored.p_value or 0, -stored.llr),
            is_news=bool(signal and signal.id in self._news),
        )

    def ranked(self, signals: Iterable[Signal]) -> list[Row]:
        """What nobody has reviewed comes first, the new and the growing at its head.

        Then diseases take turns, each with its strongest signal, so that an epidemic of one buries no other.
        A rise over the whole map comes just before the first local signal that may be part of it.
        """
        turns: Counter[tuple[int, str]] = Counter()
        keyed = []
        for row in sorted((self.row(one.cluster, one) for one in signals), key=lambda row: row.strength):
            tier = {"waiting": 1, "seen": 2}.get(row.tone, 0)
            turns[tier, row.disease] += 1
            keyed.append(((tier, turns[tier, row.disease]), row))
        rows = [row for _, row in sorted(keyed, key=itemgetter(0))]
        wholes = {row.signal: row for row in rows if row.signal and row.cluster.whole_map}
        ranked: dict[Signal | None, Row] = {}
        for row in rows:
            if whole := amid(row.cluster, wholes):
                ranked.setdefault(whole, wholes[whole])
            ranked.setdefault(row.signal, replace(row, amid=whole.id if whole else None))
        return list(ranked.values())

    def _read(self, cluster: Cluster) -> tuple[Run, Report, str]:
        if cluster.run_id not in self._runs:
            run = runs.get_run(self._session, cluster.run_id)
            report = reports.report_of(self._session, run, self._hide_under)
            disease = disease_of(self._session, get_job(self._session, run.job))
            self._runs[run.id] = (run, report, disease)
        return self._runs[cluster.run_id]


def _folded(text: str) -> str:
    """Without case or accents, so that "sao joao" finds São João."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
