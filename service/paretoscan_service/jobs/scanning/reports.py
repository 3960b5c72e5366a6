"""The report of a stored run, for the console and for the API."""

from datetime import timedelta

from markupsafe import Markup
from sqlalchemy.orm import Session

from paretoscan.results.figures.report import Report, document, warning_box
from paretoscan.results.figures.wording import day, when
from paretoscan.terms.errors import counted
from paretoscan_service.definitions.clock import spoken
from paretoscan_service.definitions.errors import PRUNED
from paretoscan_service.feeds.coverage import coverage_at
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.results import get_result
from paretoscan_service.jobs.scanning.runs import get_run
from paretoscan_service.store.access.hidden_results import hide_in_result
from paretoscan_service.store.access.small_counts import hide_in_error, hide_in_warnings
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.tables import Run

_NO_RESULT = Markup('<p class="eyebrow">{}</p><h1>{}</h1><p>{}</p><p class="quiet small">{}</p>{}')


def run_report(session: Session, run_id: int, hide_under: int = 0) -> str:
    """One self-contained page. A run without a result gets one that says why."""
    run = get_run(session, run_id)
    title = f"{run.job}, run {run.id}"
    if not run.has_result:
        age = " ".join(f"{name}: {fact}." for name, fact in data_age(session, run).items())
        body = _NO_RESULT.format(title, *fate(run, hide_under), age, warnings(run, hide_under))
        return document(title, body)
    return report_of(session, run, hide_under).page(title, data_age(session, run))


def report_of(session: Session, run: Run, hide_under: int) -> Report:
    result = get_result(session, run.id)
    result.warnings = run.noticed(result.warnings)
    return Report(hide_in_result(result, hide_under), load_content(session, run.scanned_map).area, hide_under)


def warnings(run: Run, hide_under: int) -> Markup:
    return warning_box(hide_in_warnings(run.noticed(run.warnings), hide_under))


def fate(run: Run, hide_under: int) -> tuple[str, str]:
    """A heading and an explanation for a run that has no result."""
    scan = f"The scan{when(run.start_date, run.end_date)}"
    if run.pruned:
        return "This run's result is not kept", f"{scan} {PRUNED.format(id=run.id)}"
    if run.end_time is None:
        return f"This run is {run.state}", f"{scan} has no result yet."
    heading = "This run failed" if run.state == "failed" else "This run was cancelled"
    reason = hide_in_error(run.error or "", hide_under)
    return heading, f"{reason} {scan} has no result, so this is not an all-clear.".strip()


def data_age(session: Session, run: Run) -> dict[str, str]:
    """What a run saw. It is told from the run's own moment, so a report reads the same on any day."""
    job = get_job(session, run.job)
    stream = get_stream(session, job.stream)
    facts = {"Counts": f"{stream.name}, as they stood on {spoken(run.data_time, job.definition.timezone)}"}
    if covered := coverage_at(session, stream, run.revision):
        age = duration(run.data_time - covered.delivery_time)
        facts["Latest delivery"] = f"{age} before that, with counts up to {day(covered.last_date)}"
    return facts | {"Map": f"{run.map}, version {run.map_version}"}


def duration(length: timedelta) -> str:
    minutes = int(length.total_seconds() // 60)
    if minutes < 120:
        return counted(minutes, "minute") if minutes > 0 else "less than a minute"
    return counted(minutes // 60, "hour") if minutes < 48 * 60 else counted(length.days, "day")
