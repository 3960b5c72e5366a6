"""The pages of signals: the list, each one's own, and what an operator does there."""

from datetime import timedelta

from flask import Blueprint, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from markupsafe import Markup
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.results.figures.wording import day
from paretoscan.results.records import count_excluded, count_lacking
from paretoscan.terms.errors import InputError, counted
from paretoscan.terms.trees import values_of
from paretoscan_service.alerts.signal_facts import disease_of
from paretoscan_service.definitions.errors import NotFoundError, PermissionDeniedError, StateError
from paretoscan_service.feeds.curves import read_curve
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning import outbreaks, reports, runs
from paretoscan_service.jobs.scanning.plans import calendar_of
from paretoscan_service.jobs.scanning.results import stored_result
from paretoscan_service.jobs.signals import review
from paretoscan_service.server.web import cases, triage
from paretoscan_service.server.web.actions import ID, every, paging, transaction
from paretoscan_service.server.web.pictures import maps
from paretoscan_service.server.web.pictures.curves import curve
from paretoscan_service.server.web.replies import save_reply
from paretoscan_service.server.web.runs import about_run
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.tables import Cluster, Job, Run, Signal, SignalEvent

signals = Blueprint("signals", __name__)

_NAME_COOKIE = "paretoscan_name"
_MOST_FRAMES = 8
_LEAST_HISTORY = timedelta(days=3 * 365)


@signals.get("/signals")
def signal_list() -> str:
    with transaction() as session:
        page = review.list_signals(session, request.args.get("job", ""), show_ended=True, paging=paging())
        describer = triage.Describer(session, g.caller.hide_under)
        return render_template(
            "signals.html", page=page, rows=[describer.row(one.cluster, one) for one in page.items]
        )


@signals.get(f"/signals/{ID}")
def signal(number: int, error: str = "") -> str:
    with transaction() as session:
        found = review.get_signal(session, number)
        run, job = runs.get_run(session, found.cluster.run_id), get_job(session, found.job)
        events = every(lambda paging: review.list_events(session, number, paging))
        content, whole = load_content(session, run.scanned_map), found.cluster.whole_map
        report = reports.report_of(session, run, g.caller.hide_under)
        regions, _ = report.words.in_order(report.result.followed[found.cluster.rank - 1])
        mark = maps.Mark(found.id, regions, "new", scattered=found.cluster.scattered)
        wholes = select(Signal).join(Signal.cluster).where(Signal.job == job.name, Cluster.whole_map)
        return render_template(
            "signal.html",
            error=error,
            name=request.cookies.get(_NAME_COOKIE, ""),
            ending=review.ending(session, found),
            amid=triage.amid(found.cluster, session.scalars(wholes.filter(Signal.merged_into.is_(None)))),
            signal=found,
            disease=disease_of(session, job),
            stream=job.stream,
            events=events,
            report=report,
            owners=triage.owners(session),
            longest_note=review.LONGEST_NOTE,
            excluded=outbreaks.coverage_of(session, found),
            still_judged=outbreaks.setting_for(job) == "exclude_baseline",
            curve=_curve(session, job, run, found),
            locator="" if whole else maps.whole_map(content, [mark], "The signal on the whole map"),
            frames="" if whole else maps.run_to_run(content, *_steps(session, events)),
            **cases.about_cases(session, found),
            **about_run(session, run),
        )


def _curve(session: Session, job: Job, run: Run, signal: Signal) -> Markup:
    """All the baseline, and at least three years where the stream has them, as the run saw the counts."""
    assert run.start_date is not None
    assert run.end_date is not None
    if g.caller.hide_under > 1:
        return Markup()
    stream, settings, cluster = get_stream(session, job.stream), Settings(**run.settings), signal.cluster
    first = min(run.start_date, settings.reference_start or run.start_date, run.end_date - _LEAST_HISTORY)
    regions = () if cluster.whole_map else cluster.regions
    calendar = calendar_of(stream, settings)
    periods = read_curve(
        session,
        stream,
        run.revision,
        calendar,
        (first, run.end_date),
        regions,
        {**settings.only, **values_of(cluster.subgroup, settings.tree)},
    )
    result = stored_result(session, run)
    lacking = count_lacking(
        result.unreported if result else (), cluster.regions, [one.first for one in periods]
    )
    excluded = count_excluded(settings.exclude, cluster.regions, [one[:2] for one in periods])
    dates = cluster.start_date, cluster.end_date
    return curve(periods, dates, lacking, excluded) if len(periods) > 1 else Markup()


def _steps(
    session: Session, events: list[SignalEvent]
) -> tuple[list[tuple[str, list[str], bool]], list[str]]:
    """The latest runs that found the signal, each with a caption, and its regions just before them."""
    seen = [event.cluster for event in events if event.cluster][-_MOST_FRAMES - 1 :]
    steps = []
    for cluster in seen[-_MOST_FRAMES:]:
        scanned = session.get_one(Run, cluster.run_id).end_date or cluster.end_date
        caption = f"To {day(scanned)}: {counted(len(cluster.regions), 'region')}"
        steps.append((caption, cluster.regions, cluster.scattered))
    return steps, seen[0].regions if len(seen) > _MOST_FRAMES else []


@signals.post(f"/signals/{ID}")
def respond(number: int) -> ResponseReturnValue:
    """A form with a mistake changes nothing, and comes back with all that was typed."""
    try:
        with transaction() as session:
            has_grown = save_reply(session, number, request.form)
    except (NotFoundError, PermissionDeniedError):
        raise
    except InputError as error:
        return signal(number, str(error)), 409 if isinstance(error, StateError) else 400
    response = redirect(url_for(".signal", number=number, grown=1 if has_grown else None), 303)
    if name := request.form.get("actor", "").strip()[: review.LONGEST_NAME]:
        response.set_cookie(_NAME_COOKIE, name, max_age=timedelta(days=365), httponly=True, samesite="Lax")
    return response
