"""What a chart over time draws of each period: its cases, their rate, or a measured value."""

from collections.abc import Sequence
from typing import NamedTuple

from paretoscan.results.figures.formats import amount
from paretoscan.results.records import PeriodCount


class Heights(NamedTuple):
    """The lists are by period."""

    title: str
    """Of the axis."""
    unit: str
    """What follows a figure."""
    least_step: float
    observed: list[float]
    expected: list[float]
    low: list[float]
    high: list[float]
    """With `low`, the usual range. Both are empty if there is none."""
    is_measured: bool = False

    @property
    def most(self) -> float:
        return max(*self.observed, *self.expected, *self.high)


def heights_of(counts: Sequence[PeriodCount]) -> Heights:
    if any(count.value is not None for count in counts):
        values, usual = ([getattr(count, name) or 0 for count in counts] for name in ("value", "usual"))
        return Heights("Level", "", 0, values, usual, [], [], is_measured=True)
    is_rate = counts[-1].denominator is not None

    def column(name: str) -> list[float]:
        values = [getattr(count, name) or 0 for count in counts]
        if not is_rate:
            return values
        return [_percent(value, count.denominator) for value, count in zip(values, counts, strict=True)]

    low, high = ([] if counts[-1].high is None else column(name) for name in ("low", "high"))
    scale = ("Percent", "%", 0) if is_rate else ("Cases", " cases", 1)
    return Heights(*scale, column("observed"), column("expected"), low, high)


def _percent(cases: float, denominator: float | None) -> float:
    return min(100 * cases / denominator, 100) if denominator else 0


def rate_text(cases: float, denominator: float | None) -> str:
    """Such as " (2.5% of 1,200)". Empty for plain counts."""
    return f" ({amount(_percent(cases, denominator))}% of {denominator:,.10g})" if denominator else ""
