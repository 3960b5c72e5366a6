"""Pins down what a run will scan: its window, its map and its revision of the counts."""

from datetime import date, datetime
from typing import Any

from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.models import model_of
from paretoscan.models.assembly import checked_windows
from paretoscan.models.study.timeline import Timeline, early_rows
from paretoscan.scanning.pipeline import Pipeline
from paretoscan.terms.errors import InputError, counted, listed
from paretoscan.terms.notices import Notice, case_count
from paretoscan.terms.periods import Calendar
from paretoscan.terms.settings.case_rules import CaseRule
from paretoscan.terms.settings.traits import values_with
from paretoscan_service.definitions.clock import spoken
from paretoscan_service.definitions.errors import StateError
from paretoscan_service.definitions.options import JobOptions
from paretoscan_service.definitions.schedules import Schedule
from paretoscan_service.feeds.absence import last_full_date, stopped_reporting
from paretoscan_service.feeds.cases import set_aside
from paretoscan_service.feeds.coverage import Coverage, cases_off_map, coverage_at, patience, revision_at
from paretoscan_service.feeds.holds import holds_at
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.filters import filter_warnings
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.sources import MapContent
from paretoscan_service.store.maps.versions import cases_left_out, get_map, left_out
from paretoscan_service.store.tables import Job, MapVersion, Run, Stream

_USUAL_DELAY = 2
"""Periods by which counts may trail the calendar without a warning."""
_MOST_SILENT = 0.2


def plan_run(
    session: Session,
    job: JobOptions,
    settings: Settings,
    now: datetime,
    *,
    slot: datetime | None = None,
    as_of: datetime | None = None,
    revision: int | None = None,
) -> Run:
    """A run that is not yet stored.

    Its window ends with `settings.end_date`, or else with the latest counts up to the day of the slot.
    Empty periods at the end would look like an all-clear, so it never runs on past the counts by itself.
    """
    stream = get_stream(session, job.stream)
    data_time = min(as_of or now, now)
    if revision is None:
        revision = stream.revision if as_of is None else revision_at(session, stream, data_time)
    covered = coverage_at(session, stream, revision)
    if covered is None:
        when = f"had no counts on {spoken(data_time)}" if as_of else "has no counts yet"
        raise StateError(f'The stream "{stream.name}" {when}. See `paretoscan streams import`.')
    calendar = calendar_of(stream, settings)
    today = job.timetable.local_date(slot or data_time)
    full = last_full_date(session, stream, revision, covered)
    newest = calendar.number(settings.end_date or max(min(today, covered.last_date), covered.first_date))
    last = newest if settings.end_date else min(newest, calendar.number(full) + settings.lag)
    planned = _planned_settings(job, settings, calendar, last)

    version = get_map(session, stream.map, as_of=as_of)
    run = Run(settings=planned.given(), scanned_map=version, revision=revision, data_time=data_time)
    run.rules = job.rules
    run.start_date, run.end_date = planned.start_date, calendar.last_day(last - settings.lag)
    latest = last >= calendar.number(full) and revision == stream.revision
    run.silent_regions, run.silent_since = (
        (stream.silent_regions, stream.silent_since) if latest else ([], {})
    )
    _judge_feed(run, stream, covered, None if settings.end_date else today)
    if last < newest:
        run.feed_warnings = [*run.feed_warnings, early_rows(full)]
    if len(run.silent_regions) > _MOST_SILENT * version.region_count and not settings.lag:
        lacking = Notice("Over a fifth of the regions have not reported. This run is not an all-clear.")
        run.stale, run.feed_warnings = True, [lacking, *run.feed_warnings]
    _note_missing_cases(session, run, stream)
    scanned = settings.only.get(stream.definition.split_by or "", ())
    if latest and (stopped := sorted(set(scanned) & set(stream.silent_values))):
        lost = Notice(f"{listed(stopped)} stopped being reported. This run is not an all-clear.")
        run.stale, run.feed_warnings = True, [lost, *run.feed_warnings]
        run.warnings = run.feed_warnings
    run.feed_warnings = run.warnings = [*run.warnings, *filter_warnings(session, stream, settings)]
    if slot and settings.end_date and last < calendar.number(covered.last_date):
        fixed = Notice(
            f"The job's --to holds it at {run.end_date}, so the counts since then were not scanned."
        )
        run.feed_warnings = run.warnings = [*run.warnings, fixed]
    counted_from = calendar.first_day(calendar.number(covered.first_date))
    if run.start_date and run.start_date < counted_from <= run.end_date:
        run.start_date = counted_from  # Its settings keep the whole window.
    return run


def _planned_settings(job: JobOptions, settings: Settings, calendar: Calendar, last: int) -> Settings:
    planned = job.run_settings(settings, calendar, last)
    if settings.time == "prospective" and settings.interval_days is None and job.schedule:
        # Slots that find no new period give chance no new try.
        between_slots = Schedule(job.schedule, job.timezone).interval_days() or 0
        return planned.changed(interval_days=max(between_slots, calendar.mean_days))
    return planned


