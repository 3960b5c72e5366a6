"""Puts each window's cases on a Poisson scale, so that any search and one null serve every night.

A region's count is replaced by one that is as surprising under a Poisson as the real one is under its
negative binomial. Nothing is capped.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from paretoscan.models.baseline.endings import evidence_of_end, periods_since_end
from paretoscan.models.baseline.levels import upper_limit
from paretoscan.models.forecast.fit import null_total
from paretoscan.models.forecast.neighbours import around, neighbours_of
from paretoscan.models.forecast.spread import normal_scores
from paretoscan.models.forecast.weighing import count_with_llr
from paretoscan.models.study.bands import ORDINARY
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Weighed

# These four were chosen on the German streams. docs/evidence.md says how.
_LONG_WINDOWS = 0.15
"""A window's variance grows by this power of its weeks, since the drift of neighbours adds up in zones."""
_LATELY_WEEKS = 4
"""The half-life of what a neighbourhood's cases before a window say of its level."""
_LATELY_CASES = 10
"""The cases that hold that correction near 1."""
_EMPTY = 0.03
"""The least that a region with no case expects, or zones would cross empty land for free."""

_MOST_EXPECTED = 1e4
"""Weighed cases in one region. It keeps any zone a small part of the likelihood's total."""


def weigh(
    evidence: Evidence,
    cases: np.ndarray,
    expected: np.ndarray,
    lengths: Sequence[int],
    clumping: np.ndarray,
    drift: np.ndarray,
) -> Weighed:
    """`cases` and `expected` are by period and region, and the terms of the variance by length."""
    assert evidence.timeline is not None
    spans, weeks = np.array(lengths), evidence.timeline.calendar.mean_days / 7
    judged = _without_past_rises(evidence, cases[-lengths[-1] :], expected[-lengths[-1] :])
    observed, due = (np.cumsum(one[::-1], axis=0)[spans - 1] for one in (judged, expected[-lengths[-1] :]))
    due = due * _raised_lately(evidence, cases, expected, spans, weeks)
    ratios = np.maximum(1.001 + clumping + drift * due, due / _MOST_EXPECTED)
    high = (observed > due + 0.5 * np.sqrt(due * ratios)) & (due > 0)
    weighed = observed / ratios
    llrs = _surprise(observed[high], due[high], ratios[high])
    weighed[high] = np.minimum(count_with_llr(due[high] / ratios[high], llrs), observed[high])
    longer = np.maximum(spans * weeks, 1)[:, None] ** _LONG_WINDOWS
    due = np.where((observed == 0) & (due > 0), np.maximum(due / ratios, _EMPTY), due / ratios)
    weighed, due = weighed / longer, due / longer
    return Weighed(weighed, due, weighed, None, null_total(due[0].sum() / lengths[0], cases.shape[1]))


def _surprise(cases: np.ndarray, expected: np.ndarray, ratios: np.ndarray) -> np.ndarray:
    """As an LLR. The negative binomial's long tail would excuse a huge count, so cases beyond the ordinary
    range count for no less than under a Poisson at its limit.
    """
    limit = expected + ORDINARY * np.sqrt(expected * ratios)
    beyond = special.kl_div(np.maximum(cases, limit), limit)
    return np.maximum(np.maximum(normal_scores(cases, expected, ratios), 0.2) ** 2 / 2, beyond)


def _raised_lately(
    evidence: Evidence, cases: np.ndarray, expected: np.ndarray, spans: np.ndarray, weeks: float
) -> np.ndarray:
    """By window and region: how far its neighbourhood stood above its baseline just before the window.

    Reporting drifts by laboratory and by state, and a wide, mild swing is no outbreak.
    """
    recent = min(2 * int(spans[-1]), len(cases))
    ages = np.arange(recent)[::-1] - spans[:, None]
    weights = np.where(ages >= 0, 0.5 ** (ages.clip(0) * min(weeks, 1) / _LATELY_WEEKS), 0)
    ordinary = np.minimum(cases[-recent:], upper_limit(expected[-recent:]))
    close = neighbours_of(evidence.area).close
    seen, due = (one + around(close, one) for one in (weights @ ordinary, weights @ expected[-recent:]))
    return np.maximum((seen + _LATELY_CASES) / (due + _LATELY_CASES), 1)


def _without_past_rises(evidence: Evidence, cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """The judged cases, with each region's cut down to about the ordinary before a rise there last ended.

    Otherwise every outbreak would stay a cluster for as long as the longest window holds it.
    """
    assert evidence.timeline is not None
    calendar = evidence.timeline.calendar
    ending = evidence_of_end(cases, expected, evidence.reported_so_far[-len(cases) :], calendar)
    before = np.arange(len(cases), 0, -1)[:, None] > periods_since_end(ending, calendar)
    observed, limit = (cases * before).sum(axis=0), upper_limit(upper_limit((expected * before).sum(axis=0)))
    return cases * np.where(before, limit / np.maximum(observed, limit), 1)
