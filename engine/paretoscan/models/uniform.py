"""The uniform time model: a zone's cases are set against its own rate in the rest of the study."""

import inspect
import math
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import step
from paretoscan.models.interface import Model
from paretoscan.models.study.draws import RegionDraws
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, normalised
from paretoscan.models.study.sums import DataSets, Figures, Guide, Steps, Sums

_CASES, _TIME, _ALL_CASES, _ALL_TIME = range(4)


@step
def _expected(sums: np.ndarray, lane: int) -> float:
    """Where the zone has no case at other times, half a case stands in."""
    others = max(sums[_ALL_CASES, lane] - sums[_CASES, lane], 0.5)
    return others * sums[_TIME, lane] / (sums[_ALL_TIME, lane] - sums[_TIME, lane])


@step
def _llr(sums: np.ndarray, lane: int, constants: np.ndarray, sign: float) -> float:
    observed, expected = sums[_CASES, lane], _expected(sums, lane)
    if not (sign * (observed - expected) > 1e-9 and 0.0 < expected < np.inf):
        return 0.0
    return (observed * math.log(observed / expected) if observed else 0.0) - observed + expected


@step
def _add_ceilings(sums: np.ndarray, constants: np.ndarray, sign: float, out: np.ndarray) -> None:
    factor = 0.5 if sign > 0.0 else 1.0
    for lane in range(len(out)):
        expected = _expected(sums, lane)
        excess = sign * (sums[_CASES, lane] - expected)
        out[lane] += factor * excess * excess / expected if excess > 0.0 else 0.0


class OwnRates(Sums):
    steps = Steps(_llr, _add_ceilings)
    fixed = 2

    def __init__(self, cases: np.ndarray, days: np.ndarray, searched: int) -> None:
        """Both tables are by period and region."""
        self._draws = RegionDraws.of(days, cases.sum(axis=0), searched)
        self._total, self.constants = cases.sum(), np.zeros(1)
        self.observed = np.zeros((searched, cases.shape[1], 4))
        self.observed[..., :2] = np.stack([cases, days], axis=-1)[-searched:]
        self.observed[0, :, 2:] = np.stack([cases, days], axis=-1).sum(axis=0)

    @property
    def ingredients(self) -> list[np.ndarray]:
        return [self.observed[..., _TIME:].copy()]

    def draw(self, seed: int, first: int, count: int) -> np.ndarray:
        data = np.repeat(self.observed[..., None], count, axis=-1)
        data[:, :, _CASES] = self._draws.draw(self._total, seed, first, count).transpose(1, 2, 0)
        return data

    def guides(self, data: np.ndarray) -> list[Guide]:
        rates = data[0, :, _ALL_CASES] / np.maximum(data[0, :, _ALL_TIME], 1)
        return [Guide(data[..., _CASES], data[..., _TIME] * rates, self._total)]

    def figures(self, members: np.ndarray, periods: Any) -> Figures:
        sums = self.observed[periods][:, members].sum(axis=(0, 1))
        sums[_ALL_CASES:] = self.observed[0, members, _ALL_CASES:].sum(axis=0)
        expected = inspect.unwrap(_expected)(sums[:, None], 0)
        return Figures(int(sums[_CASES]), expected, np.inf)


class Uniform(Model):
    knows_people_at_risk = False
    own_score = True

    def objection(self) -> str | None:
        if not self.settings.timed:
            return "The uniform model compares times. Add --time prospective or retrospective."
        if self.settings.min_relative_risk > 1 or self.settings.include_spatial:
            return "--model uniform takes neither --min-relative-risk nor --include-spatial."
        return None

    @property
    def weighs_periods(self) -> bool:
        return True

    def expect(self, evidence: Evidence) -> Expectation:
        assert evidence.timeline is not None
        days, totals = np.diff(evidence.timeline.edges())[:, None] * evidence.included, evidence.cases.sum(0)
        shares, searched = normalised(normalised(days, axis=0) * totals), evidence.searched
        data_sets = DataSets([OwnRates(evidence.cases, days, searched)], [])
        return Expectation(shares, normalised(totals), shares[-searched:], totals.astype(float), data_sets)
