"""The nights of a backtest: which are replayed, and what each one found. Files and the daemon share them."""

from collections.abc import Sequence
from datetime import date

from paretoscan.results.backtest_records import Event, Night
from paretoscan.results.records import ResultData
from paretoscan.surveillance.jobs import JobRules
from paretoscan.surveillance.tracks import Step
from paretoscan.terms.errors import InputError
from paretoscan.terms.periods import Calendar

MOST_NIGHTS = 5000


def days_to_replay(
    job: JobRules,
    lag: int,
    calendar: Calendar,
    data: tuple[date, date],
    asked: tuple[date | None, date | None],
) -> list[date]:
    """The last day of each period that is asked for. By default they start with the first whole window.

    A job that learns its threshold has a window of years, so it starts halfway through at the latest.
    """
    earliest, latest = map(calendar.number, data)
    needed = min(job.window, (latest - earliest) // 2 + 1) if job.signals_per_year else job.window
    last = min(calendar.number(asked[1]), latest) if asked[1] else latest
    first = max(calendar.number(asked[0]) if asked[0] else min(earliest + needed + lag - 1, last), earliest)
    if not 0 <= last - first < MOST_NIGHTS:
        raise InputError(
            f"A backtest takes from 1 to {MOST_NIGHTS:,} periods of the stream's counts, which run from "
            f"{data[0]} to {data[1]}. Change --from and --to."
        )
    return [calendar.last_day(period) for period in range(first, last + 1)]


def night_of(
    number: int, days: Sequence[date], result: ResultData | None, steps: Sequence[Step] = ()
) -> Night:
    """Numbered from 1. `result` is None if no counts had come by then."""
    night = Night(number=number, total=len(days), date=days[number - 1])
    if result is None:
        return night.model_copy(update={"warnings": ["No counts had come yet."]})
    zones = [zone.model_copy(update={"membership": {}, "series": []}) for zone in result.followed]
    night.total_cases, night.warnings = result.total_cases, result.warnings
    night.clusters = zones[: len(result.clusters)]
    night.min_score = result.threshold.score if result.threshold else None
    night.events = [
        Event(
            signal=step.track.id,
            kind=step.kind,
            alerts=step.alerts,
            zone=None if step.cluster is None else zones[step.cluster],
            split_from=step.split_from,
            merged_into=step.merged_into,
            note=step.note,
        )
        for step in steps
    ]
    return night
