"""Zones of measurements, whose size is their ratio to the usual level."""

from typing import Any

import numpy as np

from paretoscan.kernels.likelihood import ROUNDING
from paretoscan.search.observed import Tally, WeighedObserved
from paretoscan.search.problem import Candidate


def measured_figures(measurements: int, ratio: float) -> dict[str, Any]:
    """A zone's fields, as `Zone.measured` describes them."""
    return {
        "observed": measurements,
        "expected": measurements / ratio,
        "relative_risk": ratio,
        "measured": True,
    }


class MeasuredZones(WeighedObserved):
    def allows(self, zone: Candidate) -> bool:
        ratio = self._ratio(zone)
        return ratio > 1 and ratio >= self.problem.settings.min_relative_risk * (1 - ROUNDING)

    def tally(self, zone: Candidate) -> Tally:
        weighed = self.problem.statistics(self.counts, self.total, zone.members, zone.window)
        measurements = int(self.study.cases[self.study.periods(zone.window), zone.members].sum())
        more = measured_figures(measurements, self._ratio(zone))
        return Tally(measurements, more["expected"], weighed.llr, weighed.regularity, zone.window, more)

    def _to_refuse(self, zone: Candidate) -> np.ndarray:
        lowest_first = np.argsort([self._ratio(zone._replace(members=one)) for one in zone.members[:, None]])
        return np.asarray(zone.members[lowest_first[: (len(zone.members) + 1) // 2]])

    def _ratio(self, zone: Candidate) -> float:
        assert self.study.expectation.measured is not None
        return float(self.study.expectation.measured.ratio(self.study.periods(zone.window), zone.members))
