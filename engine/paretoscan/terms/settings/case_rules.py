"""Rules such as "2 cases in 14 days", read from their words."""

import re
from typing import NamedTuple, cast

from paretoscan.terms.errors import InputError, counted
from paretoscan.terms.periods import Calendar, Period

_ANY_CASE, _ANY_CASE_DAYS = "any case", 14
_FORM = re.compile(r"([1-9][0-9]{0,5}) cases? (?:in|within) ([1-9][0-9]{0,3}) (day|week|month|year)s?")
_IN_FINER = {"day": ("day", 1), "week": ("day", 7), "month": ("month", 1), "year": ("month", 12)}
"""A month is no fixed number of days, so neither is turned into the other."""


class CaseRule(NamedTuple):
    cases: int
    length: int = 0
    """0 for "any case"."""
    unit: Period = "day"

    @classmethod
    def read(cls, text: str) -> "CaseRule":
        words = " ".join(text.lower().split())
        if words == _ANY_CASE:
            return cls(1)
        if not (match := _FORM.fullmatch(words)):
            raise ValueError(
                f'--rule cannot be "{text}". Write it as "2 cases in 14 days", with days, weeks, months or '
                f'years, or as "{_ANY_CASE}".'
            )
        return cls(int(match[1]), int(match[2]), cast(Period, match[3]))

    def __str__(self) -> str:
        span = f"{self.length} {self.unit}{'s' * (self.length > 1)}"
        return f"{self.cases} case{'s' * (self.cases > 1)} in {span}" if self.length else _ANY_CASE

    def periods(self, period: Period) -> int:
        """Its length. Refuses one that the counts cannot show."""
        days = Calendar(period).mean_days
        if not self.length:
            return max(int(_ANY_CASE_DAYS / days), 1)
        (own, size), (theirs, step) = _IN_FINER[self.unit], _IN_FINER[period]
        if own != theirs or self.length * size % step:
            near = max(round(self.length * Calendar(self.unit).mean_days / days), 1)
            raise InputError(
                f'The cases are counted by the {period}, so --rule "{self}" cannot be checked. Give a whole '
                f'number of {period}s, such as "{self._replace(length=near, unit=period)}".'
            )
        return self.length * size // step

    def check_window(self, period: Period, scanned: int | None) -> None:
        periods = self.periods(period)
        if self.length and scanned and periods > scanned:
            raise InputError(
                f'--rule "{self}" is longer than the scan, which has {counted(scanned, period)}. Widen '
                "--window or --from."
            )
