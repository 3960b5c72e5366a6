"""A job's budget: one threshold for the findings of all its detectors, learned from their past."""

from collections.abc import Sequence

from paretoscan.models.settings import Settings
from paretoscan.results.records import Cluster, Threshold, Zone
from paretoscan.scanning.history.past import PastScan
from paretoscan.scanning.pipeline import Verdicts
from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.thresholds import learn
from paretoscan.terms.errors import counted
from paretoscan.terms.periods import Calendar


class Budget(Verdicts):
    """The verdicts of one run, which has these settings. Signals, alerts, tables and pages all go by them."""

    def __init__(self, rules: SignalRules, settings: Settings, earlier: Sequence[PastScan] = ()) -> None:
        self._rules = rules
        calendar = Calendar(settings.period or "day", settings.week_start or "monday")
        past = [
            [peak for peak in scan.peaks or () if self._counts(peak.subject.whole_map)] for scan in earlier
        ]

        def learned(per_year: float | None) -> Threshold | None:
            if not (per_year and settings.end_date):
                return None
            last_day = calendar.last_day(calendar.number(settings.end_date) - settings.lag)
            return learn(past, calendar.period, per_year, last_day)

        self.threshold, self.watch_threshold = learned(rules.signals_per_year), learned(rules.watch_per_year)
        self._least_score = max(rules.min_score or 0, self.threshold.score if self.threshold else 0)
        self._largest_p = rules.largest_p_value(calendar.period, bool(self.threshold or rules.min_score))
        self.criterion = self._criterion()

    def passes(self, zone: Zone, score: float) -> bool:
        return (
            zone.p_value is not None
            and zone.p_value <= self._largest_p
            and score >= self._least_score
            and (zone.recurrence_days or 0) >= (self._rules.min_recurrence_days or 0)
            and zone.observed >= (self._rules.min_signal_cases or 0)
            and self._counts(isinstance(zone, Cluster) and zone.whole_map)
        )

    def _counts(self, whole_map: bool) -> bool:
        return self._rules.whole_map or not whole_map

    def _criterion(self) -> str:
        """The words that follow "significant", such as "at 1%"."""
        rules, learned, largest_p, least_score = (
            self._rules,
            self.threshold,
            self._largest_p,
            self._least_score,
        )
        rate = (
            f"{rules.signals_per_year:g} signal{'s' * (rules.signals_per_year != 1)} a year"
            if rules.signals_per_year
            else ""
        )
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
