"""A job's budget: one threshold for the findings of all its detectors, learned from their past.

The jobs of a family that share a rate have one budget, learned from the past of them all.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import NamedTuple

from paretoscan.models.settings import Settings
from paretoscan.results.records import Cluster, Threshold, Zone
from paretoscan.results.subjects import Peak
from paretoscan.scanning.history.past import PastScan
from paretoscan.scanning.pipeline import Verdicts
from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.thresholds import learn
from paretoscan.terms.errors import counted
from paretoscan.terms.periods import Calendar, Period

RATES = ("signals_per_year", "watch_per_year")
"""The rules from which a threshold is learned."""


class Learned(NamedTuple):
    """A family's rate a year, and its threshold if the past was long enough."""

    per_year: float
    threshold: Threshold | None


class MemberPast(NamedTuple):
    """The earlier scans of one job of a family."""

    subgroup: Mapping[str, Sequence[str]]
    """What it scans, and no other job does."""
    rules: SignalRules
    scans: Sequence[PastScan]


def learn_together(
    members: Sequence[MemberPast], leading: int, period: Period, per_year: float, day: date
) -> Threshold | None:
    """One threshold for a rate that the jobs share. Each job's findings open signals of their own.

    It is learned from the periods that the first `leading` jobs scanned. If one job's longer past counted,
    the others would seem to have been quiet in it, and the threshold would be too low.
    """
    past: dict[date, list[Peak]] = {scan.span[1]: [] for one in members[:leading] for scan in one.scans}
    for subgroup, rules, scans in members:
        for scan in scans:
            if scan.span[1] in past:
                past[scan.span[1]] += [
                    Peak(
                        score,
                        subject._replace(regions=[f"{subgroup} {one}" for one in subject.regions]),
                        periods,
                    )
                    for score, subject, periods in _peaks(rules, scan)
                ]
    threshold = learn([past[end] for end in sorted(past)], period, per_year, day)
    return threshold and threshold.model_copy(update={"shared_by": len(members)})


def _peaks(rules: SignalRules, scan: PastScan) -> list[Peak]:
    return [peak for peak in scan.peaks or () if rules.whole_map or not peak.subject.whole_map]


class Budget(Verdicts):
    """The verdicts of one run, which has these settings. Signals, alerts, tables and pages all go by them."""

    def __init__(
        self,
        rules: SignalRules,
        settings: Settings,
        earlier: Sequence[PastScan] = (),
        shared: Mapping[str, Learned] = {},
    ) -> None:
        """`shared` holds those of the `RATES` that are its family's. `rules` has only its part of them."""
        self._rules = rules
        calendar = Calendar(settings.period or "day", settings.week_start or "monday")
        past = [_peaks(rules, scan) for scan in earlier]

        def learned(rate: str) -> Threshold | None:
            if not ((per_year := getattr(rules, rate)) and settings.end_date):
                return None
            last_day = calendar.last_day(calendar.number(settings.end_date) - settings.lag)
            if rate in shared:  # The job that learned it may have had another --lag.
                threshold = shared[rate].threshold
                return threshold and threshold.model_copy(update={"end_date": last_day})
            return learn(past, calendar.period, per_year, last_day)

        self.threshold, self.watch_threshold = map(learned, RATES)
        self._least_score = max(rules.min_score or 0, self.threshold.score if self.threshold else 0)
        self._largest_p = rules.largest_p_value(calendar.period, bool(self.threshold or rules.min_score))
        self.criterion = self._criterion(shared.get("signals_per_year"))

    def passes(self, zone: Zone, score: float) -> bool:
        return zone.p_value is not None and not self.shortfall(zone, score)

    def shortfall(self, zone: Zone, score: float) -> str | None:
        rules, least_score = self._rules, self._least_score
        days, cases = rules.min_recurrence_days or 0, rules.min_signal_cases or 0
        is_total = isinstance(zone, Cluster) and zone.whole_map
        failures = {
            f"its score, {score:.2f}, is under {least_score:.2f}": score < least_score,
            f"its p-value is above {self._largest_p:g}": (zone.p_value or 0) > self._largest_p,
            f"its recurrence interval is under {days:,.10g} days": (zone.recurrence_days or 0) < days,
            f"it has fewer than {counted(cases, 'case')}": zone.observed < cases,
            "the job does not signal the whole map": is_total and not rules.whole_map,
        }
        return " and ".join(words for words, fails in failures.items() if fails) or None

    def _criterion(self, shared: Learned | None) -> str:
        """The words that follow "significant", such as "at 1%"."""
        rules, learned, largest_p, least_score = (
            self._rules,
            self.threshold,
            self._largest_p,
            self._least_score,
        )
        per_year, whose = (shared.per_year, "the family's ") if shared else (rules.signals_per_year, "")
        rate = f"{whose}{per_year:g} signal{'s' * (per_year != 1)} a year" if per_year else ""
        words, least = f"at {100 * largest_p:g}%", []
        if least_score:
            by_rate = learned and learned.score == least_score
            score = f"a score of {least_score:.1f} or more" + (f" (set for {rate})" if by_rate else "")
            if "threshold" in rules.model_fields_set:
                least.append(score)
            else:
                words = f"at {score}"
        if rules.min_recurrence_days:
            least.append(f"a recurrence interval of at least {rules.min_recurrence_days:,.10g} days")
        if rules.min_signal_cases:
            least.append(f"at least {counted(rules.min_signal_cases, 'case')}")
        words += f" with {' and '.join(least)}" if least else ""
        return words + (f", while the past is too short to learn {rate} from" if rate and not learned else "")
