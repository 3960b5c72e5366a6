"""What an alert says of a signal. Its first line is all that a phone may show, so that line stands alone.

`access.small_counts` must know the form of these lines, or it hides the whole alert.
"""

from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.results.figures import wording
from paretoscan.terms.errors import counted
from paretoscan_service.store.maps.contents import latest_population, load_content
from paretoscan_service.store.maps.sources import MapContent
from paretoscan_service.store.tables import Alert, Cluster, Job, Run, Signal, SignalEvent, Stream

_NAMED = 4


def disease_of(session: Session, job: Job) -> str:
    """A stream is one kind of case, of which a job may scan a part: "meningococcal (finetype B)".

    Where one file feeds several diseases, the file's own word for the job's disease stands for the stream.
    """
    only = dict(job.settings.get("only", {}))
    column = session.scalar(select(Stream.options["split_by"].astext).filter_by(name=job.stream))
    disease = ", ".join(only.pop(column, [job.stream]))
    parts = "; ".join(f"{name} {', '.join(kept)}" for name, kept in only.items())
    return " ".join((f"{disease} ({parts})" if parts else disease).split())


def describe_signal(
    session: Session, job: Job, run: Run, signal: Signal, past: str, now: datetime
) -> list[str]:
    """The lines of an alert that is not yet queued."""
    content = load_content(session, run.scanned_map)
    first_line, evidence = describe_cluster(signal.cluster, disease_of(session, job), content, past)
    told = select(Cluster, Alert.create_time).select_from(Alert).where(Alert.signal_id == signal.id)
    told = told.join(SignalEvent, Alert.cause()).join(SignalEvent.cluster)
    last = session.execute(told.order_by(Alert.id.desc()).limit(1)).first()
    changes = _changes(signal.cluster, last[0], (now - last[1]).days, content) if last else []
    split = [f"It split from signal {signal.split_from}."] if signal.split_from else []
    return [first_line, *changes, evidence, *split, *(f"Warning: {warning}" for warning in run.feed_warnings)]


def describe_cluster(cluster: Cluster, disease: str, content: MapContent, past: str) -> tuple[str, str]:
    """The first line, and that of the evidence. `past` tells how strong the cluster is for its stream."""
    place = "over the whole map" if cluster.whole_map else f"in {_places(cluster.core, content)}"
    if not cluster.whole_map and (fringe := set(cluster.regions) - set(cluster.core)):
        place += f", and less surely {_places(fringe, content, _NAMED // 2)}"
    dates = wording.when(cluster.start_date, cluster.end_date)
    return f"{_tally(cluster)}: {disease} {place},{dates}.", _evidence(cluster, past)


def _tally(cluster: Cluster) -> str:
    return f"{counted(cluster.observed, 'case')} where {wording.amount(cluster.expected)} were expected"


def _changes(cluster: Cluster, before: Cluster, days: int, content: MapContent) -> list[str]:
    when = f"{counted(days, 'day')} ago" if days > 0 else "less than a day ago"
    lines = [f"{_tally(before)} at the last alert, {when}."]
    if joined := set(cluster.regions) - set(before.regions):
        lines.append(f"Now also in {_places(joined, content)}.")
    if left := set(before.regions) - set(cluster.regions):
        lines.append(f"No longer in {_places(left, content)}.")
    return lines


def _evidence(cluster: Cluster, past: str) -> str:
    """It is one line, which is hidden whole with a small count."""
    risk = f"Relative risk {wording.amount(cluster.relative_risk)}"
    if cluster.whole_map:
        return f"{risk}, against the map's recent level. Check for a change in reporting, or a wide outbreak."
    chance = wording.p_text(cluster.p_value or 0).replace("\xa0", " ")
    if cluster.recurrence_days is not None:
        chance += f", which chance would give {wording.recurrence(cluster.recurrence_days)}"
    return f"{risk}; {chance}. {past}".rstrip()


def _places(regions: Iterable[str], content: MapContent, named: int = _NAMED) -> str:
    """The most populous first, since those are the names that people know."""
    area, people = content.area, latest_population(content)
    names = dict(zip(area.ids, area.names or area.ids, strict=True))
    ordered = sorted(regions, key=lambda region: (-people.get(region, 0), region))
    return wording.places([" ".join((names.get(region) or region).split()) for region in ordered], named)
