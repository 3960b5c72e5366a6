"""What a job asks of a cluster before it is a signal, and of a signal before it alerts or ends."""

from typing import Self

from pydantic import Field, model_validator

from paretoscan.results.records import Threshold
from paretoscan.results.result import Result, Zone
from paretoscan.surveillance.thresholds import learn
from paretoscan.terms.errors import counted
from paretoscan.terms.options import Options
from paretoscan.terms.periods import Calendar, Period
from paretoscan.terms.settings.fields import ALARM

LOOSEST_THRESHOLD = 0.2
"""The default `threshold` beside a least score. It keeps a quiet past from making plain chance a signal."""


class SignalRules(Options):
    """The options that turn a job's clusters into signals."""

    threshold: float = Field(ALARM, gt=0, le=1, description="Largest p-value of a cluster that is a signal.")
    min_recurrence_days: float | None = Field(
        None, gt=0, description="Least recurrence interval of a signal, for a prospective scan."
    )
    signals_per_year: float | None = Field(
        None, gt=0, le=365, description="Learn the threshold that gave so many signals a year in the past."
    )
    watch_per_year: float | None = Field(
        None, gt=0, le=365, description="The same for a lower tier, which is listed and alerts nobody."
    )
    min_score: float | None = Field(
        None, gt=0, description="Least score of a signal, as a backtest shows it."
    )
    whole_map: bool = Field(True, description="Also signal a sharp change in the map's total. On by default.")
    min_signal_cases: int | None = Field(
        None, ge=1, le=10**9, description="Fewest cases in a cluster that is a signal."
    )
    require_new_case: bool = Field(
        False, description="Alert again only if the cluster has a case that is new since the last alert."
    )
    end_after: int = Field(
        1, ge=1, le=1000, description="Periods in a row without a signal's cluster that end it."
    )

    @model_validator(mode="after")
    def _watches_more(self) -> Self:
        if self.watch_per_year and self.watch_per_year <= (self.signals_per_year or 0):
            raise ValueError("--watch-per-year counts the signals too, so it must exceed --signals-per-year.")
        return self

    def judged(self, result: Result) -> Result:
        """A copy of a result with these rules' verdicts. Signals, alerts, tables and pages all go by them."""
        learned, watched = (_learned(result, rate) for rate in (self.signals_per_year, self.watch_per_year))
        least_score = max(self.min_score or 0, learned.score if learned else 0)
        largest_p = self.largest_p_value(_period(result), bool(learned or self.min_score))
        first_score = result.clusters[0].score if result.clusters else None

        def is_significant(zone: Zone) -> bool:
            # The zones of the front are variants of the first cluster, and share its score.
            return (
                zone.p_value is not None
                and zone.p_value <= largest_p
                and (getattr(zone, "score", first_score) or 0) >= least_score
                and (zone.recurrence_days or 0) >= (self.min_recurrence_days or 0)
                and zone.observed >= (self.min_signal_cases or 0)
            )

        judged = result.with_verdicts(is_significant, self._criterion(largest_p, least_score, learned))
        judged.threshold, judged.watch_threshold = learned, watched
        for cluster in judged.clusters if watched else ():
            cluster.watch = not cluster.significant and (cluster.score or 0) >= watched.score  # type: ignore[union-attr]
        if (whole := result.whole_map) and (
            not self.whole_map or whole.observed < (self.min_signal_cases or 0)
        ):
            judged.whole_map = whole.model_copy(update={"significant": False})
        return judged

    def largest_p_value(self, period: Period, has_least_score: bool) -> float:
        if "threshold" in self.model_fields_set:
            return self.threshold
        if has_least_score:
            return LOOSEST_THRESHOLD
        if self.signals_per_year:  # Until there is a past to learn from, chance has to stand in for it.
            return min(float(f"{self.signals_per_year * Calendar(period).mean_days / 365.25:.1g}"), ALARM)
        return ALARM

    def _criterion(self, largest_p: float, least_score: float, learned: Threshold | None) -> str:
        """The words that follow "significant", such as "at 1%"."""
        rate = (
            f"{self.signals_per_year:g} signal{'s' * (self.signals_per_year != 1)} a year"
            if self.signals_per_year
            else ""
        )
        words, least = f"at {100 * largest_p:g}%", []
        if least_score:
            by_rate = learned and learned.score == least_score
            score = f"a score of {least_score:.1f} or more" + (f" (set for {rate})" if by_rate else "")
            if "threshold" in self.model_fields_set:
                least.append(score)
            else:
                words = f"at {score}"
        if self.min_recurrence_days:
            least.append(f"a recurrence interval of at least {self.min_recurrence_days:,.10g} days")
        if self.min_signal_cases:
            least.append(f"at least {counted(self.min_signal_cases, 'case')}")
        words += f" with {' and '.join(least)}" if least else ""
        return words + (f", while the past is too short to learn {rate} from" if rate and not learned else "")


def _period(result: Result) -> Period:
    """A job's run always names its period."""
    return result.settings.period or "day"


def _learned(result: Result, per_year: float | None) -> Threshold | None:
    past = [scan.peaks or () for scan in result._past]
    return learn(past, _period(result), per_year, result.end_date) if per_year and result.end_date else None
