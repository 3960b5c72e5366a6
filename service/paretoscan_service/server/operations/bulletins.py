"""The weekly bulletin: each disease against its usual range, the week's signals, and gaps in reporting."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta
from functools import cache
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.results.figures import wording
from paretoscan.terms.errors import counted, listed
from paretoscan.terms.periods import Calendar
from paretoscan_service.alerts.addresses import Message
from paretoscan_service.alerts.mail import Picture, draw_map
from paretoscan_service.alerts.signal_facts import disease_of
from paretoscan_service.definitions.signal_outcomes import OUTCOMES
from paretoscan_service.feeds.coverage import coverage_at, is_stale
from paretoscan_service.feeds.curves import Period, lacking_reports, read_curve
from paretoscan_service.feeds.holds import waiting_holds
from paretoscan_service.jobs.scanning.reports import report_of
from paretoscan_service.server.operations.standings import in_a_sentence, read_standings
from paretoscan_service.store.jobs import get_job
from paretoscan_service.store.limits.sessions import limits_of
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Run, Signal, SignalEvent, Stream

WEEK = timedelta(7)
_YEARS, _FEWEST_SEASONAL, _RECENT, _FEWEST_RECENT, _DRAWN = 5, 10, 12, 6, 26
_EITHER_SIDE = {"week": 2, "month": 1, "year": 0}


class DiseaseLine(NamedTuple):
    """Its words tell no hidden count."""

    name: str
    dates: str
    cases: str
    usual: str
    verdict: str
    """above, within, below, incomplete, or empty if there is nothing to go by."""
    series: list[tuple[int | None, tuple[int, int] | None]]
    """The latest periods' cases, with their usual ranges. Empty where counts are hidden."""


class SignalLine(NamedTuple):
    """Its words tell no hidden count."""

    id: int
    disease: str
    place: str
    dates: str
    cases: str
    note: str
    map: str
    regions: list[str]
    """Those to draw: none for the whole map."""


class Bulletin(NamedTuple):
    dates: str
    diseases: list[DiseaseLine]
    signals: dict[str, list[SignalLine]]
    """Under Opened, Continuing and Closed. Each signal stands under one."""
    jobs: str
    gaps: list[str]

    @property
    def headline(self) -> str:
        above = sum(one.verdict == "above" for one in self.diseases)
        opened, going_on = (len(self.signals[group]) for group in ("Opened", "Continuing"))
        parts = [f"{counted(opened, 'signal')} opened", f"{going_on:,} continuing"]
        parts += [f"{counted(above, 'disease')} above the usual range"] * bool(above)
        return ", ".join(parts + ["with gaps in reporting"] * bool(self.gaps))


def read_bulletin(session: Session, since: datetime, now: datetime, hide_under: int) -> Bulletin:
    diseases: list[DiseaseLine] = []
    standings = read_standings(session, now)
    gaps = [f"The job {one.job.name}: {one.label}." for one in standings if one.is_fault]
    watched = {one.job.stream for one in standings}
    for stream in session.scalars(select(Stream).order_by(Stream.name)).all():
        lines, faults = _of_stream(session, stream, now, hide_under)
        faults += ["no job looks for signals in it"] * (stream.name not in watched)
        diseases += lines
        gaps += [f"{stream.name}: {fault}." for fault in faults]
    diseases.sort(key=lambda one: one.verdict != "above")
    jobs = in_a_sentence(standings) if standings else "No job looks for signals."
    dates = wording.span(since.date(), now.date())
    return Bulletin(dates, diseases, _signals(session, since, hide_under), jobs, gaps)


