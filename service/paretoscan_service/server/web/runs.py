"""The pages of runs: the list, each one's own with its report, and rescans."""

import uuid
from typing import Any

from flask import Blueprint, Response, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import func, select
from sqlalchemy.orm import Session, object_session

from paretoscan.results.figures import report
from paretoscan.terms.errors import InputError
from paretoscan_service.definitions.errors import LimitError
from paretoscan_service.jobs.scanning import reports, runs
from paretoscan_service.server.web import access, cases, rescans
from paretoscan_service.server.web.actions import ID, paging, transaction
from paretoscan_service.store.tables import Cluster, Run, SignalEvent

pages = Blueprint("runs", __name__)


@pages.app_template_global()
def rescanned(run: Run) -> str:
    session = object_session(run)
    return reports.rescanned(session, run, g.caller.hide_under) if session else ""


@pages.app_template_global()
def left_open(run: Run) -> int:
    """The signals that a run counted from their start, or that it missed and did not end."""
    if (session := object_session(run)) is None:
        return 0
    counted = select(func.count(Cluster.id)).where(Cluster.run_id == run.id, Cluster.latest_observed >= 0)
    missed = select(func.count(SignalEvent.id)).filter_by(run_id=run.id, kind="missed")
    return sum(session.scalar(query) or 0 for query in (counted, missed))


@pages.get("/runs")
def run_list() -> str:
    with transaction() as session:
        page = runs.list_runs(session, request.args.get("job", ""), paging=paging())
        return render_template("runs.html", page=page)


@pages.get(f"/runs/{ID}")
def run(number: int) -> str:
    with transaction() as session:
        found = runs.get_run(session, number)
        drawn = reports.report_of(session, found, g.caller.hide_under) if found.has_result else None
        fate = reports.fate(found, g.caller.hide_under)
        return render_template(
            "run.html",
            report=drawn,
            fate=fate,
            listed=cases.listable(session, found),
            **about_run(session, found),
        )


@pages.get(f"/runs/{ID}/progress")
def progress(number: int) -> dict[str, Any]:
    with transaction() as session:
        found = runs.get_run(session, number)
        return {"state": found.state, "done": found.done, "total": found.total}


@pages.get(f"/runs/{ID}/report")
def run_report(number: int) -> Response:
    with transaction() as session:
        page = reports.run_report(session, number, g.caller.hide_under)
    g.policy = report.content_policy(report.STYLE, report.SCRIPT)
    return Response(page, mimetype="text/html")


@pages.post(f"/runs/{ID}/rescan")
def rescan(number: int) -> ResponseReturnValue:
    with transaction() as session:
        found = runs.get_run(session, number)
        try:
            with session.begin_nested():
                queued = rescans.rescan(session, found, request.form, g.now)
                access.record(session, {"job": queued.job, "run": queued.id, "settings": queued.settings})
        except InputError as error:
            page = render_template("rescan.html", error=str(error), **about_run(session, found))
            return page, 429 if isinstance(error, LimitError) else 400
    return redirect(url_for(".run", number=queued.id), 303)


@pages.post(f"/runs/{ID}/cancel")
def cancel(number: int) -> ResponseReturnValue:
    with transaction() as session:
        runs.cancel_run(session, number, g.now)
        access.record(session, {})
    return redirect(url_for(".run", number=number), 303)


def about_run(session: Session, run: Run) -> dict[str, Any]:
    """What a page needs to describe a run and to offer a rescan. A form that is sent twice queues one."""
    return {
        "run": run,
        "data_age": reports.data_age(session, run, g.caller.hide_under),
        "warnings": reports.warnings(run, g.caller.hide_under),
        "fields": rescans.fields(run, request.form),
        "request_id": uuid.uuid4().hex,
    }
