"""A job's record: how many signals it has raised, and what they turned out to be."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, NamedTuple

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan_service.definitions.signal_outcomes import OUTCOMES
from paretoscan_service.store.tables import Cluster, Job, Run, Signal, SignalEvent

_P_VALUES = (0.01, 0.001, 0.0001, 0.00001)
_LEAST_DAYS = 28
"""A rate for a year is not worked out from less."""


class Tally(NamedTuple):
    label: str
    signals: int
    outcomes: list[int]
    """In the order of `OUTCOMES`, and then the signals that have none."""


@dataclass(frozen=True)
class Record:
    """A signal that split from another, or merged into one, counts too: somebody was asked to look at it."""

    first_date: date | None
    last_date: date | None
    """With `first_date`, the last days of the first and the latest window that updated the signals."""
    signals_per_year: float | None
    total: Tally
    by_year: list[Tally]
    by_threshold: list[Tally]
    """The signals that at some time passed each stricter threshold."""


def record_of(session: Session, job: Job) -> Record:
    scanned = select(func.min(Run.end_date), func.max(Run.end_date), func.count(Run.end_date.distinct()))
    first, last, windows = session.execute(
        scanned.filter_by(job=job.name, state="succeeded", update_signals=True)
    ).one()
    days = (last - first).days * windows / (windows - 1) if first and last and windows > 1 else 0
    strongest = (func.min(Cluster.p_value).label("p_value"), func.max(Cluster.score).label("score"))
    query = (
        select(Signal.first_date, Signal.outcome, *strongest)
        .where(Signal.job == job.name)
        .group_by(Signal.id)
    )
    query = query.join(SignalEvent, SignalEvent.signal_id == Signal.id).join(
        Cluster, Cluster.id == SignalEvent.cluster_id
    )
    signals = session.execute(query).all()
    seen = [day.year for day in (first, last, *(one.first_date for one in signals)) if day]
    years = range(max(seen), min(seen) - 1, -1) if seen else ()
    return Record(
        first_date=first,
        last_date=last,
        signals_per_year=len(signals) * 365.25 / days if days >= _LEAST_DAYS else None,
        total=_tally("All", signals),
        by_year=[
            _tally(str(year), (one for one in signals if one.first_date.year == year)) for year in years
        ],
        by_threshold=_by_threshold(job, list(signals)) if signals else [],
    )


def _by_threshold(job: Job, signals: list[Any]) -> list[Tally]:
    rules = job.definition
    scores = sorted(math.floor(10 * one.score) / 10 for one in signals if one.score is not None)
    if scores and (rules.signals_per_year or rules.min_score):
        levels = sorted({scores[len(scores) * fifth // 5] for fifth in range(1, 5)})
        return [
            _tally(f"Score of {level:g} or more", (one for one in signals if (one.score or 0) >= level))
            for level in levels
        ]
    return [
        _tally(
            f"p ≤ {level:f}".rstrip("0"),
            (one for one in signals if one.p_value is not None and one.p_value <= level),
        )
        for level in _P_VALUES
        if level < rules.threshold
    ]


def _tally(label: str, signals: Iterable[Any]) -> Tally:
    outcomes = Counter(one.outcome for one in signals)
    return Tally(label, outcomes.total(), [outcomes[name] for name in (*OUTCOMES, None)])
