"""The scales and ticks of a chart."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Axis:
    """Takes values from `low` to `high` to places from `start` to `end`."""

    title: str
    low: float
    high: float
    start: float
    end: float
    marks: list[tuple[float, str]]
    logarithmic: bool = False

    def __call__(self, value: float) -> float:
        """A value that is off the axis stays at its end."""
        stretch = math.log if self.logarithmic else float
        low, value, high = map(stretch, (self.low, min(max(value, self.low), self.high), self.high))
        return self.start + (self.end - self.start) * (value - low) / (high - low)


def linear(title: str, most: float, start: float, end: float, least_step: float = 0) -> Axis:
    """From 0 to a round number that is at least `most`."""
    rough = max((most or 1) / 5.5, least_step)
    power = 10 ** math.floor(math.log10(rough))
    step = min(factor * power for factor in (1, 2, 5, 10) if factor * power >= rough)
    values = [step * count for count in range(max(math.ceil(most / step), 1) + 1)]
    return Axis(title, 0, values[-1], start, end, _labelled(values))


def logarithmic(title: str, least: float, most: float, start: float, end: float) -> Axis:
    powers = range(math.floor(math.log10(least)), math.floor(math.log10(most)) + 2)
    factors = (1, 2, 5) if most / least < 150 else (1, 3) if most / least < 3000 else (1,)
    values = [factor * 10.0**power for power in powers for factor in factors]
    low = max(value for value in values if value <= least)
    values = [value for value in values if low <= value <= 1.15 * most]
    return Axis(f"{title}, on a log scale", low, 1.15 * most, start, end, _labelled(values), True)


def _labelled(values: list[float]) -> list[tuple[float, str]]:
    return [(value, _short(value) if values[-1] >= 1e4 else f"{value:,g}") for value in values]


def _short(value: float) -> str:
    if value >= 1e6:
        return f"{value / 1e6:g}M"
    return f"{value / 1e3:g}k" if value >= 1e3 else f"{value:g}"
