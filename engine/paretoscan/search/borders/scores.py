"""One data set in one window, scored as the search scores it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from paretoscan.kernels.likelihood import Counts, Likelihood
from paretoscan.kernels.membership import signed_llrs
from paretoscan.search.problem import Problem, in_window

_OWN_RATE_COST = 3.0
"""In LLR: what it costs to give one region of a cluster a lower rate than the others."""


@dataclass(frozen=True)
class Scores:
    problem: Problem
    counts: Counts
    total: int
    window: tuple[int, int]

    @cached_property
    def _likelihood(self) -> Likelihood:
        return self.problem.likelihood(self.total)

    @cached_property
    def observed(self) -> np.ndarray:
        return in_window(self.counts.cases, self.window)

    @cached_property
    def expected(self) -> np.ndarray:
        return in_window(self.counts.expected, self.window)

    @cached_property
    def has_excess(self) -> np.ndarray:
        """By region: whether its cases lean the way that the scan looks."""
        return (self.observed - self.expected) * self._likelihood.sign > 0

    def llr(self, members: np.ndarray) -> float:
        """Negative in the wrong direction."""
        observed, expected = self.observed[members], self.expected[members]
        return float(_llrs(self._likelihood, observed.sum(keepdims=True), expected.sum(keepdims=True))[0])

    def gains(self, members: np.ndarray) -> np.ndarray:
        """By region: the LLR of a zone with it, less the LLR of that zone without it."""
        signs = np.ones(self.problem.regions)
        signs[members] = -1
        flipped = (values[members].sum() + signs * values for values in (self.observed, self.expected))
        return signs * (_llrs(self._likelihood, *flipped) - self.llr(members))

    def support(self, members: np.ndarray) -> np.ndarray:
        """As `gains`. But outbreaks thin out, so a member with a clear excess of its own has support too."""
        support, rest = self.gains(members), np.ones(self.problem.regions, bool)
        rest[members] = False
        sums = self.observed[rest].sum(), self.expected[rest].sum()
        for region in members[self.has_excess[members] & (support[members] < _OWN_RATE_COST)].tolist():
            own = self._lead((self.observed[region], self.expected[region]), sums)
            support[region] = max(support[region], own - _OWN_RATE_COST)
        return support

    def lead(self, one: np.ndarray, other: np.ndarray) -> float:
        """The LLR of some regions on a map of only them and some others. Negative if the others lead."""
        return self._lead(*((self.observed[part].sum(), self.expected[part].sum()) for part in (one, other)))

    def best_window(self, members: np.ndarray) -> tuple[int, int]:
        """The allowed window in which these regions have their highest LLR."""
        firsts, lasts = self.counts.windows.T
        sums = (table[members].sum(axis=0) for table in (self.counts.cases, self.counts.expected))
        best = _llrs(self._likelihood, *(running[lasts] - running[firsts] for running in sums)).argmax()
        return int(firsts[best]), int(lasts[best])

    def _lead(self, one: tuple[float, float], other: tuple[float, float]) -> float:
        """Each is a pair of observed and expected cases."""
        whole, cases, due = self._likelihood, one[0] + other[0], one[1] + other[1]
        if not due:
            return 0.0
        theirs = whole._replace(total=cases, people=float(round(whole.people * due / whole.total)))
        return float(_llrs(theirs, np.array([one[0]]), np.array([one[1] / due * cases]))[0])


def _llrs(likelihood: Likelihood, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    out = np.empty(len(observed))
    signed_llrs(likelihood, observed, expected, out)
    return out