def departs_from_job(session: Session, job: Job, run: Run) -> bool:
    """Whether a run's field of view differs from that of its job's own run up to the same day."""
    own, used = Settings(**job.settings), Settings(**run.settings)
    assert used.end_date is not None
    calendar = calendar_of(get_stream(session, job.stream), own)
    planned = _planned_settings(job.definition, own, calendar, calendar.number(used.end_date))
    return values_with("in_field_of_view", planned) != values_with("in_field_of_view", used)


def _judge_feed(run: Run, stream: Stream, covered: Coverage, today: date | None) -> None:
    """Set `stale` and the feed's warnings. `today` is None for a run that was given its date."""
    assert run.start_date is not None
    assert run.end_date is not None
    warnings: list[str] = []
    overdue = today is not None and run.data_time - covered.delivery_time > patience(stream)
    run.stale = overdue or (today is None and run.end_date > covered.last_date)
    if run.stale and not overdue:
        warnings.append(
            Notice(
                f"The feed's deliveries reach only {covered.last_date}, short of this run's end. This run is "
                "not an all-clear."
            )
        )
    elif run.stale:
        warnings.append(
            Notice(
                f"The feed is stale: new counts last came on {spoken(covered.delivery_time)}, and its "
                f"deliveries reach {covered.last_date}. This run is not an all-clear."
            )
        )
    elif (
        today
        and (behind := stream.calendar.number(today) - stream.calendar.number(covered.last_date))
        > _USUAL_DELAY
    ):
        warnings.append(
            Notice(
                f"The counts end on {covered.last_date}, {counted(behind, stream.period)} before this run, "
                "which says nothing of the time since."
            )
        )
    if gaps := covered.gaps(run.start_date, run.end_date):
        spans = listed(f"{first} to {last}" if first < last else first for first, last in gaps)
        warnings.append(Notice(f"No delivery covers {spans}, so no cases are known for those days."))
    if run.silent_regions:
        warnings.append(stopped_reporting(run.silent_regions))
    run.feed_warnings = run.warnings = warnings


def _note_missing_cases(session: Session, run: Run, stream: Stream) -> None:
    """Warn of cases that were delivered, but are not in the counts that the run scans."""
    assert run.start_date is not None
    assert run.end_date is not None
    warnings = list(run.feed_warnings)
    if holds_at(session, stream, run.data_time, run.start_date):
        run.stale = True
        warnings.insert(
            0,
            Notice(
                "A delivery is held for review: see `paretoscan streams held`. This run is not an all-clear."
            ),
        )
    if warning := set_aside.warning(session, stream, run.revision, run.start_date, run.end_date):
        warnings.append(warning)
    if cases := cases_off_map(session, stream, run.revision, run.start_date, run.end_date):
        warnings.append(
            Notice(case_count(cases), " in this window had no region on the map, and went unscanned.")
        )
    if run.scanned_map.version > 1:
        regions = load_content(session, run.scanned_map).area.ids
        if lacking := cases_left_out(session, stream, run.revision, regions, (run.start_date, run.end_date)):
            warnings.append(left_out(stream, lacking, "which its map no longer has, so they went unscanned"))
            run.silent_regions = sorted({*run.silent_regions, *lacking})
    run.feed_warnings = run.warnings = warnings


def calendar_of(stream: Stream, settings: Settings) -> Calendar:
    """A job scans its stream's periods, or longer ones that they make up exactly."""
    calendar = Calendar(settings.period or stream.period, settings.week_start or stream.calendar.week_start)
    nested = stream.period == "day" or (stream.period, calendar.period) == ("month", "year")
    if not nested and (
        calendar.period != stream.period or settings.week_start not in (None, stream.week_start)
    ):
        weeks = f" that start on {stream.week_start.title()}" if stream.week_start else ""
        raise InputError(
            f'The stream "{stream.name}" counts by {stream.period}s{weeks}, which cannot be cut another way. '
            "Leave out --period and --week-start."
        )
    return calendar


def check_settings(
    session: Session, stream: Stream, version: MapVersion, settings: Settings, window: int | None = None
) -> None:
    """Refuse now what the scan would refuse whatever the counts."""
    calendar = calendar_of(stream, settings)
    if stream.revision or stream.holds != "counts":  # Its first file may yet say what it holds.
        model_of(settings).check_content(stream.holds == "measurements")
    pipeline = pipeline_for(load_content(session, version), settings)
    for rule in settings.rule:
        CaseRule.read(rule).check_window(calendar.period, None if settings.start_date else window)
    if window and not settings.start_date:
        checked_windows(pipeline.area, Timeline(calendar, 0, window), model_of(pipeline.settings))


def pipeline_for(content: MapContent, settings: Settings, **resources: Any) -> Pipeline:
    baselines: dict[str, Any] = {kind: frame for kind, frame in content.baselines.items() if kind != "cases"}
    if "controls" not in model_of(settings).tables(baselines):
        baselines.pop("controls", None)
    return Pipeline(content.area, **baselines, **resources, **settings.given())
