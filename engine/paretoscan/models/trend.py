"""Spatial variation in temporal trends (Moraga and Kulldorff 2016, the linear method).

A zone is a cluster if the log of its rate rises faster, or slower, than that of the rest of the map.
"""

import inspect
import math
from dataclasses import replace
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import routine, step
from paretoscan.models.poisson import Poisson
from paretoscan.models.study.adjustments import fitted_trend, years_in_period
from paretoscan.models.study.draws import RegionDraws
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation
from paretoscan.models.study.observations import normal_guide
from paretoscan.models.study.sums import DataSets, Figures, Guide, Steps, Sums
from paretoscan.terms.errors import InputError

_CASES, _TIMES, _REGIONS, _MAP_TIMES, _MAP_GAIN, _EXPOSURE = range(6)
"""A region's cases, and the sum of their times, which run from 0 to 1. Then 1, and two figures of the whole
map that change with each data set. From there on, the exposure in each period."""
_STEEPEST = 200.0


@routine
def _fit(sums: np.ndarray, lane: int, totals: np.ndarray, side: float) -> tuple[float, float]:
    """The slope inside a zone (`side` 1) or outside it (-1), and what that adds to the log likelihood.

    The exposure has the map's own trend in it, so a slope of 0 is that trend. Newton's method finds the best.
    """
    rest, periods = (1.0 - side) / 2, len(totals) - _EXPOSURE
    cases = rest * totals[_CASES] + side * sums[_CASES, lane]
    times = rest * sums[_MAP_TIMES, lane] / sums[_REGIONS, lane] + side * sums[_TIMES, lane]
    slope, gain, flat = 0.0, 0.0, 0.0
    for attempt in range(300):
        ratio, power, mass, first, second = math.exp(slope / (periods - 1)), 1.0, 0.0, 0.0, 0.0
        for period in range(periods):
            own = (rest * totals[_EXPOSURE + period] + side * sums[_EXPOSURE + period, lane]) * power
            mass, first, second, power = (
                mass + own,
                first + own * period,
                second + own * period**2,
                power * ratio,
            )
        flat = mass if attempt == 0 else flat
        mean = first / mass / (periods - 1)
        variance = second / mass / (periods - 1) ** 2 - mean * mean
        if not (cases > 0.0 and variance > 1e-14):
            break
        gain, move = slope * times - cases * math.log(mass / flat), (times / cases - mean) / variance
        if cases * variance * move * move < 1e-11 or abs(slope) > _STEEPEST:
            break
        slope += max(-4.0, min(move, 4.0))
    return slope, gain


_plain_fit = inspect.unwrap(_fit)


@step
def _llr(sums: np.ndarray, lane: int, constants: np.ndarray, sign: float) -> float:
    if not sums[_CASES, lane] >= 2.0:
        return 0.0
    (inside, own), (outside, others) = _fit(sums, lane, constants, 1.0), _fit(sums, lane, constants, -1.0)
    gain = own + others - sums[_MAP_GAIN, lane] / sums[_REGIONS, lane]
    return max(gain, 0.0) if sign * (inside - outside) > 1e-9 else 0.0


@step
def _add_ceilings(sums: np.ndarray, constants: np.ndarray, sign: float, out: np.ndarray) -> None:
    """There is no cheap bound, so every zone is fitted."""
    for lane in range(len(out)):
        out[lane] = np.inf


class Trends(Sums):
    steps = Steps(_llr, _add_ceilings)

    def __init__(self, cases: np.ndarray, shares: np.ndarray, years: float) -> None:
        """Both tables are by period and region, and `years` is the time from the first period to the last."""
        totals, self._times, self._years = cases.sum(axis=0), np.linspace(0, 1, len(cases)), years
        trend = fitted_trend(cases.sum(axis=1), shares.sum(axis=1), 1)
        self._slope, self._expected = math.log(trend[-1] / trend[0]), shares.sum(axis=0) * totals.sum()
        exposure = shares * trend[:, None]
        self._draws = RegionDraws.of(exposure, totals, len(cases))
        times, ones = self._times @ cases, np.ones(len(totals))
        self.observed = np.column_stack([totals, times, ones, ones * times.sum(), 0 * ones, exposure.T])[None]
        self.constants = self.observed[0].sum(axis=0)

    @property
    def ingredients(self) -> list[np.ndarray]:
        return self._draws.ingredients

    def draw(self, seed: int, first: int, count: int) -> np.ndarray:
        data = np.repeat(self.observed[..., None], count, axis=-1)
        data[0, :, _TIMES] = np.einsum("t,ktr->rk", self._times, self._draws.draw(0, seed, first, count))
        data[0, :, _MAP_TIMES] = data[0, :, _TIMES].sum(axis=0)
        whole = data[0].sum(axis=0)
        data[0, :, _MAP_GAIN] = [_plain_fit(whole, lane, self.constants, 1.0)[1] for lane in range(count)]
        return data

    def guides(self, data: np.ndarray) -> list[Guide]:
        """Later cases than the map's tell of a steeper trend."""
        shares = self.constants[_EXPOSURE:] / self.constants[_EXPOSURE:].sum()
        mean = shares @ self._times
        late = (data[..., _TIMES] - data[..., _CASES] * mean) / np.sqrt(shares @ (self._times - mean) ** 2)
        return [normal_guide(data[..., _CASES], late, self.constants[_CASES])]

    def figures(self, members: np.ndarray, periods: Any) -> Figures:
        sums = self.observed[0, members].sum(axis=0)[:, None]
        details = {
            name: 100
            * math.expm1(min((self._slope + _plain_fit(sums, 0, self.constants, side)[0]) / self._years, 50))
            for name, side in {"trend_inside": 1.0, "trend_outside": -1.0}.items()
        }
        return Figures(int(sums[_CASES, 0]), self._expected[members].sum(), self.constants[_CASES], details)


class Trend(Poisson):
    options = ("known_risk",)  # type: ignore[assignment]
    own_score = True
    subject = "trends"

    def objection(self) -> str | None:
        if self.settings.timed:
            return "The trend model compares places over the whole study. Leave out --time."
        return "--model trend takes no --min-relative-risk." if self.settings.min_relative_risk > 1 else None

    def expect(self, evidence: Evidence) -> Expectation:
        timeline, counts = evidence.timeline, super().expect(evidence)
        if timeline is None or not evidence.dated or np.count_nonzero(evidence.cases.any(axis=1)) < 2:
            raise InputError("--model trend needs dated cases in at least two periods.")
        trends = Trends(evidence.cases, counts.shares, years_in_period(timeline) * (timeline.length - 1))
        return replace(counts, draws=DataSets([trends], []), stand_in=None)
