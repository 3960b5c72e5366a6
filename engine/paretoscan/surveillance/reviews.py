"""Sets a job's signals beside the outbreaks that a team confirmed."""

import datetime as dt
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import partial
from statistics import median
from typing import NamedTuple

from pydantic import BaseModel

from paretoscan.results.backtest_records import BacktestData, Night, Rate
from paretoscan.results.records import Cluster, subject_of
from paretoscan.results.subjects import Subject
from paretoscan.surveillance.backtests import peaks_of
from paretoscan.surveillance.outbreaks import Outbreak
from paretoscan.surveillance.rules import LOOSEST_THRESHOLD
from paretoscan.surveillance.thresholds import openings
from paretoscan.terms.errors import counted


class Seen(NamedTuple):
    """What a signal was about on one day."""

    signal: int
    day: dt.date
    subject: Subject
    start_date: dt.date
    end_date: dt.date

    def shows(self, outbreak: Outbreak) -> bool:
        """They share a region and a day. The whole map's signals and outbreaks match only each other."""
        own = Subject(outbreak.regions or self.subject.regions, not outbreak.regions, outbreak.groups)
        meets = self.start_date <= outbreak.end_date and outbreak.start_date <= self.end_date
        return meets and bool(own.shared(self.subject))


class Judged(BaseModel):
    """An outbreak, with the first signal that showed it."""

    outbreak: Outbreak
    signal: int | None = None
    signal_date: dt.date | None = None
    days_from_start: int | None = None
    days_gained: int | None = None
    """From the signal to the team's own notice. Negative if the team knew first."""
    reasons: list[str] = []
    """For a miss: why."""
    explained_date: dt.date | None = None
    """The day that the reasons are about."""
    job: str = ""
    """The job that they are about, which in a family is one of its members."""


class RateReview(Rate):
    """What another threshold would have caught."""

    real_signals: int
    signalled: int
    days_from_start: float | None
    days_gained: float | None
    """Both are medians."""


class Review(BaseModel):
    first_date: dt.date
    last_date: dt.date
    outbreaks: list[Judged]
    """Those within these dates."""
    outside: int
    """The number of the others."""
    signals: int
    real_signals: int
    """Those that showed a confirmed outbreak, or were closed as an outbreak."""
    unjudged_signals: int
    """Those of the others that have no outcome."""
    rates: list[RateReview] = []

    @property
    def signalled(self) -> int:
        return sum(one.signal_date is not None for one in self.outbreaks)

    def summary(self) -> list[str]:
        lines = [f"{_share(self.signalled, len(self.outbreaks), 'confirmed outbreak')} signalled."]
        if (gained := _median(one.days_gained for one in self.outbreaks)) is not None:
            known = counted(sum(one.days_gained is not None for one in self.outbreaks), "outbreak")
            way = f"{abs(gained):g} day{'s' * (abs(gained) != 1)} {'after' if gained < 0 else 'before'}"
            lines.append(f"The signal came a median of {way} the team's own notice, in {known}.")
        lines.append(f"{_share(self.real_signals, self.signals, 'signal')} known to be real.")
        if self.unjudged_signals:
            lines[-1] += f" {self.unjudged_signals:,} more may have been, for lack of an outcome."
        if self.outside:
            span = f"{self.first_date} to {self.last_date}"
            lines.append(f"Not judged: {counted(self.outside, 'outbreak')} outside the runs of {span}.")
        return lines


def review(
    outbreaks: Sequence[Outbreak],
    sightings: Sequence[Seen],
    span: tuple[dt.date, dt.date],
    outcomes: Mapping[int, bool] = {},
) -> Review:
    """`outcomes` says for each signal that has one whether it was an outbreak."""
    judged, real = [], {signal for signal, is_real in outcomes.items() if is_real}
    for outbreak in sorted(outbreaks, key=lambda one: one.start_date):
        shown = [seen for seen in sightings if seen.shows(outbreak)]
        real.update(seen.signal for seen in shown)
        if shown or (outbreak.start_date <= span[1] and span[0] <= outbreak.end_date):
            judged.append(_judged(outbreak, min(shown, key=lambda seen: seen.day, default=None)))
    signals = {seen.signal for seen in sightings}
    return Review(
        first_date=span[0],
        last_date=span[1],
        outbreaks=judged,
        outside=len(outbreaks) - len(judged),
        signals=len(signals),
        real_signals=len(real & signals),
        unjudged_signals=len(signals - real - outcomes.keys()),
    )


