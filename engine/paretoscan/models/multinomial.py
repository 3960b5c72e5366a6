"""The multinomial model (Jung, Kulldorff and Richard 2010): is the mix of categories different somewhere?"""

import math
from typing import Any

import numpy as np

from paretoscan.kernels.compiler import step
from paretoscan.models.outcomes import OutcomeModel
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.observations import Observations, labels
from paretoscan.models.study.sums import Figures, Guide, Steps, Sums
from paretoscan.terms.errors import InputError

MOST_CATEGORIES = 30


@step
def category_llr(inside: float, everywhere: float, share: float) -> float:
    """What one category adds to the LLR of a zone that holds `share` of all observations."""
    outside, value = everywhere - inside, 0.0
    if inside > 0.0:
        value += inside * math.log(inside / (everywhere * share))
    if outside > 0.0:
        value += outside * math.log(outside / (everywhere * (1.0 - share)))
    return value


@step
def _llr(sums: np.ndarray, lane: int, constants: np.ndarray, sign: float) -> float:
    share, value = sums[0, lane] / constants[0], 0.0
    for channel in range(1, len(sums)):
        value += category_llr(sums[channel, lane], constants[channel], share)
    return value if value > 1e-9 else 0.0


@step
def add_ceilings(sums: np.ndarray, constants: np.ndarray, sign: float, out: np.ndarray) -> None:
    """Pearson's χ²."""
    each = 1.0 / constants[0]
    for channel in range(1, len(sums)):
        everywhere = constants[channel]
        for lane in range(len(out)):
            share = sums[0, lane] * each
            excess = sums[channel, lane] - everywhere * share
            out[lane] += excess * excess / (everywhere * share * (1.0 - share) + 1e-300)


class Categories(Observations):
    """Channel 0 counts all observations, and each further one those of a category."""

    steps = Steps(_llr, add_ceilings)
    directed = False

    def __init__(self, evidence: Evidence, outcomes: np.ndarray, names: np.ndarray) -> None:
        """`names` are those of every data set, so that all have the same channels."""
        if len(names) > MOST_CATEGORIES:
            raise InputError(
                f'"{evidence.settings.outcome}" has {len(names):,} categories, and the most is '
                f"{MOST_CATEGORIES}. Merge some, or use --model normal."
            )
        self._names = [f"{name:g}" if isinstance(name, float) else str(name) for name in names]
        super().__init__(evidence, np.column_stack([np.ones(len(outcomes)), outcomes[:, None] == names]))
        self.constants = self.totals

    def fewest_cases(self, sign: float, asked: int) -> int:
        return asked if sign > 0 else 2

    def guides(self, data: np.ndarray) -> list[Guide]:
        return [
            Guide(data[..., channel], data[..., 0] * total / self.totals[0], total)
            for channel, total in enumerate(self.totals)
            if channel and total
        ]

    def figures(self, members: np.ndarray, periods: Any) -> Figures:
        (count, *inside), (total, *everywhere) = self.inside(members, periods), self.totals
        categories = {
            name: Figures(int(own), count * whole / total, whole)
            for name, own, whole in zip(self._names, inside, everywhere, strict=True)
            if whole
        }
        return Figures(int(count), count, total, categories=categories)


class Multinomial(OutcomeModel):
    subject = "categories"

    def objection(self) -> str | None:
        if self.settings.direction != "high":
            return "Categories without an order are neither high nor low. Leave out --direction."
        return super().objection()

    def sums(self, evidence: Evidence) -> Sums:
        names = np.unique(labels(evidence.all_data_sets, "outcome"))
        return Categories(evidence, labels(evidence, "outcome"), names)
