"""Sums up a backtest: the signals that it raised, and how their number follows its threshold."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile

from paretoscan.results.backtest_records import BacktestData, Night, Rate, Sighting, TrialSignal
from paretoscan.results.records import Cluster, subject_of
from paretoscan.results.subjects import Peak
from paretoscan.surveillance.rules import LOOSEST_THRESHOLD
from paretoscan.surveillance.thresholds import openings

_P_VALUES = (0.05, 0.01, 1e-3, 1e-4, 1e-5, 1e-6)
_RATES = (26, 12, 8, 6, 4, 2, 1)


class Backtest(BacktestData):
    """What a job would have done over past periods."""

    def to_html(self, *, title: str = "Backtest", names: Mapping[str, str] | None = None) -> str:
        """The report: one page that needs no other file. `names` are those of the regions, by id."""
        from paretoscan.results.figures.backtests import page

        return page(self, title, names or {})


def summed_up(nights: Sequence[Night]) -> Backtest:
    first, last, signals = nights[0].date, nights[-1].date, _signals(nights)
    years = (last - first).days / 365.25 * len(nights) / max(len(nights) - 1, 1)
    return Backtest(
        runs=len(nights),
        first_date=first,
        last_date=last,
        alerts=sum(signal.alerts for signal in signals),
        signals_per_year=len(signals) / years if years else None,
        warnings=dict(Counter(warning for night in nights for warning in night.warnings).most_common()),
        signals=signals,
        rates=[*_by_score(nights, years), *_by_p_value(nights, years)] if years else [],
        nights=list(nights),
    )


def _signals(nights: Sequence[Night]) -> list[TrialSignal]:
    signals: dict[int, TrialSignal] = {}
    for night in nights:
        for event in night.events:
            if event.signal not in signals:
                assert event.zone is not None
                signals[event.signal] = TrialSignal(
                    signal=event.signal,
                    first_date=night.date,
                    last_date=night.date,
                    cluster=event.zone,
                    split_from=event.split_from,
                )
            signal = signals[event.signal]
            signal.events.append(
                Sighting(date=night.date, kind=event.kind, cluster=event.zone, note=event.note)
            )
            signal.alerts += event.alerts
            signal.merged_into = event.merged_into
            signal.state = "ended" if event.kind in ("ended", "merged") else "open"
            if event.zone:
                signal.runs, signal.last_date = signal.runs + 1, night.date
    return list(signals.values())


def peaks_of(nights: Sequence[Night], score: Callable[[Cluster], float]) -> list[list[Peak]]:
    zones = (event.zone for night in nights for event in night.events if event.zone)
    is_followed, days = any(zone.latest_observed is not None for zone in zones), [one.date for one in nights]

    def peak(cluster: Cluster, at: int) -> Peak:
        periods = at + 1 - bisect_left(days, cluster.start_date or days[at])
        return Peak(score(cluster), subject_of(cluster), max(periods, 1) if is_followed else None)

    return [[peak(one, at) for one in night.clusters if not one.rule] for at, night in enumerate(nights)]


def _by_p_value(nights: Sequence[Night], years: float) -> list[Rate]:
    def surprise(p_value: float | None) -> float:
        return -math.log(max(1.0 if p_value is None else p_value, 1e-300))

    changes = list(openings(peaks_of(nights, lambda cluster: surprise(cluster.p_value))))
    counts = {p: sum(change for level, _, change in changes if level >= surprise(p)) for p in _P_VALUES}
    return [
        Rate(option="threshold", value=p_value, signals=signals, signals_per_year=signals / years)
        for p_value, signals in counts.items()
    ]


def _by_score(nights: Sequence[Night], years: float) -> list[Rate]:
    """For each of some round rates, the lowest score in tenths that keeps to it."""

    def score(cluster: Cluster) -> float:
        return (cluster.score or 0) * ((cluster.p_value or 0) <= LOOSEST_THRESHOLD)

    counts: dict[float, int] = {}
    running = 0
    for level, _, change in openings(peaks_of(nights, score)):
        running += change
        counts[math.floor(level * 10) / 10] = running

    def lowest(most: int) -> float:
        return min(takewhile(lambda score: counts[score] <= most, counts), default=0)

    return [
        Rate(option="min_score", value=score, signals=counts[score], signals_per_year=counts[score] / years)
        for score in sorted({lowest(round(rate * years)) for rate in _RATES} - {0})
    ]