def review_backtest(
    backtest: BacktestData, outbreaks: Sequence[Outbreak], only: Mapping[str, Collection[str]] = {}
) -> Review:
    """A signal is dated by the last day that its run scanned. `only` is the job's."""
    outbreaks, nights = [one for one in outbreaks if one.concerns(only)], backtest.nights
    sightings = [_seen(night, one.zone, one.signal) for night in nights for one in night.events if one.zone]
    outcome = review(outbreaks, sightings, (backtest.first_date, backtest.last_date))
    for one in outcome.outbreaks:
        if one.signal_date is None:
            _explain(one, nights)
    judged = [one.outbreak for one in outcome.outbreaks]
    outcome.rates = [_at_rate(rate, nights, judged) for rate in backtest.rates]
    return outcome


def _seen(night: Night, cluster: Cluster, signal: int = 0) -> Seen:
    dates = cluster.start_date or night.date, cluster.end_date or night.date
    return Seen(signal, night.date, subject_of(cluster), *dates)


def _judged(outbreak: Outbreak, first: Seen | None) -> Judged:
    if first is None:
        return Judged(outbreak=outbreak)
    return Judged(
        outbreak=outbreak,
        signal=first.signal,
        signal_date=first.day,
        days_from_start=(first.day - outbreak.start_date).days,
        days_gained=(outbreak.notice_date - first.day).days if outbreak.notice_date else None,
    )


def _explain(miss: Judged, nights: Sequence[Night]) -> None:
    """A night keeps only its strongest findings, so this tells less than a daemon's explanation."""
    near = [
        (one, night) for night in nights for one in night.clusters if _seen(night, one).shows(miss.outbreak)
    ]
    if not near:
        where = "was among a run's strongest" if miss.outbreak.regions else "was significant"
        miss.reasons = [f"No finding {'there' if miss.outbreak.regions else 'of the whole map'} {where}."]
        return
    best, night = max(near, key=lambda pair: pair[0].score or 0)
    needed = f", where {night.min_score:.1f} was needed" if night.min_score else ""
    figures = f"had a p-value of {best.p_value or 1:.2g} and a score of {best.score or 0:.1f}{needed}"
    miss.explained_date, miss.reasons = night.date, [f"The best finding there, on {night.date}, {figures}."]
    if best.significant:
        miss.reasons.append("It was significant, but its signal kept only other regions.")


def _at_rate(rate: Rate, nights: Sequence[Night], outbreaks: Sequence[Outbreak]) -> RateReview:
    def passes(cluster: Cluster) -> bool:
        p_value = 1.0 if cluster.p_value is None else cluster.p_value
        if rate.option == "threshold":
            return p_value <= rate.value
        return (cluster.score or 0) >= rate.value and p_value <= LOOSEST_THRESHOLD

    def is_real(night: Night, cluster: Cluster) -> bool:
        return passes(cluster) and any(map(_seen(night, cluster).shows, outbreaks))

    # A night has its finding of the whole map only if that was significant.
    wholes = [
        (night, one.zone) for night in nights for one in night.events if one.zone and one.zone.whole_map
    ]
    found = [*((night, one) for night in nights for one in night.clusters), *wholes]
    sightings = [_seen(night, one) for night, one in found if one.rule or passes(one)]
    judged = review(outbreaks, sightings, (dt.date.min, dt.date.max))
    real = [
        night.model_copy(update={"clusters": list(filter(partial(is_real, night), night.clusters))})
        for night in nights
    ]
    opened = sum(change for _, _, change in openings(peaks_of(real, lambda _: 1.0)))
    return RateReview(
        **dict(rate),
        real_signals=min(opened, rate.signals),
        signalled=judged.signalled,
        days_from_start=_median(one.days_from_start for one in judged.outbreaks),
        days_gained=_median(one.days_gained for one in judged.outbreaks),
    )


def _median(values: Iterable[int | None]) -> float | None:
    known = [value for value in values if value is not None]
    return median(known) if known else None


def _share(part: int, whole: int, noun: str) -> str:
    percent = f" ({part / whole:.0%})" if whole else ""
    return f"{part:,} of {counted(whole, noun)}{percent} {'was' if part == 1 else 'were'}"
