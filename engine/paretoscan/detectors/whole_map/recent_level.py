"""The map's total against its recent level, for models that keep no baseline.

As in Farrington et al. (1996), the latest periods are set against a baseline, with the extra variance that
the stream has shown. The baseline is the recent level, so the test finds a change and not a plateau.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.detectors.whole_map.errors import (
    UNKNOWN_SPREAD,
    has_total_to_test,
    least_spread,
    p_value_of,
    reported_in,
    standard_deviations,
    whole_map_score,
)
from paretoscan.models.study.timeline import Timeline
from paretoscan.models.study.totals import YEARS, map_totals, periods_in_year
from paretoscan.results.records import Cluster, PeriodCount, ResultData, peak_of
from paretoscan.results.subjects import Peak, Subject


class _Recipe(NamedTuple):
    lags: Sequence[int]
    """The periods this far back give a period's level. Days keep to their weekday."""
    lengths: Sequence[int]
    """The numbers of latest periods that are tested."""
    season: int
    """Periods on either side that show what the level did at this time in earlier years."""


_RECIPES = {
    "day": _Recipe((7, 14), (1, 3, 7), 7),
    "week": _Recipe(range(1, 5), (1, 2, 3), 1),
    "month": _Recipe(range(1, 4), (1,), 0),
}
_SPREADS = 0.1 * 1.1 ** np.arange(32)
_MOST_SET_APART = 0.75
_PERIODS_SHOWN = 56
_LEAST_RECURRENCE_DAYS, _LEAST_CHANGE = 1826, 1.5
"""A change is significant if chance gives one in five years at most, and if it is by half or more."""


class RecentLevel(Detector):
    """The whole map in its most unusual latest periods. It finds nothing where the data are too short."""

    @staticmethod
    def suits(scene: Scene) -> bool:
        return has_total_to_test(scene) and not scene.model.keeps_baseline

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        scanned, own = scene.study.timeline, scene.study.cases.sum(axis=1)
        assert scanned is not None
        assert scene.earlier_totals is not None
        self._recipe = recipe = _RECIPES[scanned.calendar.period]
        year, self._sign = periods_in_year(scanned), -1 if scene.settings.direction == "low" else 1
        most = YEARS * year + max(recipe.lags) + 1
        self._timeline, self._totals = map_totals(scene.earlier_totals, scene.settings, scanned, own, most)
        shares = reported_in(scene, len(self._totals))
        whole = self._totals / shares
        levels, self._samples = _levels(whole, recipe.lags)
        self._expected = shares * levels * _season(whole, levels, year, recipe.season, self._sign)

    def findings(self, result: ResultData) -> list[Cluster]:
        found = self._finding([peak_of(one).subject for one in result.clusters if one.significant])
        if found is None:
            return []
        totals, expected, dates = self._totals, self._expected, self._timeline.dates
        found.series = [
            PeriodCount(start_date=dates(at, at + 1)[0], observed=totals[at], expected=expected[at])
            for at in range(len(totals))[-_PERIODS_SHOWN:]
            if np.isfinite(totals[at] + expected[at])
        ]
        return [found]

    def peaks(self, others: Sequence[Peak]) -> list[Peak]:
        """Whatever the threshold, a zone that scores as high as the whole map is a signal if that is."""
        for apart in range(len(others) + 1):
            found = self._finding([peak.subject for peak in others[:apart]])
            if found is None or not self.may_signal(found):
                return []
            if apart == len(others) or others[apart].score < peak_of(found).score:
                break
        return [peak_of(found)] if found else []

    def may_signal(self, finding: Cluster) -> bool:
        rare = (finding.p_value or 0) <= self._timeline.calendar.mean_days / _LEAST_RECURRENCE_DAYS
        change = (max(finding.observed, 0.5) / finding.expected) ** self._sign
        return rare and change >= _LEAST_CHANGE

    def _finding(self, signalled: Sequence[Subject]) -> Cluster | None:
        """Signalled zones are set apart, or a large local outbreak would raise a second signal here."""
        from scipy.special import xlogy

        totals, expected, samples, sign = self._totals, self._expected, self._samples, self._sign
        local, local_share = _in_zones(self.scene, signalled, self._timeline)
        tests = []
        for length in self._recipe.lengths:
            if length <= len(totals) and np.isfinite(totals[-length:] + expected[-length:]).all():
                rest = (totals - local)[-length:].sum(), expected[-length:].sum() * (1 - local_share)
                spread = _spread(totals[:-length], expected[:-length], samples[:-length], length, sign)
                tests.append((sign * float(standard_deviations(*rest, samples[-1], spread)), length))
        if not tests:
            return None
        deviations, length = max(tests)
        observed, due = totals[-length:].sum(), max(expected[-length:].sum(), 0.5 / samples[-1])
        start, end = self._timeline.dates(len(totals) - length, len(totals))
        p_value = p_value_of(deviations, len(tests))
        return Cluster(
            detector="whole-map",
            regions=list(self.scene.area.ids),
            observed=int(observed),
            expected=due,
            relative_risk=observed / due,
            llr=xlogy(observed, observed / due) - observed + due,
            score=whole_map_score(deviations, len(self.scene.area)),
            p_value=p_value,
            p_value_fitted=True,
            recurrence_days=self.scene.recurrence_days(p_value),
            start_date=start,
            end_date=end,
            whole_map=True,
        )


def _levels(totals: np.ndarray, lags: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Each period's level, and the number of periods behind it. An earlier spike must not raise it much."""
    padded = np.concatenate([np.full(max(lags), np.nan), totals])
    earlier = np.array([padded[max(lags) - lag :][: len(totals)] for lag in lags])
    samples = np.isfinite(earlier).sum(axis=0)
    levels, known = np.full(len(totals), np.nan), earlier[:, samples > 0]
    if known.size:
        middle = np.sort(known, axis=0)[samples[samples > 0] // 2, np.arange(known.shape[1])]
        levels[samples > 0] = np.minimum(np.nanmean(known, axis=0), 1.5 * middle + 1)
    return levels, samples


def _season(totals: np.ndarray, levels: np.ndarray, year: int, width: int, sign: int) -> np.ndarray:
    """The factor by which each period passed its level at that time in both of the two years before."""
    known, box = np.isfinite(totals + levels), np.ones(2 * width + 1)
    if len(totals) <= 2 * year:
        return np.ones(len(totals))
    observed, expected = (np.convolve(np.where(known, one, 0), box, "same") + 5 for one in (totals, levels))
    logs = np.concatenate([np.zeros(2 * year), sign * np.log(observed / expected)])
    return np.exp(sign * np.minimum(logs[: -2 * year], logs[year:-year]).clip(0))


def _spread(
    totals: np.ndarray, levels: np.ndarray, samples: np.ndarray, length: int, sign: int
) -> np.ndarray:
    if len(totals) < length:
        return np.array(UNKNOWN_SPREAD)
    observed, expected = (np.convolve(one, np.ones(length), "valid") for one in (totals, levels))
    return least_spread(observed, expected, samples[length - 1 :], _SPREADS, sign)


def _in_zones(scene: Scene, zones: Sequence[Subject], timeline: Timeline) -> tuple[np.ndarray, float]:
    """Their cases by period, and their share of the expected cases."""
    cases, share, study = np.zeros(timeline.length), 0.0, scene.study
    for zone in zones:
        members = np.isin(scene.area.ids, list(zone.regions))
        own = float(study.expectation.shares[:, members].sum())
        if share + own > _MOST_SET_APART:
            break
        share += own
        latest = study.cases[-timeline.length :, members].sum(axis=1)
        cases[-len(latest) :] += latest
    return cases, share
