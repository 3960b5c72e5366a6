"""The pages of streams: each one's curve, its deliveries, and what was refused, held or set aside."""

from functools import partial

from flask import Blueprint, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError
from paretoscan_service.feeds import holds, imports
from paretoscan_service.feeds.cases.set_aside import waiting_at
from paretoscan_service.feeds.coverage import is_stale, standing
from paretoscan_service.feeds.curves import lacking_reports, read_curve
from paretoscan_service.feeds.streams import get_stream, list_streams
from paretoscan_service.server.web import access, deliveries
from paretoscan_service.server.web.actions import ID, every, paging, transaction
from paretoscan_service.server.web.pictures.atlases import layout_of
from paretoscan_service.server.web.pictures.curves import curve
from paretoscan_service.server.web.readings import Seen, attempt
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.paging import Paging
from paretoscan_service.store.tables import Alert, Import, Job, SetAsideRow, Stream

streams = Blueprint("streams", __name__)

_LATEST = 10
_RECENT_PERIODS = 104


@streams.get("/streams")
def stream_list() -> str:
    with transaction() as session:
        found = every(lambda paging: list_streams(session, paging))
        return render_template("streams.html", streams=[(one, is_stale(one, g.now)) for one in found])


@streams.get("/streams/<name>")
def stream(name: str, seen: Seen | None = None) -> str:
    with transaction() as session:
        found = get_stream(session, name)
        periods = (
            read_curve(session, found, found.revision, found.calendar) if g.caller.hide_under <= 1 else []
        )
        lacking = [] if g.caller.limits else lacking_reports(session, found, periods)  # It needs all counts.
        refused = (
            select(Alert).filter_by(stream=name, kind="feed_failed").where(~Alert.occasion.contains(" hold "))
        )
        return render_template(
            "stream.html",
            stream=found,
            period=found.period,
            stale=is_stale(found, g.now),
            jobs=session.scalars(select(Job.name).filter_by(stream=name).order_by(Job.name)).all(),
            recent=periods and curve(periods[-_RECENT_PERIODS:], lacking=lacking[-_RECENT_PERIODS:]),
            whole=len(periods) > _RECENT_PERIODS and curve(periods, lacking=lacking),
            page=imports.list_imports(session, name, paging()),
            holds=holds.list_holds(session, name, Paging(_LATEST)).items,
            waiting=holds.waiting_holds(session, found),
            refused=session.scalars(refused.order_by(Alert.id.desc()).limit(_LATEST)).all(),
            set_aside=_set_aside(session, found),
            silent=_silent(session, found),
            copies=_copies(session, found),
            seen=seen or Seen(),
            controls=deliveries.controls(found),
        )


def _silent(session: Session, stream: Stream) -> list[str]:
    """The names of the regions that have stopped reporting."""
    if not stream.silent_regions:
        return []
    names = layout_of(load_content(session, get_map(session, stream.map))).names
    return sorted(names.get(region, region) for region in stream.silent_regions)


def _copies(session: Session, stream: Stream) -> set[int]:
    """The deliveries that hold the same as an earlier one that still stands."""
    first = func.min(Import.id).over(partition_by=Import.digest)
    rows = session.execute(select(Import.id, first).where(standing(stream, stream.revision)))
    return {number for number, original in rows if number != original}


def _set_aside(session: Session, stream: Stream) -> list[tuple[str, int]]:
    """The number of rows for each reason. What the rows hold needs the right to see cases."""
    query = select(SetAsideRow.reason, func.count()).where(waiting_at(stream, stream.revision))
    return [
        (reason, rows)
        for reason, rows in session.execute(query.group_by(SetAsideRow.reason).order_by(func.count().desc()))
    ]


@streams.post("/streams/<name>")
def deliver(name: str) -> ResponseReturnValue:
    taken, seen = attempt(partial(deliveries.deliver, name), request.form.get("action", "save") == "save")
    if taken is None:
        return stream(name, seen), 400 if seen.error else 200
    is_copy = isinstance(taken, imports.Receipt) and taken.repeated
    return redirect(url_for(".stream", name=name, copy="yes" if is_copy else None), 303)


@streams.post(f"/imports/{ID}/withdraw")
def withdraw(number: int) -> ResponseReturnValue:
    with transaction() as session:
        name = imports.withdraw_import(session, number, g.now).stream
        access.record(session, {})
    return redirect(url_for(".stream", name=name, _anchor="deliveries"), 303)


@streams.post(f"/holds/{ID}")
def decide(number: int) -> ResponseReturnValue:
    decision = request.form.get("decision")
    if decision not in ("accept", "discard"):
        raise InputError("Choose whether to accept the delivery or to discard it.")
    with transaction() as session:
        if decision == "accept":
            name = imports.accept_hold(session, number, g.now).counts_import.stream
        else:
            name = holds.discard_hold(session, number, g.now).stream
        access.record(session, {})
    return redirect(url_for(".stream", name=name), 303)
