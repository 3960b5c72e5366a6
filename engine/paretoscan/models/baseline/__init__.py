"""The baseline model: each place is judged against what was usual for it before an outbreak could have begun.

`docs/baseline.md` gives the method. `levels` tells the map's level apart from outbreaks, `fit` learns each
region's share and the variance, and `endings` says when a rise is over.
"""

from typing import TYPE_CHECKING

from paretoscan.models.forecast import Forecast
from paretoscan.terms.periods import Period
from paretoscan.terms.settings.combinations import summing_subject

if TYPE_CHECKING:  # Checking a command's flags must not wait for pandas.
    from paretoscan.models.study.evidence import Evidence
    from paretoscan.models.study.expectation import Expectation

_LENGTHS: dict[Period, tuple[int, ...]] = {
    "day": (1, 3, 7, 14, 28, 56, 91),
    "week": (1, 2, 3, 5, 8, 13),
    "month": (1, 2, 3),
    "year": (1,),
}
"""Of its windows, up to a quarter of a year. One between two of these would score almost as they do."""
_JUDGED_AT_ONCE: dict[Period, int] = {"day": 14, "week": 2, "month": 1, "year": 1}
"""A new disease has nothing to learn from, so a stream's first fortnight is judged whole."""


class Baseline(Forecast):
    keeps_baseline = True
    takes_denominators = True
    options = (*Forecast.options, "scattered")

    def objection(self) -> str | None:
        settings = self.settings
        if settings.time != "prospective":
            return (
                "The baseline model needs --time prospective. Use --model permutation or poisson otherwise."
            )
        if settings.direction != "high" or summing_subject(settings) or settings.overlap:
            return (
                "The baseline model looks for high rates in one data set, with no --overlap. Use --model "
                "forecast or poisson."
            )
        return None

    def longest_window(self, period: Period, scanned: int) -> int:
        if scanned <= _JUDGED_AT_ONCE[period]:
            return scanned
        most = max(scanned // 2, _JUDGED_AT_ONCE[period])
        return max(length for length in _LENGTHS[period] if length <= most)

    def window_lengths(self, period: Period, shortest: int, longest: int) -> list[int]:
        return sorted({shortest, longest, *(one for one in _LENGTHS[period] if shortest < one < longest)})

    def expect(self, evidence: "Evidence") -> "Expectation":
        from paretoscan.models.baseline.fit import expect

        assert evidence.timeline is not None
        period = evidence.timeline.calendar.period
        return expect(evidence, self.window_lengths(period, self.settings.min_periods, evidence.searched))
