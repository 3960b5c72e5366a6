"""How a cluster's cases differ from the others that its run scanned, and whether they look like a batch."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.stats import binom, hypergeom
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan_service.feeds.cases.members import in_subgroup, scanned, stream_of, within
from paretoscan_service.feeds.cases.versions import read_cases
from paretoscan_service.store.bulk import read_frame
from paretoscan_service.store.strata import from_json
from paretoscan_service.store.tables import Cluster, Count, Run, Stream

_LEVEL = 0.05
_QUANTILES = 20
"""A column of numbers is also cut into this many parts, and every run of parts is a group."""
_LEAST_BATCH = 3
_LEAST_LEAD = 0.1
"""A sender or a day that has as large a share of the other cases says nothing about the cluster."""
_SENDER = re.compile(r"(?<![a-z])(lab(?![a-z])|labor|sender|reporter|submitter|provider|facility|hospital)")


@dataclass(frozen=True)
class Difference:
    """The value of one column that stands out most among a cluster's cases. Empty cells are not counted."""

    column: str
    value: str
    cases: int
    cases_in_all: int
    others: int
    others_in_all: int
    p_value: float | None = None
    """Fisher's, one-sided, times the number of values and columns that were tried. None for a batch."""

    @property
    def stands_out(self) -> bool:
        return self.p_value is not None and self.p_value <= _LEVEL


@dataclass(frozen=True)
class Profile:
    differences: list[Difference]
    batches: list[Difference]
    """The sender or the report date of most of the cases."""
    warnings: list[str]
    """The batches in words that give no value and no count, so that anyone may see them."""


def profile_of(session: Session, cluster: Cluster) -> Profile:
    """A stream of counts is compared by its strata and report dates."""
    stream, run = stream_of(session, cluster.job), session.get_one(Run, cluster.run_id)
    if not (stream.keeps_cases or stream.strata):
        return Profile([], [], [])
    cases = scanned(_read(session, stream, run), run)
    cases = cases[in_subgroup(from_json(cases["strata"]), cluster.subgroup, Settings(**run.settings))]
    cases = cases.reset_index(drop=True)
    inside, weights = within(cases, cluster), cases["cases"].to_numpy()
    columns = pd.concat([from_json(cases[name]) for name in ("strata", "details") if name in cases], axis=1)
    columns = columns.loc[:, ~columns.columns.duplicated()]
    reported = columns.pop("report_date") if "report_date" in columns else _report_dates(cases)
    reported = _comparable(reported, cases, inside, cluster)
    sender = stream.definition.sender_column or next(
        filter(lambda name: _SENDER.search(name.lower()), columns), None
    )

    tallies = {name: _tally(columns[name], inside, weights) for name in sorted(columns)}
    tallies = {name: tally for name, tally in tallies.items() if tally["cases"].any()}
    differences = [
        _most_distinct(name, tally if name == sender else _with_ranges(tally), tally, len(tallies))
        for name, tally in tallies.items()
    ]
    batches, warnings, days = [], [], cases["date"][inside].nunique()
    for name, tally, words, usual in (
        (sender, tallies.get(sender or ""), "from one sender", 1),
        ("report_date", _tally(reported, inside, weights), "on one report date", 1 / max(days, 1)),
    ):
        if name and tally is not None and (batch := _batch(name, tally, cluster.observed, usual)):
            batches.append(batch)
            warnings.append(
                f"Most of its cases came {words}. That is often a batch of reports, and no outbreak."
            )
    return Profile(sorted(differences, key=lambda each: each.p_value or 0), batches, warnings)


def _read(session: Session, stream: Stream, run: Run) -> pd.DataFrame:
    assert run.start_date is not None
    assert run.end_date is not None
    if stream.keeps_cases:
        return read_cases(session, stream, run.revision, run.start_date, run.end_date).assign(cases=1)
    query = select(Count.region, Count.date, Count.strata, Count.cases).filter_by(stream_id=stream.id)
    query = query.where(Count.from_revision <= run.revision, Count.to_revision > run.revision)
    types = {"region": pa.string(), "date": pa.date32(), "strata": pa.string(), "cases": pa.int64()}
    return read_frame(session, query.where(Count.date.between(run.start_date, run.end_date)), types)


