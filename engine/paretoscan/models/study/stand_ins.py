"""Expected counts that stay the same from night to night, to stand in for the real ones in a null.

Rates of strata and dated expected counts move a little every night, and so would the null's key. The null
of a likelihood ratio hardly depends on them, so it is drawn from fixed shares while those are close enough.
The observed cases are always judged against the real expected counts. docs/methods.md has the measurements.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from paretoscan.models.study.draws import MultinomialDraws
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, normalised
from paretoscan.models.study.person_time import Census

_FURTHEST = 0.02
"""As a squared Hellinger distance. Shares that each stray by about 40% are this far away."""
_ANCHOR_STEPS = (512, 128, 32)
"""In periods. The anchor of each step moves that seldom."""
_ANCHOR_DATES = 7
_POWERS = (1.0, 2.0, 4.0)
_FEWEST_CHANCES = 0.87
"""The stand-in must give chance at least this share of the openings that the real windows give."""


def may_stand_in(evidence: Evidence) -> bool:
    """Whether the scan is of a kind that is repeated on later dates, and does not ask for its own null."""
    settings = evidence.settings
    repeated = settings.time == "prospective" or (settings.time == "none" and settings.end_date)
    return bool(repeated) and evidence.dated and not (settings.exact_null or settings.exact_shares)


def with_stand_in(real: Expectation, evidence: Evidence, census: Census | None) -> Expectation:
    """Adds a stand-in, if the scan may have one and one is close enough."""
    settings = evidence.settings
    if not (may_stand_in(evidence) and real.searched_shares.any()):
        return real
    by_period = _period_shares(real.searched_shares.sum(axis=1), len(real.shares) if settings.timed else 1)
    searched = normalised(real.searched_shares.sum(axis=0))
    for shares in map(normalised, _patterns(evidence, census)):
        close = all(1 - np.sqrt(shares * own).sum() <= _FURTHEST for own in (searched, real.region_shares))
        same_zones = np.array_equal(shares > settings.max_share, real.region_shares > settings.max_share)
        if close and same_zones and by_period is not None:
            table = np.outer(by_period, shares)
            population = census.people[-1].sum(axis=1) if census else shares
            return replace(
                real, stand_in=Expectation(table, shares, table, population, MultinomialDraws(table))
            )
    return real


def _patterns(evidence: Evidence, census: Census | None) -> Iterator[np.ndarray]:
    """Ways to spread cases over the regions, the most lasting first."""
    if census:
        yield census.people[-1].sum(axis=1)
    rows, timeline = evidence.tables.get("expected"), evidence.timeline
    if rows is None or timeline is None:
        return
    if rows.days is None:
        yield rows.by_region(len(evidence.area))
        return
    last, days = timeline.first + timeline.length - 1, rows.distinct_days
    anchors = (
        int(np.searchsorted(timeline.calendar.numbers(days), last // step * step)) for step in _ANCHOR_STEPS
    )
    for anchor in (0, *anchors):
        dates = days[max(anchor - _ANCHOR_DATES, 0) :][:_ANCHOR_DATES]
        yield rows.where(np.isin(rows.days, dates)).by_region(len(evidence.area))


def _period_shares(real: np.ndarray, scanned: int) -> np.ndarray | None:
    """Each searched period's share of all cases, from a few fixed profiles. None if no profile will do.

    Where the latest periods expect less than those before, windows overlap less, which gives chance openings.
    """
    even = len(real) / scanned
    share = min(even * 4.0 ** np.rint(np.log(real.sum() / even) / np.log(4)), 1.0)
    for power in _POWERS:
        profile = np.diff(np.linspace(0, 1, len(real) + 1) ** power)[::-1]
        if _openings(profile) >= _FEWEST_CHANCES * _openings(real):
            return share * profile
    return None


def _openings(shares: np.ndarray) -> float:
    """Roughly how many independent windows end in the last period. Those of like size count as one."""
    sizes = np.cumsum(shares[::-1])
    sizes = sizes[sizes > 0]
    return float(1 + np.sqrt(1 - sizes[:-1] / sizes[1:]).sum())