def usual_range(cases: Sequence[int | None], at: int, calendar: Calendar) -> tuple[int, int] | None:
    """The 5th to the 95th centile of that time of year, or with too few years, of the periods just before."""
    reach, year = _EITHER_SIDE[calendar.period], 365.25 / calendar.mean_days
    seasonal = [
        at - round(back * year) + shift for back in range(1, _YEARS + 1) for shift in range(-reach, reach + 1)
    ]
    for places, fewest in ((seasonal, _FEWEST_SEASONAL), (range(at - _RECENT, at), _FEWEST_RECENT)):
        known = sorted(count for one in places if one >= 0 and (count := cases[one]) is not None)
        if len(known) >= fewest:
            outer = (len(known) - 1) // 20
            return known[outer], known[-1 - outer]
    return None


def _of_stream(
    session: Session, stream: Stream, now: datetime, hide_under: int
) -> tuple[list[DiseaseLine], list[str]]:
    """A line for each disease's latest whole week or longer period, and what the stream lacks."""
    covered = coverage_at(session, stream, stream.revision)
    if covered is None:
        return [], ["it has no counts yet"]
    calendar = Calendar("week") if stream.period == "day" else stream.calendar
    until = max(min(covered.last_date, now.date()), covered.first_date)
    last = max(calendar.number(until + timedelta(1)) - 1, calendar.number(covered.first_date))
    first_day, last_day = calendar.first_day(last), calendar.last_day(last)
    span = first_day - timedelta(366 * _YEARS + 62 + _DRAWN * calendar.mean_days), last_day
    undelivered = covered.gaps(first_day, last_day) or first_day < covered.first_date or last_day > until
    (silent,) = lacking_reports(session, stream, [Period(first_day, last_day, None)])
    area = load_content(session, get_map(session, stream.map)).area
    names, allowed = dict(zip(area.ids, area.names or area.ids, strict=True)), limits_of(session).streams
    members = stream.members.items()
    values = [value for name, value in members if not allowed or {name, stream.name} & set(allowed)]
    stopped = [names.get(one) or one for one in stream.silent_regions]
    stopped += [one for one in stream.silent_values if one in values]
    faults = {
        f"its counts reach only {wording.day(covered.last_date)}": is_stale(stream, now)
        or calendar.number(now.date()) - last > 2,
        f"no delivery covers all of {wording.span(first_day, last_day)}": undelivered,
        f"{counted(silent, 'region')} did not report": silent and not stopped,
        f"{listed(stopped)} stopped reporting": stopped,
        "the latest delivery was not imported": stream.error,
        "a delivery is held for review": waiting_holds(session, stream),
    }
    lines, column = [], stream.definition.split_by
    diseases = sorted(values) if column else [stream.name]
    for name in diseases if stream.holds != "measurements" else ():  # Those have no cases to total.
        only = {column: [name]} if column else {}
        periods = read_curve(session, stream, stream.revision, calendar, span, only=only)
        if periods[0].first < covered.first_date and len(periods) > 1:
            periods = periods[1:]  # Part of a week would lower the usual range.
        lacks = bool(undelivered or silent or name in stream.silent_values)
        label = name if stream.holds == "counts" else f"{name} (cases, not {stream.holds})"
        lines.append(_disease(label, periods, calendar, lacks, hide_under))
    return lines, [fault for fault, holds in faults.items() if holds]


