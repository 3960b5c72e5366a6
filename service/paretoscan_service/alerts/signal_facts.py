"""Gathers what an alert tells of a signal."""

from collections.abc import Iterable
from datetime import datetime

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Map
from paretoscan.results import records
from paretoscan_service.alerts.facts import SignalNews
from paretoscan_service.store.maps.contents import latest_population, load_content
from paretoscan_service.store.tables import Alert, Cluster, Job, Run, Signal, SignalEvent, Stream


def disease_of(session: Session, job: Job) -> str:
    """A stream is one kind of case, of which a job may scan a part: "meningococcal (finetype B)".

    Where one file feeds several diseases, the file's own word for the job's disease stands for the stream.
    """
    only = dict(job.settings.get("only", {}))
    column = session.scalar(select(Stream.options["split_by"].astext).filter_by(name=job.stream))
    disease = ", ".join(only.pop(column, [job.stream]))
    parts = "; ".join(f"{name} {', '.join(kept)}" for name, kept in only.items())
    return " ".join((f"{disease} ({parts})" if parts else disease).split())


def signal_news(
    session: Session,
    signal: Signal,
    run: Run,
    now: datetime,
    *,
    news: str | None = None,
    result: records.ResultData | None = None,
) -> SignalNews:
    """Of the signal as `run` saw it, whatever has happened to it since. `result` adds its details."""
    seen = select(Cluster, SignalEvent.id).select_from(SignalEvent).join(SignalEvent.cluster)
    seen = seen.where(SignalEvent.signal_id == signal.id)
    cluster, event = session.execute(seen.where(SignalEvent.run_id == run.id).limit(1)).one()
    told = seen.join(Alert, Alert.cause()).add_columns(Alert.create_time).where(SignalEvent.id < event)
    earlier, _, then = session.execute(told.order_by(Alert.id.desc()).limit(1)).first() or (None, 0, now)
    content = load_content(session, run.scanned_map)
    people, regions = latest_population(content), {*cluster.regions, *(earlier.regions if earlier else ())}
    record, whole = _record(cluster), result and result.whole_map
    if result:
        found = result.followed[cluster.rank - 1]
        record.region_counts, record.tested, record.series = (
            found.region_counts,
            found.tested,
            found.series[-1:],
        )
    return SignalNews(
        signal_id=signal.id,
        news=news,
        disease=disease_of(session, session.get_one(Job, signal.job)),
        cluster=record,
        history_periods=result.history_periods if result else None,
        amid_whole_map=bool(whole and whole.significant and not cluster.whole_map),
        earlier=_record(earlier) if earlier else None,
        days_since=(now - then).days,
        names=named(sorted(regions, key=lambda region: (-people.get(region, 0), region)), content.area),
        other_regions=len(cluster.other_regions),
        split_from=signal.split_from,
        warnings=run.noticed(run.feed_warnings),
    )


def named(regions: Iterable[str], area: Map) -> list[tuple[str, str]]:
    """Each region with its name on one line, or with its id where it has none."""
    names = dict(zip(area.ids, area.names or area.ids, strict=True))
    return [(region, " ".join((names.get(region) or region).split())) for region in regions]


def _record(cluster: Cluster) -> records.Cluster:
    return records.Cluster.model_validate(cluster, from_attributes=True)
