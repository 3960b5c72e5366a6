"""Judges many data sets against one null, as a scan would judge each."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from paretoscan.search.borders.delineation import Delineation
from paretoscan.search.problem import Method, Tick
from paretoscan.search.significance.judge import Judge
from paretoscan.search.significance.nulls import NullSource
from paretoscan.search.threads import on_threads

_BATCH = 16


class Outcome(NamedTuple):
    """The first cluster of one data set, by one rule."""

    p_value: float
    members: np.ndarray


class Trial(NamedTuple):
    ours: Outcome
    papers: Outcome
    """The front's zone with the lowest attainment p-value."""


_NOTHING = Outcome(1.0, np.zeros(0, np.uint32))


def run_trials(
    source: NullSource,
    judge: Judge,
    total: int,
    count: int,
    data_set: Callable[[int], np.ndarray],
    by_papers: bool = True,
) -> list[Trial]:
    """`data_set(number)` gives the cases by searched period and region. The papers' rule can be left out."""

    def batch(first: int, tick: Tick) -> list[Trial]:
        numbers = range(first, min(first + _BATCH, count))
        return [_trial(source.method, judge, data_set(number), total, by_papers, tick) for number in numbers]

    batches = {}
    for first, trials in on_threads(
        batch, range(0, count, _BATCH), source.workers.threads, source.progress.tick
    ):
        batches[first] = trials
        source.progress.advance(len(trials))
    return [trial for first in sorted(batches) for trial in batches[first]]


def _trial(method: Method, judge: Judge, cases: np.ndarray, total: int, by_papers: bool, tick: Tick) -> Trial:
    counts = method.problem.counts(cases, total)
    found = method.first_search(counts, total, tick)
    if not found.candidates:
        return Trial(_NOTHING, _NOTHING)
    cluster, p_value = judge.verdict(found)
    assert p_value is not None
    attained = [
        Outcome(attainment.value, zone.members)
        for zone in found.candidates
        if by_papers and zone.on_front and (attainment := judge.attainment_p_value(zone))
    ]
    papers = min(attained, key=lambda outcome: outcome.p_value, default=_NOTHING)
    delineated = method.problem.settings.border == "delineated"
    members = (
        Delineation(method, counts, total, tick).outline(cluster).members if delineated else cluster.members
    )
    return Trial(Outcome(p_value.value, members), papers)
