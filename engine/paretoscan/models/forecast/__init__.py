"""The forecast model: each region is judged against what its own baseline says is usual.

`docs/baseline.md` describes it. `series` picks what may be learned from, `patterns`, `shares` and
`spread` learn it, and `weighing` puts the latest periods on a scale that one null for the map can judge.
"""

from collections.abc import Collection
from typing import TYPE_CHECKING, Any, ClassVar

from paretoscan.models.forecast.paces import PACES
from paretoscan.models.interface import Model
from paretoscan.terms.periods import Period
from paretoscan.terms.settings.fields import FRONT_METHODS

if TYPE_CHECKING:  # Checking a command's flags must not wait for pandas.
    from paretoscan.models.study.evidence import Evidence
    from paretoscan.models.study.expectation import Expectation
    from paretoscan.models.study.tidy import Rows

_MAX_REGIONS = 30
"""Larger zones mostly add false alarms: a rise that wide is seldom one outbreak."""


class Forecast(Model):
    options: ClassVar[tuple[str, ...]] = (
        "adjust_weekday",
        "break_date",
        "exclude_baseline",
        "subgroups",
        "tree",
    )
    implies = {"time": "prospective"}  # noqa: RUF012
    knows_people_at_risk = False
    learns = True

    def objection(self) -> str | None:
        settings = self.settings
        if settings.method == "temporal" or settings.include_temporal:
            return "Every prospective scan tests the map's total. To scan time alone, use --model poisson."
        if settings.direction == "both" or settings.overlap:
            return "The forecast model takes neither --direction both nor --overlap."
        if settings.time == "prospective":
            return None
        return (
            "The forecast model judges the latest periods by those before them, so it needs --time "
            "prospective. For other scans, use --model permutation or poisson."
        )

    def defaults(self) -> dict[str, Any]:
        wide = (*FRONT_METHODS, "circular", "elliptic", "spanning-tree", "upper-level-set")
        return {"max_regions": _MAX_REGIONS} if self.settings.method in wide else {}

    def longest_window(self, period: Period, scanned: int) -> int:
        return min(PACES[period].max_periods, super().longest_window(period, scanned))

    def tables(self, available: Collection[str]) -> list[str]:
        return ["population"] if "population" in available else []

    def strata(self, tables: "dict[str, Rows]", warnings: list[str]) -> list[str]:
        from paretoscan.models.study.strata import asked_columns

        return asked_columns(self.settings, tables["cases"])

    def expect(self, evidence: "Evidence") -> "Expectation":
        from paretoscan.models.forecast.fit import expect

        return expect(evidence)