def _report_dates(cases: pd.DataFrame) -> "pd.Series[str]":
    """Failing report dates, the days of the imports."""
    if "report_date" not in cases:
        return pd.Series("", cases.index)
    days = cases["arrival_date" if cases["report_date"].isna().all() else "report_date"]
    return days.astype("date32[pyarrow]").astype("string")


def _comparable(
    reported: "pd.Series[str]", cases: pd.DataFrame, inside: np.ndarray, cluster: Cluster
) -> "pd.Series[str]":
    """The report dates of the cluster's own days, since any recent cases share the few latest ones.

    There are none if the cluster's cases are of a single date, and no other case is there to compare.
    """
    own_days = cases["date"].between(*map(pd.Timestamp, (cluster.start_date, cluster.end_date)))
    telling = (own_days & ~inside).any() or cases["date"][inside].nunique() > 1
    return reported.where(own_days & telling)


def _tally(values: "pd.Series[str]", inside: np.ndarray, weights: np.ndarray) -> pd.DataFrame:
    """By value: the `cases` of the cluster, and the `others`."""
    counts = pd.DataFrame({"cases": weights * inside, "others": weights * ~inside}, values.index)
    return counts.groupby(values).sum().drop("", errors="ignore")


def _with_ranges(tally: pd.DataFrame) -> pd.DataFrame:
    """Add groups such as "0 to 4" to a column of many numbers, where no single value is common."""
    numbers = pd.to_numeric(pd.Series(tally.index), errors="coerce").to_numpy(float)
    known = np.isfinite(numbers)
    if known.sum() < max(10, 0.9 * len(tally)):
        return tally
    by_number = tally[known].groupby(numbers[known]).sum()
    sizes = by_number.sum(axis=1)
    parts = ((sizes.cumsum() - sizes) * _QUANTILES // sizes.sum()).to_numpy()
    starts = np.flatnonzero(np.diff(parts, prepend=-1))
    ranges = {
        f"{by_number.index[start]:.10g} to {by_number.index[stop - 1]:.10g}": by_number.iloc[start:stop]
        .to_numpy()
        .sum(axis=0)
        for start in starts
        for stop in [*starts[1:], len(by_number)]
        if stop > start + 1
    }
    return pd.concat([tally, pd.DataFrame.from_dict(ranges, orient="index", columns=tally.columns)])


def _most_distinct(column: str, groups: pd.DataFrame, tally: pd.DataFrame, columns: int) -> Difference:
    cases, others = (int(tally[name].sum()) for name in ("cases", "others"))
    held = groups[groups["cases"] > 0].sort_values("cases", ascending=False, kind="stable")
    p_values = hypergeom.sf(held["cases"] - 1, cases + others, held.sum(axis=1), cases)
    best = int(np.argmin(p_values))
    p_value = min(1.0, float(p_values[best]) * len(groups) * columns)
    found = held.iloc[best]
    return Difference(
        column, str(found.name), int(found["cases"]), cases, int(found["others"]), others, p_value
    )


def _batch(column: str, tally: pd.DataFrame, observed: int, usual: float) -> Difference | None:
    """The value must be too common for chance: against the other cases, or against the share `usual`.

    Cases of several days are usually reported on as many. Senders have no such share, so theirs is 1.
    """
    if not len(tally):
        return None
    top, others = tally.iloc[int(tally["cases"].argmax())], int(tally["others"].sum())
    lead = top["cases"] / observed - top["others"] / max(others, 1)
    if top["cases"] < _LEAST_BATCH or 2 * top["cases"] <= observed or lead < _LEAST_LEAD:
        return None
    cases = int(tally["cases"].sum())
    against_others = hypergeom.sf(top["cases"] - 1, cases + others, top.sum(), cases)
    if min(against_others, binom.sf(top["cases"] - 1, cases, usual)) * len(tally) > _LEVEL:
        return None
    return Difference(column, str(top.name), int(top["cases"]), observed, int(top["others"]), others)
