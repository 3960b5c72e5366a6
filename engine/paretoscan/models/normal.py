"""The normal model (Kulldorff, Huang and Konty 2009), and its weighted form (Huang et al. 2009)."""

import math
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import step
from paretoscan.kernels.likelihood import ROUNDING
from paretoscan.models.outcomes import OutcomeModel
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.observations import Observations, check, normal_guide, numbers
from paretoscan.models.study.sums import Figures, Guide, Steps, Sums

_COUNT, _WEIGHT, _DEVIATION = range(3)
"""Weights have a mean of 1, and deviations a weighted mean of 0 and a weighted variance of 1."""
_MOST_EXPLAINED = 1 - 1e-12
"""A zone that explains all of the variance would have an infinite LLR."""


@step
def _explained(sums: np.ndarray, lane: int, total: float, sign: float) -> float:
    """The share of the variance that the zone's own mean explains."""
    weight, deviation = sums[_WEIGHT, lane], sums[_DEVIATION, lane]
    share = min(deviation * deviation / (weight * (total - weight)), _MOST_EXPLAINED)
    return share if (sign * deviation > ROUNDING) & (sums[_COUNT, lane] < total) else 0.0


@step
def _llr(sums: np.ndarray, lane: int, constants: np.ndarray, sign: float) -> float:
    return -0.5 * constants[0] * math.log1p(-_explained(sums, lane, constants[0], sign))


@step
def _add_ceilings(sums: np.ndarray, constants: np.ndarray, sign: float, out: np.ndarray) -> None:
    total = constants[0]
    for lane in range(len(out)):
        share = _explained(sums, lane, total, sign)
        out[lane] += 0.5 * total * share / (1.0 - share)


class Measurements(Observations):
    steps = Steps(_llr, _add_ceilings)

    def __init__(self, evidence: Evidence) -> None:
        values, counts = numbers(evidence, "outcome"), evidence.case_rows[0].values
        weights, counts = np.ones(len(values)), counts[counts > 0]
        if evidence.settings.weight:
            weights = numbers(evidence, "weight")
            check(weights > 0, weights, evidence, "weight", "numbers above 0")
        total = max(counts.sum(), 1)
        self._unit = math.fsum(weights * counts) / total or 1.0
        weights = weights / self._unit
        self._mean = math.fsum(weights * counts * values) / total
        self._spread = math.sqrt(math.fsum(weights * counts * (values - self._mean) ** 2) / total)
        deviations = (values - self._mean) / (self._spread if len(set(values)) > 1 else np.inf)
        super().__init__(evidence, np.column_stack([np.ones(len(values)), weights, weights * deviations]))
        self.constants = np.array([total], float)

    def fewest_cases(self, sign: float, asked: int) -> int:
        """One observation is no cluster, whether high or low."""
        return asked if sign > 0 else 2

    def guides(self, data: np.ndarray) -> list[Guide]:
        return [normal_guide(data[..., _WEIGHT], data[..., _DEVIATION], self.constants[0])]

    def figures(self, members: np.ndarray, periods: Any) -> Figures:
        (count, weight, deviation), total = self.inside(members, periods), self.constants[0]
        if not 0 < count < total:
            return Figures(int(count), count, total)
        unexplained = max(1 - deviation**2 / (weight * (total - weight)), 0)
        details = {
            "mean_inside": self._mean + self._spread * deviation / weight,
            "mean_outside": self._mean - self._spread * deviation / (total - weight),
            "variance": self._spread**2 * unexplained * total / (total - 1),
        }
        return Figures(int(count), count, total, details)


class Normal(OutcomeModel):
    options = ("outcome", "weight")
    subject = "values"

    def sums(self, evidence: Evidence) -> Sums:
        return Measurements(evidence)
