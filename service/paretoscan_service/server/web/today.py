"""The first page: did everything run, what is new or worse, and where?"""

from collections import Counter
from contextlib import suppress
from dataclasses import asdict
from datetime import UTC, datetime, timedelta
from typing import Any

from flask import Blueprint, Response, g, make_response, render_template, request, url_for
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan_service.client.spreadsheets import to_csv
from paretoscan_service.definitions.signal_outcomes import OUTCOMES
from paretoscan_service.jobs.scanning import results, runs
from paretoscan_service.server.operations.standings import Standing, in_a_sentence, read_standings
from paretoscan_service.server.operations.trouble import Trouble, find_trouble
from paretoscan_service.server.web import triage
from paretoscan_service.server.web.actions import transaction
from paretoscan_service.server.web.pictures.maps import Mark, whole_map
from paretoscan_service.store.access.small_counts import hide_in_warnings
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.paging import MAX_PAGE_SIZE, Paging
from paretoscan_service.store.tables import Stream

_COOKIE = "paretoscan_visits"
_ONE_VISIT = timedelta(hours=1)
"""Looks that are no further apart than this belong to one visit."""
_LATELY = timedelta(days=14)
_CSV_COLUMNS = (
    *("signal", "disease", "place", "from", "to", "cases", "expected", "latest_period"),
    *("state", "review", "owner", "outcome", "job", "regions"),
)


today = Blueprint("today", __name__)


@today.get("/")
def page() -> Response:
    with transaction() as session:
        return _page(session)


def _page(session: Session) -> Response:
    filters, last_visit = triage.Filters.read(request.args), _last_visit()
    describer = triage.Describer(session, g.caller.hide_under, last_visit)
    signals = triage.find_signals(session, filters)
    rows = describer.ranked(signals[: triage.MOST_ROWS])
    if request.args.get("format") == "csv":
        headers = {"Content-Disposition": 'attachment; filename="signals.csv"'}
        return Response(to_csv(list(map(_record, rows)), _CSV_COLUMNS), mimetype="text/csv", headers=headers)
    standings = read_standings(session, g.now)

    def link(**changes: str) -> str:
        """This page with some filters changed."""
        query: dict[str, Any] = {**asdict(filters), "map": request.args.get("map", ""), **changes}
        return url_for("today.page", **{name: value for name, value in query.items() if value})

    text = render_template(
        "today.html",
        filters=asdict(filters),
        link=link,
        states={state: label for state, (label, _) in triage.STATES.items()},
        numbers=triage.count_states(session),
        owners=[(name, name) for name in (triage.NOBODY, *triage.owners(session))],
        job_names=[(one.job.name, one.job.name) for one in standings],
        rows=rows,
        left_out=len(signals) - len(rows),
        watched=_watched(session, describer, filters),
        ended_unseen=triage.ended_unseen(session, g.now - _LATELY),
        last_visit=last_visit,
        standings=standings,
        round=in_a_sentence(standings),
        trouble=_trouble(session, standings),
        unfinished=[
            run for state in ("running", "queued") for run in runs.list_runs(session, state=state).items
        ],
        **_map(session, describer, rows, standings),
    )
    response = make_response(text)
    visits = f"{last_visit.timestamp() if last_visit else 0}_{g.now.timestamp()}"
    response.set_cookie(_COOKIE, visits, max_age=timedelta(days=365), httponly=True, samesite="Lax")
    return response


def _record(row: triage.Row) -> dict[str, Any]:
    signal, cluster = row.signal, row.cluster
    assert signal is not None
    cases, expected = (figure.replace(",", "") for figure in (row.cases, row.expected))
    cells = (
        *(
            signal.id,
            row.disease,
            row.place,
            cluster.start_date,
            cluster.end_date,
            cases,
            expected,
            row.latest,
        ),
        *(signal.state, signal.review, signal.owner, OUTCOMES.get(signal.outcome or ""), signal.job),
        "; ".join(row.regions.values()),
    )
    return dict(zip(_CSV_COLUMNS, cells, strict=True))


def _trouble(session: Session, standings: list[Standing]) -> list[Trouble]:
    """That of the daemon, and each job whose counts are doubtful though no fault of its feed is listed."""
    found = find_trouble(session, g.now, g.caller.hide_under)
    named = {word for one in found for word in one.title.split()}
    for job, run, state in standings:
        if run and state in ("stale", "warned") and job.stream not in named:
            warnings = hide_in_warnings(run.noticed(run.feed_warnings), g.caller.hide_under)
            found.append(
                Trouble(f"The latest run of {job.name} had doubtful counts", " ".join(warnings), run.id)
            )
    return found


def _last_visit() -> datetime | None:
    """When this browser's previous visit ended. The cookie holds that, and the time of its latest look."""
    with suppress(ValueError, OverflowError, OSError):
        before, latest = (
            datetime.fromtimestamp(float(part), UTC) for part in request.cookies.get(_COOKIE, "").split("_")
        )
        visit = latest if g.now - latest > _ONE_VISIT else before
        return visit if visit.timestamp() else None
    return None


def _watched(session: Session, describer: triage.Describer, filters: triage.Filters) -> list[triage.Row]:
    if filters.state or filters.owner:
        return []
    clusters = results.list_clusters(session, job=filters.job, watch=True, paging=Paging(MAX_PAGE_SIZE)).items
    rows = map(describer.row, filter(triage.area_test(session, filters.area), clusters))
    return sorted(rows, key=lambda row: row.strength)


def _map(
    session: Session, describer: triage.Describer, rows: list[triage.Row], standings: list[Standing]
) -> dict[str, Any]:
    """Signals can lie on several maps. That of the first row is drawn, unless another is asked for."""
    homes = [describer.run_of(row.cluster).map for row in rows]
    maps = Counter(homes)
    if not standings:
        return {"maps": maps, "map_name": "", "picture": ""}
    name = request.args.get("map", "")
    if name not in session.scalars(select(Stream.map)).all() and name not in maps:
        name = (
            homes[0] if homes else session.query(Stream.map).filter_by(name=standings[0].job.stream).scalar()
        )
    maps.setdefault(name, 0)
    marks = [
        Mark(row.signal.id, list(row.regions), row.tone, row.signal.id, row.cluster.scattered)
        for row, home in zip(rows, homes, strict=True)
        if home == name and row.signal
    ]
    picture = whole_map(
        load_content(session, get_map(session, name)), marks, f"The signals on the map {name}"
    )
    return {"maps": maps, "map_name": name, "picture": picture}
