"""The pages that look back: why a place was not signalled, and how a job did against outbreaks."""

from functools import partial
from typing import Any

from flask import Blueprint, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Settings
from paretoscan.results.figures.formats import p_number
from paretoscan.results.figures.usual import place_chart
from paretoscan.results.figures.wording import places
from paretoscan.terms.errors import InputError, counted
from paretoscan_service.client.messages import parse_date
from paretoscan_service.definitions.errors import StateError, UnavailableError
from paretoscan_service.feeds import outbreaks
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.jobs.scanning.explanations import explain_job
from paretoscan_service.jobs.scanning.reviews import review_job
from paretoscan_service.server.api.uploads import uploads
from paretoscan_service.server.web import access
from paretoscan_service.server.web.actions import transaction
from paretoscan_service.server.web.forms import uploaded
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Job, Stream

review = Blueprint("review", __name__)


@review.get("/explain")
def explain() -> ResponseReturnValue:
    """A map sends the `label` of a region, and perhaps no job. Then the page asks for one."""
    asked, regions = request.args, [one for one in request.args.getlist("region") if one.strip()]
    with transaction() as session:
        query = select(Job.name, Stream.map).join(Stream).where(Job.members_revision.is_(None))
        maps = {row.name: row.map for row in session.execute(query.order_by(Job.name))}
        home = maps.get(asked.get("job", "")) or asked.get("map") or next(iter(maps.values()), "")
        jobs = [job for job, name in maps.items() if name == home or not asked.get("map")]
        names = _names(session, home) if home else {}
    if label := asked.get("label"):
        labels = {one if name == one else f"{name} ({one})": one for one, name in names.items()}
        fitting = [text for text in labels if f"{label}: ".startswith(f"{text}: ")]
        region = labels[max(fitting, key=len)] if fitting else label
        kept: dict[str, Any] = {name: asked[name] for name in ("job", "map", "date") if asked.get(name)}
        return redirect(url_for(".explain", region=region, **kept), 303)
    job, told, error = asked.get("job") or (jobs[0] if len(jobs) == 1 else ""), None, ""
    if job and regions:
        try:
            told = explain_job(g.runtime, job, regions, parse_date("date", asked.get("date")), _check)
        except InputError as refusal:
            error = str(refusal)
    chart = told and told.place.series and place_chart(told.place, told.unjudged)
    form = {"job": job, "jobs": jobs, "regions": regions, "names": names, "error": error}
    words = {"places": partial(_places, names), "p_number": p_number}
    return render_template("explain.html", told=told, chart=chart, **form, **words), 400 if error else 200


@review.route("/jobs/<name>/review", methods=["GET", "POST"])
def of_job(name: str) -> ResponseReturnValue:
    """A change is answered with the page itself, which can tell what a file's reading left out."""
    with transaction() as session:
        job, notices, error = get_job(session, name), [], ""
        try:
            with session.begin_nested():
                notices = _change(session) if request.method == "POST" else []
        except InputError as refusal:
            error = str(refusal)
        stream, only = get_stream(session, job.stream), Settings(**job.settings).only
        scanned = only.get(stream.definition.split_by or "")
        choices = sorted(one for one, value in stream.members.items() if not scanned or value in scanned)
        known = [one for one in outbreaks.list_outbreaks(session, job.stream) if one.concerns(only)]
        names = _names(session, stream.map)
    try:
        outcome = review_job(g.runtime, name, _check)
    except StateError:
        outcome = None
    judged = {one.outbreak.id for one in outcome.outbreaks} if outcome else set()
    page = render_template(
        "review.html",
        job=job,
        review=outcome,
        others=[one for one in known if one.id not in judged],
        choices=choices or [job.stream],
        places=partial(_places, names),
        notices=notices,
        error=error,
    )
    return page, 400 if error else 200


def _change(session: Session) -> list[str]:
    form, stream = request.form, request.form.get("stream", "")
    if number := form.get("delete", type=int):
        outbreaks.delete_outbreak(session, number)
        access.record(session, {"id": number}, action="DeleteOutbreak")
        return ["The outbreak is deleted."]
    if file := uploaded("file"):
        with uploads() as save:
            new, notices = outbreaks.import_outbreaks(session, stream, save(file), form.get("outbreaks_of"))
    else:
        new, notices = [outbreaks.add_outbreak(session, stream, form)], []
    details = {"stream": stream, "outbreaks": [one.id for one in new]}
    access.record(session, details, action="ImportOutbreaks" if file else "CreateOutbreak")
    return [f"Recorded {counted(len(new), 'outbreak')}.", *notices]


def _names(session: Session, map_name: str) -> dict[str, str]:
    area = load_content(session, get_map(session, map_name)).area
    return {region: name or region for region, name in zip(area.ids, area.names or area.ids, strict=True)}


def _places(names: dict[str, str], regions: list[str]) -> str:
    return places([names.get(region, region) for region in regions])


def _check() -> None:
    if g.runtime.stopping.is_set():
        raise UnavailableError("The daemon is stopping.")
