"""How many signals a threshold would have opened in a stream's past, and the threshold for a wanted rate.

A finding opens a signal unless one that it overlaps was past the threshold in the period before. Where
signals are followed from their start, that holds for any period of its window, since it counts the same
cases. So an outbreak counts once, however long and large.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain, pairwise

from paretoscan.results.records import Threshold
from paretoscan.results.subjects import Peak
from paretoscan.terms.periods import Calendar, Period

Peaks = Sequence[Peak]
"""What one period's scan found."""

_QUARTER_DAYS = 365.25 / 4
_MOST_LEFT_OUT = 1 / 3


def learn(past: Sequence[Peaks], period: Period, per_year: float, day: date) -> Threshold | None:
    """Lowers the threshold until one more step would open too many. None if the past is too short.

    An outbreak that breaks into many pieces could use up the allowance and blind the job for years. So a
    quarter with far more than its share of signals counts for no more than that. Where signals are not
    followed from their start, they break far more often, and such quarters are left out.
    """
    period_days = Calendar(period).mean_days
    if len(past) * period_days / 365.25 * per_year < 1:
        return None
    size = max(round(_QUARTER_DAYS / period_days), 1)
    share = per_year * size * period_days / 365.25
    crowded = math.ceil(share + 2 * math.sqrt(share))
    is_followed = any(peak.periods for peaks in past for peak in peaks)
    quarters = [[0, len(past[first : first + size])] for first in range(0, len(past), size)]
    highest = max((peak.score for peaks in past for peak in peaks), default=0.0)
    score, signals, periods = highest * (1 + 1e-6), 0, len(past)
    for (level, at, change), (lower, _, _) in pairwise(chain(openings(past), [(0.0, 0, 0)])):
        quarters[at // size][0] += change
        if lower == level:
            continue
        if is_followed:
            opened, kept = sum(min(opened, 2 * crowded) for opened, _ in quarters), len(past)
        else:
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


def openings(past: Sequence[Peaks]) -> Iterator[tuple[float, int, int]]:
    """By falling score: each level at which a period gains (1) or loses (-1) the opening of a signal."""
    ranked = [(at, peak) for at, peaks in enumerate(past) for peak in peaks if peak.score > 0]
    ranked.sort(key=lambda one: (-one[1].score, one[0]))
    longest = max((peak.periods or 1 for _, peak in ranked), default=1)
    passed: defaultdict[int, list[Peak]] = defaultdict(list)
    opening: defaultdict[int, list[Peak]] = defaultdict(list)
    for at, peak in ranked:
        before = (one for back in range((peak.periods or 1) + 1) for one in passed.get(at - back, ()))
        if not any(peak.subject.shared(one.subject) for one in before):
            opening[at].append(peak)
            yield peak.score, at, 1
        passed[at].append(peak)
        for ahead in range(1, longest + 1):
            for later in list(opening.get(at + ahead, ())):
                if ahead <= (later.periods or 1) and peak.subject.shared(later.subject):
                    opening[at + ahead].remove(later)
                    yield peak.score, at + ahead, -1
