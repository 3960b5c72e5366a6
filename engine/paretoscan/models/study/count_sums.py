"""Any model of counts as `Sums`: the channels are observed and expected cases."""

from dataclasses import replace
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import step
from paretoscan.kernels.likelihood import BINOMIAL, Likelihood, llr
from paretoscan.models.study.draws import HypergeometricDraws, MultinomialDraws
from paretoscan.models.study.expectation import Expectation
from paretoscan.models.study.sums import Figures, Guide, Steps, Sums
from paretoscan.terms.settings.fields import ScanOptions

_FAMILY, _TOTAL, _PEOPLE, _LEAST_RISK, _SCALE = range(5)
"""The scale turns the second channel into expected cases."""
_BOUNDLESS = 2.0**30
"""The total that weighed counts are judged against, as in the other searches."""


@step
def _llr(sums: np.ndarray, lane: int, constants: np.ndarray, sign: float) -> float:
    family, total, people = int(constants[_FAMILY]), constants[_TOTAL], constants[_PEOPLE]
    likelihood = Likelihood(family, total, people, sign, 0.0, constants[_LEAST_RISK])
    return llr(likelihood, sums[0, lane], sums[1, lane] * constants[_SCALE])


@step
def _add_ceilings(sums: np.ndarray, constants: np.ndarray, sign: float, out: np.ndarray) -> None:
    """Pearson's χ². For high Poisson rates in at most half of the map, three quarters of it will do."""
    total, whole, small = constants[_TOTAL], 1.0, 0.75 if sign > 0.0 else 1.0
    scale = constants[_SCALE]
    if constants[_FAMILY] == BINOMIAL:
        whole = small = 1.0 / (1.0 - total / constants[_PEOPLE])
    for lane in range(len(out)):
        expected = sums[1, lane] * scale
        excess = sign * (sums[0, lane] - expected)
        factor = small if 2.0 * expected <= total else whole
        bound = factor * total * excess * excess / (expected * (total - expected))
        out[lane] += bound if excess > 0.0 else 0.0


def count_constants(family: int, total: float, people: float, least_risk: float) -> np.ndarray:
    return np.array([family, total, people, least_risk, 1.0], float)


class CountSums(Sums):
    steps = Steps(_llr, _add_ceilings)

    def __init__(
        self, expectation: Expectation, cases: np.ndarray, windows: np.ndarray, settings: ScanOptions
    ) -> None:
        """`cases` are by period and region, in the whole study."""
        shares, score, weighed = expectation.searched_shares, expectation.score, expectation.weighed
        self._draws, self._total, self._weighed = expectation.draws, int(cases.sum()), weighed is not None
        self._cases = cases[-len(shares) :] if settings.timed else cases.sum(axis=0, keepdims=True)
        self._null_total = weighed.null_total if weighed else self._total
        self._null_expected = self._expected = shares * self._null_total
        self.observed = np.stack([self._cases, self._expected], axis=-1)
        self.constants = count_constants(score.family, self._total, score.people, settings.min_relative_risk)
        if weighed:
            self._expected = expectation.shares[-len(shares) :] * self._total
            self.constants = count_constants(score.family, _BOUNDLESS, 0.0, 1.0)
            # Each window ends in the last period and has its own figures, so a period holds their difference.
            by_window = np.zeros((len(shares) + 1, *self.observed.shape[1:]))
            by_window[windows[:, 0]] = np.stack([weighed.observed, weighed.expected], axis=-1)
            self.observed, self.alone = -np.diff(by_window, axis=0), weighed.alone
        self._whole = cases.sum(axis=0), expectation.shares.sum(axis=0) * self._total
        self._population, self._people, self._by_period = (
            expectation.population,
            None,
            settings.stratify_periods,
        )
        if isinstance(self._draws, HypergeometricDraws):
            self._people = self._draws.people[: shares.size].reshape(shares.shape)
            if self._by_period:
                self.observed[..., 1] = self._null_expected = self._people

    def constants_in(self, windows: np.ndarray) -> np.ndarray:
        """With --stratify-periods, a zone is set against the rest of the map in its own periods only."""
        constants = super().constants_in(windows)
        if self._by_period:
            running = np.cumsum(np.pad(self.observed.sum(axis=1), [(1, 0), (0, 0)]), axis=0)
            cases, measure = (running[windows[:, 1]] - running[windows[:, 0]]).T
            constants[:, _TOTAL], constants[:, _PEOPLE] = cases, measure
            constants[:, _SCALE] = cases / np.where(measure > 0, measure, 1)
        return constants

    def fewest_cases(self, sign: float, asked: int) -> int:
        return 0 if self._weighed else super().fewest_cases(sign, asked)

    @property
    def ingredients(self) -> list[np.ndarray]:
        return [self._null_expected, np.array(self._null_total), *self._draws.ingredients]

    def draw(self, seed: int, first: int, count: int) -> np.ndarray:
        return _with_expected(self._draws.draw(self._null_total, seed, first, count), self._null_expected)

    def draw_pooled(self, seed: int, first: int, count: int) -> np.ndarray:
        """Cases that fall by shares can as well fall on each period's total share."""
        if type(self._draws) is not MultinomialDraws:
            return super().draw_pooled(seed, first, count)
        draws = replace(self._draws, shares=self._draws.shares.sum(axis=1, keepdims=True))
        cases = draws.draw(self._null_total, seed, first, count)
        return _with_expected(cases, self._null_expected.sum(axis=1, keepdims=True))

    def guides(self, data: np.ndarray) -> list[Guide]:
        expected = self._expected if self._by_period else data[..., 1]
        return [Guide(data[..., 0], expected, _BOUNDLESS if self._weighed else self._total)]

    def figures(self, members: np.ndarray, periods: Any) -> Figures:
        if periods is None:
            return Figures(int(self._whole[0][members].sum()), self._whole[1][members].sum(), self._total)
        people = self._population[members] if self._people is None else self._people[periods][:, members]
        observed, expected = (table[periods][:, members].sum() for table in (self._cases, self._expected))
        total = self._cases[periods].sum() if self._by_period else self._total
        return Figures(int(observed), float(expected), total, population=people.sum())


def _with_expected(cases: np.ndarray, expected: np.ndarray) -> np.ndarray:
    data = np.empty((*expected.shape, 2, len(cases)))
    data[:, :, 0], data[:, :, 1] = cases.transpose(1, 2, 0), expected[..., None]
    return data
