"""`backtest`: replays a job over a table of cases, with no daemon."""

from datetime import date
from functools import partial
from typing import Any

from paretoscan.inputs.formats.trees import with_tree
from paretoscan.models import implied_by
from paretoscan.models.settings import Settings
from paretoscan.models.study.tidy import Rows, Tabular, tidy
from paretoscan.models.study.timeline import Delivered, make_timeline
from paretoscan.results.backtest_records import Night
from paretoscan.scanning.history.memory import TablePast
from paretoscan.scanning.history.past import within
from paretoscan.scanning.pipeline import Pipeline
from paretoscan.search.significance.store import MemoryStore
from paretoscan.surveillance.backtests import Backtest, summed_up
from paretoscan.surveillance.budget import Budget
from paretoscan.surveillance.jobs import JobRules
from paretoscan.surveillance.nights import days_to_replay, night_of
from paretoscan.surveillance.recipes import recommended
from paretoscan.surveillance.sight import Feed
from paretoscan.surveillance.trials import TrialSignals
from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import Map
from paretoscan.terms.periods import Calendar
from paretoscan.terms.progress import OnProgress

_TABLES = ("population", "controls", "expected")
_RESOURCES = (*_TABLES, "workers", "scheduler", "nulls")


def backtest(
    area: Map,
    cases: Tabular,
    population: Tabular | None = None,
    *,
    progress: OnProgress | None = None,
    delivered: Delivered = (),
    **keywords: Any,
) -> Backtest:
    """Run a job once for each past period, on the cases that were known then, and follow its signals.

    `start_date` and `end_date` are the first and last periods to replay. The other keywords are those of
    `Scanner` and those of a job: `window`, `signals_per_year`, `threshold` and so on. Without a `window` it
    is the recommended job. With a column `report_date`, a run sees only the cases reported by its last day.

    `progress(done, total)` counts runs; raising from it cancels.
    """
    resources: dict[str, Any] = {"population": population, "nulls": MemoryStore()}
    resources |= {name: keywords.pop(name) for name in _RESOURCES if name in keywords}
    options = {name: keywords.pop(name) for name in JobRules.model_fields if name in keywords}
    keywords = with_tree(keywords)
    asked = Settings(**{name: keywords.pop(name, None) for name in ("start_date", "end_date")})
    rows = tidy(cases, "cases", area)
    keywords = keywords if rows.measured is None else implied_by("measurements") | keywords
    calendar, delivered = _extent(rows, keywords, delivered)
    options, given = recommended(calendar.period, options, keywords, report_dates=rows.reported is not None)
    job, settings = JobRules(**options), Settings(**given)
    job.check_backtest(settings)

    data = min(first for first, _ in delivered), max(last for _, last in delivered)
    days = days_to_replay(job, settings.lag, calendar, data, (asked.start_date, asked.end_date))
    baseline = {
        kind: tidy(table, kind, area) for kind in _TABLES if (table := resources.get(kind)) is not None
    }
    past, signals = TablePast(area, rows, baseline, settings, delivered), TrialSignals(job)
    nights: list[Night] = []

    def report(*_: int) -> None:
        if progress:
            progress(len(nights), len(days))

    for number, day in enumerate(days, 1):
        tonight = job.run_settings(settings, calendar, calendar.number(day))
        known = rows.known_on(day, None if tonight.reference_start else tonight.start_date)
        scanned = Pipeline(area, **resources, **tonight.given()).run(
            known,
            report,
            delivered=within(delivered, (date.min, day)),
            past=past.on(day),
            with_front=False,
            budget=partial(Budget, job, tonight),
        )
        nights.append(
            night_of(number, days, scanned.result, signals.follow(scanned.result, Feed.of(scanned)))
        )
    report()
    return summed_up(nights).model_copy(update={"job": settings.given() | job.given()})


def _extent(rows: Rows, keywords: dict[str, Any], delivered: Delivered) -> tuple[Calendar, Delivered]:
    """The periods of the cases, and the days that they cover."""
    timing = Settings(period=keywords.get("period"), week_start=keywords.get("week_start"))
    timeline = make_timeline(rows, timing, delivered, False, [])
    if timeline is None or rows.days is None:
        raise InputError("The cases have no dates, so there is nothing to replay.")
    return timeline.calendar, delivered or [timeline.dates(0, timeline.length)]
