"""The report of a stored run, for the console and for the API."""

from datetime import timedelta

from markupsafe import Markup
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.results.figures.report import Report, document, setting_rows, warning_box
from paretoscan.results.figures.wording import day, when
from paretoscan.terms.errors import counted
from paretoscan_service.definitions.clock import spoken
from paretoscan_service.definitions.errors import PRUNED
from paretoscan_service.feeds.coverage import coverage_at
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.results import get_result
from paretoscan_service.jobs.scanning.runs import get_run
from paretoscan_service.store.access.hidden_results import hide_in_record, hide_in_result
from paretoscan_service.store.access.small_counts import hide_in_error, hide_in_warnings
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.tables import Run

_NO_RESULT = Markup('<p class="eyebrow">{}</p><h1>{}</h1><p>{}</p><p class="quiet small">{}</p>{}')


def run_report(session: Session, run_id: int, hide_under: int = 0) -> str:
    """One self-contained page. A run without a result gets one that says why."""
    run = get_run(session, run_id)
    title = f"{run.job}, run {run.id}" + (", a rescan" if rescanned(session, run, hide_under) else "")
    if not run.has_result:
        age = " ".join(f"{name}: {fact}." for name, fact in data_age(session, run, hide_under).items())
        body = _NO_RESULT.format(title, *fate(run, hide_under), age, warnings(run, hide_under))
        return document(title, body)
    return report_of(session, run, hide_under).page(title, data_age(session, run, hide_under))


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


def data_age(session: Session, run: Run, hide_under: int) -> dict[str, str]:
    """What a run saw. It is told from the run's own moment, so a report reads the same on any day."""
    job = get_job(session, run.job)
    stream = get_stream(session, job.stream)
    facts = (
        {"Rescan": f"{said}. It changed no signal"} if (said := rescanned(session, run, hide_under)) else {}
    )
    facts["Counts"] = f"{stream.name}, as they stood on {spoken(run.data_time, job.definition.timezone)}"
    if covered := coverage_at(session, stream, run.revision):
        age = duration(run.data_time - covered.delivery_time)
        facts["Latest delivery"] = f"{age} before that, with counts up to {day(covered.last_date)}"
    return facts | {"Map": f"{run.map}, version {run.map_version}"}


def rescanned(session: Session, run: Run, hide_under: int) -> str:
    """Such as "run 3, with --seed 2 in place of 1". Empty for a run that is no rescan.

    One that repeats no run is set against the last before it, by preference one that updated the signals.
    """
    if run.update_signals or run.end_date is None:
        return ""
    earlier = select(Run).where(Run.job == run.job, Run.id < run.id, Run.end_date.is_not(None))
    earlier = earlier.filter_by(id=run.repeats) if run.repeats else earlier
    first = session.scalar(earlier.order_by(Run.update_signals.desc(), Run.id.desc()).limit(1))
    if first is None:
        return ""
    before, after = (
        {flag: value for flag, value, _ in setting_rows(settings, every=True)}
        for settings in (hide_in_record(Settings(**one.settings), hide_under) for one in (first, run))
    )
    changes = ", ".join(
        f"{flag} {after.get(flag, 'unset')}" + (f" in place of {before[flag]}" if flag in before else "")
        for flag in before | after
        if before.get(flag) != after.get(flag) and flag not in ("--from", "--to")
    )
    counts = "" if run.repeats else f" on the counts to {day(run.end_date)}"
    return f"run {first.id}{counts}, with {changes or 'no setting changed'}"


def duration(length: timedelta) -> str:
    minutes = int(length.total_seconds() // 60)
    if minutes < 120:
        return counted(minutes, "minute") if minutes > 0 else "less than a minute"
    return counted(minutes // 60, "hour") if minutes < 48 * 60 else counted(length.days, "day")