def _disease(
    name: str, periods: list[Period], calendar: Calendar, lacks: bool, hide_under: int
) -> DiseaseLine:
    counts = [period.cases for period in periods]
    series = [(counts[at], usual_range(counts, at, calendar)) for at in range(len(counts))[-_DRAWN:]]
    (cases, usual), dates = series[-1], wording.span(periods[-1].first, periods[-1].last)
    if cases is None:
        return DiseaseLine(name, dates, "not known", "", "incomplete", [])
    verdict = (
        "" if usual is None else "above" if cases > usual[1] else "below" if cases < usual[0] else "within"
    )
    if hide_under <= 1:
        told = f"{cases:,}", "{:,} to {:,}".format(*usual) if usual else ""
    else:  # Exact totals of periods would give a small count by subtraction.
        band, series = 2 * hide_under, []
        least = cases // band * band
        bounds = usual and (usual[0] // band * band, usual[1] // band * band + band - 1)
        told = f"{least:,} to {least + band - 1:,}", "{:,} to {:,}".format(*bounds) if bounds else ""
        verdict = verdict if least else ""
    return DiseaseLine(name, dates, *told, "incomplete" if lacks and verdict != "above" else verdict, series)


def _signals(session: Session, since: datetime, hide_under: int) -> dict[str, list[SignalLine]]:
    report = cache(lambda run: report_of(session, session.get_one(Run, run), hide_under))
    lately = select(SignalEvent.signal_id, SignalEvent.kind).where(SignalEvent.create_time > since)
    events = {(signal, kind) for signal, kind in session.execute(lately)}
    query = select(Signal).where((Signal.state != "ended") | (Signal.update_time > since))
    groups: dict[str, list[SignalLine]] = {"Opened": [], "Continuing": [], "Closed": []}
    for signal in session.scalars(query.order_by(Signal.id)).all():
        notes = list(_fate(signal))
        if signal.create_time > since:
            group = "Opened"
        elif not notes:
            group, notes = "Continuing", ["grew"] * ((signal.id, "grew") in events)
        elif events & {(signal.id, kind) for kind in ("ended", "merged", "closed", "dismissed")}:
            group = "Closed"
        else:
            continue
        stored = signal.cluster
        found, words = report(stored.run_id).result.followed[stored.rank - 1], report(stored.run_id).words
        line = SignalLine(
            id=signal.id,
            disease=disease_of(session, get_job(session, signal.job)),
            place=words.where(found, named=2),
            dates=wording.span(stored.start_date, stored.end_date),
            cases=words.tally(found.observed, found.expected),
            note=", ".join(notes),
            map=session.get_one(Run, stored.run_id).map,
            regions=[] if stored.whole_map else stored.regions,
        )
        groups[group].append(line)
    return groups


def _fate(signal: Signal) -> Iterator[str]:
    """Nothing for a signal that is open."""
    if signal.state == "ended":
        yield f"merged into {signal.merged_into}" if signal.merged_into else "ended"
    if signal.closed:
        yield f"closed as {OUTCOMES[signal.outcome or '']}" + ", still found" * (signal.state != "ended")
    elif signal.review == "dismissed":
        yield "dismissed"


def as_message(session: Session, bulletin: Bulletin, day: date, public_url: str) -> Message:
    """The same in lines of text. Mail also gets a picture of each map that has open or new signals."""
    lines = [f"{bulletin.dates}. {bulletin.jobs}", ""]
    for one in bulletin.diseases:
        usual = f"; usually {one.usual}" * bool(one.usual) + f" ({one.verdict})" * bool(one.verdict)
        lines.append(f"{one.name}, {one.dates}: cases {one.cases}{usual}.")
    for group, signals in bulletin.signals.items():
        lines += ["", f"{group}: {counted(len(signals), 'signal')}."]
        for it in signals:
            note = f" ({it.note})" * bool(it.note)
            lines.append(f"Signal {it.id}, {it.disease}: {it.place}, {it.dates}: {it.cases}{note}.")
    lines += ["", "Gaps in reporting:" if bulletin.gaps else "No gap in reporting is known.", *bulletin.gaps]
    drawn: dict[str, list[str]] = {}
    for it in (*bulletin.signals["Opened"], *bulletin.signals["Continuing"]):
        drawn.setdefault(it.map, []).extend(it.regions)

    def pictures() -> list[Picture]:
        areas = {name: load_content(session, get_map(session, name)).area for name in drawn}
        on_map = {name: [one for one in drawn[name] if one in areas[name].ids] for name in drawn}
        return [
            Picture(f"map-{at}.png", f"The signals on the map {name}", draw_map(areas[name], regions))
            for at, (name, regions) in enumerate(on_map.items(), 1)
            if regions
        ]

    title = f"paretoscan bulletin, {wording.day(day)}: {bulletin.headline}"
    return Message(
        title, "\n".join(lines), bool(bulletin.gaps), public_url and f"{public_url}/bulletin", pictures
    )
