"""The console's pages of single cases. Each view of a case's details is audited."""

from typing import Any

from flask import Blueprint, Response, g, render_template, request
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan_service.client import case_tables, spreadsheets
from paretoscan_service.feeds.cases import members
from paretoscan_service.feeds.cases.differences import profile_of
from paretoscan_service.jobs.scanning.runs import get_run
from paretoscan_service.jobs.signals.review import get_signal
from paretoscan_service.server.web import access
from paretoscan_service.server.web.actions import ID
from paretoscan_service.store.access.small_counts import about_cluster
from paretoscan_service.store.tables import Cluster, Run, Signal

cases = Blueprint("cases", __name__)

_MOST_SHOWN = 2000


@cases.get(f"/signals/{ID}/cases")
def of_signal(number: int) -> str | Response:
    with g.runtime.database.transaction() as session:
        signal = get_signal(session, number)
        return _page(session, signal.cluster, signal)


@cases.get(f"/runs/{ID}/clusters/<int(max={10**6}):rank>/cases")
def of_cluster(number: int, rank: int) -> str | Response:
    with g.runtime.database.transaction() as session:
        return _page(session, members.get_cluster(session, get_run(session, number), rank), None)


def about_cases(session: Session, signal: Signal) -> dict[str, Any]:
    """What a signal's own page says of its cases."""
    profile = profile_of(session, signal.cluster)
    differences = [*profile.differences, *profile.batches] if g.caller.may("cases") else []
    if differences:
        access.record(session, {})
    has_list = _may_list(session, signal.job)
    warnings = about_cluster(profile.warnings, signal.cluster.observed, g.caller.hide_under)
    return {"differences": differences, "batch_warnings": warnings, "has_case_list": has_list}


def listable(session: Session, run: Run) -> list[int]:
    """The ranks of the run's clusters whose cases the caller can list."""
    clusters = select(Cluster).filter_by(run_id=run.id, latest_observed=None).order_by(Cluster.rank)
    return [one.rank for one in session.scalars(clusters)] if _may_list(session, run.job) else []


def _may_list(session: Session, job: str) -> bool:
    return g.caller.may("cases") and members.stream_of(session, job).keeps_cases


def _page(session: Session, cluster: Cluster, signal: Signal | None) -> str | Response:
    found = members.list_cases(session, cluster, signal)
    access.record(session, {"run_id": cluster.run_id, "rank": cluster.rank})
    if request.args.get("format") == "csv":
        records = case_tables.case_records(map(vars, found.members()))
        name = f"signal-{signal.id}" if signal else f"run-{cluster.run_id}-cluster-{cluster.rank}"
        headers = {"Content-Disposition": f'attachment; filename="{name}-cases.csv"'}
        return Response(
            spreadsheets.to_csv(records, case_tables.CASE_COLUMNS), mimetype="text/csv", headers=headers
        )
    shown = list(found.members(max(cluster.observed - _MOST_SHOWN, 0)))[::-1]
    profile = profile_of(session, cluster)
    return render_template(
        "cases.html",
        cluster=cluster,
        signal=signal,
        cases=shown,
        columns=sorted({name for case in shown for name in case.details}),
        since_run_id=found.since_run_id,
        new_cases=int(found.frame["new"].sum()) if signal else 0,
        differences=[*profile.differences, *profile.batches],
        batch_warnings=profile.warnings,
    )
