"""Days, weeks, months and years as consecutive whole numbers."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import TYPE_CHECKING, Literal, get_args

if TYPE_CHECKING:
    import numpy as np

Period = Literal["day", "week", "month", "year"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEKDAYS: tuple[Weekday, ...] = get_args(Weekday)
FIRST_YEAR, LAST_YEAR = 1800, 2200
"""A date outside these is taken for a mistake."""

_EPOCH = date(1970, 1, 1)
_MEAN_DAYS = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}


@dataclass(frozen=True)
class Calendar:
    """Numbers the periods of one length. Period 0 holds 1 January 1970."""

    period: Period
    week_start: Weekday = "monday"

    @property
    def mean_days(self) -> float:
        return _MEAN_DAYS[self.period]

    @property
    def _week_shift(self) -> int:
        return (_EPOCH.weekday() - WEEKDAYS.index(self.week_start)) % 7

    def number(self, day: date) -> int:
        """The period that holds a day."""
        if self.period == "year":
            return day.year - _EPOCH.year
        if self.period == "month":
            return (day.year - _EPOCH.year) * 12 + day.month - 1
        days = day.toordinal() - _EPOCH.toordinal()
        return days if self.period == "day" else (days + self._week_shift) // 7

    def numbers(self, days: "np.ndarray") -> "np.ndarray":
        """`number` for an array of datetime64."""
        unit = {"year": "Y", "month": "M"}.get(self.period, "D")
        counts = days.astype(f"datetime64[{unit}]").astype("int64")
        return (counts + self._week_shift) // 7 if self.period == "week" else counts

    def first_day(self, number: int) -> date:
        number = int(number)
        if self.period == "year":
            return date(_EPOCH.year + number, 1, 1)
        if self.period == "month":
            return date(_EPOCH.year + number // 12, number % 12 + 1, 1)
        return _EPOCH + timedelta(number if self.period == "day" else 7 * number - self._week_shift)

    def last_day(self, number: int) -> date:
        return self.first_day(number + 1) - timedelta(1)
