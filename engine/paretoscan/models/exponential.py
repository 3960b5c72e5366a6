"""The exponential model of survival times (Huang, Kulldorff and Gregorio 2007).

Its likelihood is the Poisson one, with deaths as cases and the time that was lived as the population. A high
rate is a short survival. Shuffling keeps the test valid however the times are distributed.
"""

import math
from typing import Any

import numpy as np

from paretoscan.kernels.likelihood import POISSON
from paretoscan.models.outcomes import OutcomeModel
from paretoscan.models.study.count_sums import CountSums, count_constants
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.observations import Observations, check, numbers
from paretoscan.models.study.sums import Figures, Guide, Sums


class Survivals(Observations):
    steps = CountSums.steps

    def __init__(self, evidence: Evidence) -> None:
        times, counts = numbers(evidence, "outcome"), evidence.case_rows[0].values
        check(times > 0, times, evidence, "outcome", "times above 0")
        censored = numbers(evidence, "censored") if evidence.settings.censored else np.zeros(len(times))
        check(np.isin(censored, (0, 1)), censored, evidence, "censored", "0 or 1")
        deaths, counts = 1 - censored, counts[counts > 0]
        self._deaths = deaths @ counts
        expected = times * self._deaths / (math.fsum(times * counts) or 1)
        super().__init__(evidence, np.column_stack([deaths, expected]))
        self.constants = count_constants(POISSON, self._deaths, 0.0, 1.0)

    def guides(self, data: np.ndarray) -> list[Guide]:
        return [Guide(data[..., 0], data[..., 1], self._deaths)]

    def figures(self, members: np.ndarray, periods: Any) -> Figures:
        deaths, expected = self.inside(members, periods)
        return Figures(int(deaths), expected, self._deaths)


class Exponential(OutcomeModel):
    options = ("outcome", "censored")

    def sums(self, evidence: Evidence) -> Sums:
        return Survivals(evidence)
