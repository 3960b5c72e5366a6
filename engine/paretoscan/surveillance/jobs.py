"""The part of a job that needs no daemon: its window and its rules."""

from datetime import date

from pydantic import Field

from paretoscan.models import model_of
from paretoscan.models.settings import Settings
from paretoscan.surveillance.rules import SignalRules
from paretoscan.terms.errors import InputError, flag
from paretoscan.terms.periods import FIRST_YEAR, Calendar
from paretoscan.terms.settings.fields import ALARM


class JobRules(SignalRules):
    """The options of a job that bear on its signals, and that a backtest may vary."""

    window: int = Field(
        ge=1,
        le=36525,
        description="Periods to scan, ending with the latest. Leave it out for the recommended job.",
    )

    @property
    def learns(self) -> tuple[object, ...]:
        """The options on which its learned thresholds depend."""
        return self.window, self.signals_per_year, self.watch_per_year

    def run_settings(self, settings: Settings, calendar: Calendar, last: int) -> Settings:
        """The settings of the run whose latest period is numbered `last`."""
        start = settings.start_date
        first = calendar.number(start) if start else last - settings.lag - self.window + 1
        if first < calendar.number(date(FIRST_YEAR, 1, 1)):
            raise InputError(f"The window would start before {FIRST_YEAR}. Check --window, --lag and --date.")
        loosest = self.largest_p_value(calendar.period, bool(self.signals_per_year or self.min_score))
        return settings.changed(
            start_date=calendar.first_day(first),
            end_date=calendar.last_day(last),
            period=calendar.period,
            list_under=max(loosest, ALARM, settings.list_under or 0),
            **({"week_start": calendar.week_start} if calendar.period == "week" else {}),
        )

    def check(self, settings: Settings) -> None:
        """Refuse a job that could never raise the signals that it asks for."""
        for name in ("min_recurrence_days", "signals_per_year", "watch_per_year"):
            if getattr(self, name) is not None and settings.time != "prospective":
                raise InputError(f"{flag(name)} needs --time prospective.")
        if (self.signals_per_year or self.watch_per_year) and settings.history == 0:
            raise InputError("A rate a year is learned from the stream's past, which --history 0 turns off.")
        if model_of(settings).takes_measurements and self.min_signal_cases:
            raise InputError("--min-signal-cases is for counts, not for measurements.")
        if settings.direction != "high" and (self.min_signal_cases or self.require_new_case):
            raise InputError(
                "--min-signal-cases and --require-new-case are for high rates, not --direction low or both."
            )

    def check_backtest(self, settings: Settings) -> None:
        self.check(settings)
        if not settings.replicates:
            raise InputError(
                "With --replicates 0 there are no p-values, so a backtest could raise no signal."
            )
