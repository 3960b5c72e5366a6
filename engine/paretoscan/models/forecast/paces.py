"""How far the forecast looks back, for each length of period."""

from typing import NamedTuple

from paretoscan.terms.periods import Period


class Pace(NamedTuple):
    time_unit: float
    """The periods in the unit in which half-lives are given. For weekly data it is one week."""
    max_periods: int
    """The default of --max-periods. So many of the latest periods are never learned from."""
    min_baseline: int
    """The periods of baseline below which a scan warns."""


PACES: dict[Period, Pace] = {
    "day": Pace(3.5, 7, 91),
    "week": Pace(1.0, 3, 26),
    "month": Pace(0.5, 2, 12),
    "year": Pace(0.25, 1, 5),
}
