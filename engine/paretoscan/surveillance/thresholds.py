"""How many signals a threshold would have opened in a stream's past, and the threshold for a wanted rate.

A finding opens a signal unless one that it overlaps was past the threshold in the period before. So an
outbreak counts once, however long and large.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from paretoscan.results.records import Threshold
from paretoscan.results.subjects import Peak
from paretoscan.terms.periods import Calendar, Period

Peaks = Sequence[Peak]
"""What one period's scan found."""

_QUARTER_DAYS = 365.25 / 4
_MOST_LEFT_OUT = 1 / 3


def learn(past: Sequence[Peaks], period: Period, per_year: float, day: date) -> Threshold | None:
    """Lowers the threshold until one more step would open too many. None if the past is too short.

    An outbreak that breaks into many pieces could use up the allowance and blind the job for years. So
    quarters with far more than their share of signals are left out.
    """
    period_days = Calendar(period).mean_days
    if len(past) * period_days / 365.25 * per_year < 1:
        return None
    size = max(round(_QUARTER_DAYS / period_days), 1)
    share = per_year * size * period_days / 365.25
    crowded = math.ceil(share + 2 * math.sqrt(share))
    quarters = [[0, len(past[first : first + size])] for first in range(0, len(past), size)]
    changes = openings(past)
    score, signals, periods = (changes[0][0] * (1 + 1e-6) if changes else 0.0), 0, len(past)
    for (level, at, change), (lower, _, _) in zip(changes, [*changes[1:], (0.0, 0, 0)], strict=False):
        quarters[at // size][0] += change
        if lower == level:
            continue
        ranked = sorted(quarters, reverse=True)
        left_out = min(sum(opened > crowded for opened, _ in ranked), int(len(ranked) * _MOST_LEFT_OUT))
        opened, kept = map(sum, zip(*ranked[left_out:], strict=True))
        if opened > round(per_year * kept * period_days / 365.25):
            break
        score, signals, periods = (level + lower) / 2, opened, kept
    return Threshold(
        signals_per_year=per_year,
        score=score,
        signals=signals,
        periods=periods,
        periods_left_out=len(past) - periods,
        end_date=day,
        period=period,
    )


def openings(past: Sequence[Peaks]) -> list[tuple[float, int, int]]:
    """By falling score: each level at which a period gains (1) or loses (-1) the opening of a signal."""
    changes = []
    for (at, values), peaks in (apart := _apart(past)).items():
        before = apart.get((at - 1, values), ())
        for score, subject in peaks:
            followed = max((level for level, earlier in before if subject.shared(earlier)), default=0.0)
            if score > followed:
                changes += [(score, at, 1), (followed, at, -1)]
    return sorted((change for change in changes if change[0] > 0), reverse=True)


def _apart(past: Sequence[Peaks]) -> dict[tuple[int, tuple[str, ...]], list[Peak]]:
    """By period and by the columns in which each has one value, since only those together can overlap."""
    subgroups = [subject.subgroup for peaks in past for _, subject in peaks]
    columns = [
        name for name in next(iter(subgroups), ()) if all(len(one.get(name, ())) == 1 for one in subgroups)
    ]
    apart = defaultdict(list)
    for at, peaks in enumerate(past):
        for score, subject in peaks:
            apart[at, tuple(subject.subgroup[name][0] for name in columns)].append(Peak(score, subject))
    return apart
