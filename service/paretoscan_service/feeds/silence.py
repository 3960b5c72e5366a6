"""Finds the values of a stratum, and whole streams, that have suddenly stopped being reported."""

from datetime import date

import numpy as np
import pandas as pd
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan_service.feeds.counts import read_counts, stood_at
from paretoscan_service.store.tables import Count, Stream

_PERIODS = 42
_LEAST_PERIODS = 4
_STEADY_SHARE = 0.9
_LEAST_MISSING_CASES = 15.0


def silent_values(session: Session, stream: Stream, column: str) -> list[str]:
    """A value, such as one disease in a file, stays silent until it has cases in the latest period again."""
    if stream.first_date is None or stream.last_date is None:
        return []
    calendar = stream.calendar
    last = calendar.number(stream.last_date)
    first = max(calendar.number(stream.first_date), last - _PERIODS + 1)
    frame = read_counts(session, stream, stream.revision, (calendar.first_day(first), stream.last_date))
    rows, values = pd.factorize(frame.reindex(columns=[column])[column])
    cases = np.zeros((len(values), last - first + 1))
    np.add.at(cases, (rows, calendar.numbers(frame["date"].to_numpy()) - first), frame["cases"].to_numpy())
    before = stream.silent_values or ()
    return sorted({*values[has_stopped(cases)], *before} - set(values[cases[:, -1] > 0]))


def has_dried_up(session: Session, stream: Stream, revision: int, first_date: date, last_date: date) -> bool:
    """Whether the whole map's latest periods are empty, by the rule for a value but on its pace alone."""
    latest = session.scalar(select(func.max(Count.date)).where(stood_at(stream, revision)))
    if latest is None:
        return False
    calendar = stream.calendar
    last = calendar.number(latest)
    first = max(calendar.number(first_date), last - _PERIODS + 1)
    query = select(func.sum(Count.cases)).where(
        stood_at(stream, revision), Count.date >= calendar.first_day(first)
    )
    totals = session.scalars(query.group_by(Count.date).order_by(Count.date)).all()
    steady = len(totals) >= max(_LEAST_PERIODS, _STEADY_SHARE * (last - first + 1))
    missing = min(totals[-_LEAST_PERIODS:]) * (calendar.number(last_date) - last)
    return steady and missing >= _LEAST_MISSING_CASES


def has_stopped(cases: np.ndarray) -> np.ndarray:
    """For cases by value and period: whether a value's latest periods are empty against all expectation.

    Such a value had cases in nine tenths of the periods before, and would have had at least 15 since,
    both at its lowest recent count and at its lowest recent share of the map's cases.
    """
    values, periods = cases.shape
    reported = periods - np.argmax(cases[:, ::-1] > 0, axis=1)  # Periods up to its last case
    recent = np.maximum(reported[:, None] - 1 - np.arange(_LEAST_PERIODS), 0)
    own, totals = cases[np.arange(values)[:, None], recent], cases.sum(axis=0)
    since = totals.sum() - np.cumsum(totals)[reported - 1]
    by_pace = own.min(axis=1) * (periods - reported)
    by_share = (own / np.maximum(totals[recent], 1)).min(axis=1) * since
    steady = (reported >= _LEAST_PERIODS) & ((cases > 0).sum(axis=1) >= _STEADY_SHARE * reported)
    return np.asarray(steady & (np.minimum(by_pace, by_share) >= _LEAST_MISSING_CASES))
