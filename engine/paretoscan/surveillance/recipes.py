"""The job that is recommended for a stream. docs/evidence.md has the measurements behind it."""

from collections.abc import Mapping
from typing import Any

from paretoscan.models.settings import Settings
from paretoscan.terms.errors import InputError, flag
from paretoscan.terms.periods import Period

Given = Mapping[str, Any]

_WINDOWS: dict[Period, tuple[int, int]] = {
    "day": (364, 7),
    "week": (156, 3),
    "month": (60, 2),
    "year": (15, 1),
}
"""The periods to scan, and the most in a cluster under any model but the baseline, which has its own."""
_LONGEST_WHEN_LATE = 14
"""Where reports come late, the last seven days hold too few of an outbreak's cases. See docs/cases.md."""
_SETTINGS = {"model": "forecast", "time": "prospective", "method": "pareto"}
_SIGNALS_PER_YEAR = {"day": 4, "week": 4, "month": 2}
_THRESHOLDS = {"threshold", "min_recurrence_days", "min_score", "signals_per_year"}


def recommended(
    period: Period, options: Given, settings: Given, *, report_dates: bool = False
) -> tuple[dict[str, Any], dict[str, Any]]:
    """A job's options and settings. If they name no window, the recipe fills in what they leave open."""
    if options.get("window") is not None:
        return dict(options), dict(settings)
    window, longest = _WINDOWS[period := settings.get("period") or period]
    if report_dates and period == "day":
        longest = _LONGEST_WHEN_LATE
    longest = max(longest, int(settings.get("min_periods") or 1))
    chosen = _on_baseline(settings) or Settings(**_SETTINGS, max_periods=longest).changed(**settings)
    recipe: dict[str, Any] = {"window": window}
    if chosen.time == "prospective" and period in _SIGNALS_PER_YEAR and not _THRESHOLDS & options.keys():
        recipe["signals_per_year"] = _SIGNALS_PER_YEAR[period]
    return {**options, **recipe}, chosen.given()


def _on_baseline(settings: Given) -> Settings | None:
    """None if another model is asked for, or something that only the forecast can do, such as low rates."""
    if settings.get("model", "baseline") != "baseline":
        return None
    try:
        return Settings(**{**_SETTINGS, "model": "baseline"}).changed(**settings)
    except InputError:
        if "model" in settings:
            raise
        return None


def described(job: Given) -> str:
    """The choices of a recipe, as flags."""
    values = {name: job.get(name) for name in (*_SETTINGS, "window", "max_periods", "signals_per_year")}
    spelled = {name: f"{value:g}" if isinstance(value, float) else value for name, value in values.items()}
    return " ".join(f"{flag(name)} {value}" for name, value in spelled.items() if value is not None)
