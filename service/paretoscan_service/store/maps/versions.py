"""Adding, finding and deleting maps."""

from collections.abc import Mapping, Sequence
from datetime import date, datetime

from sqlalchemy import delete, func, select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.notices import Notice, case_count
from paretoscan_service.definitions.errors import NotFoundError, StateError
from paretoscan_service.definitions.options import check_name
from paretoscan_service.store.database import lock_until_commit
from paretoscan_service.store.maps.contents import write_content
from paretoscan_service.store.maps.copies import is_copy
from paretoscan_service.store.maps.sources import MapSource, read_source
from paretoscan_service.store.paging import FIRST_PAGE, Page, Paging, read_page
from paretoscan_service.store.strata import LONGEST_KEY
from paretoscan_service.store.tables import Count, MapName, MapVersion, Region, Run, Stream

_EVER = (date.min, date.max)


def add_map(session: Session, source: MapSource, now: datetime) -> tuple[MapVersion, bool]:
    """Add a map or a new version of it. Returns the latest version, and whether it is new."""
    check_name("map", source.name)
    content = read_source(source)
    if any(len(region.encode()) > LONGEST_KEY for region in content.area.ids):
        raise InputError(f"The map has ids of over {LONGEST_KEY:,} bytes. Choose another --id-field.")
    lock_until_commit(session, f"map {source.name}")
    session.execute(insert(MapName).values(name=source.name).on_conflict_do_nothing())
    latest = session.scalar(
        select(MapVersion).filter_by(name=source.name).order_by(MapVersion.version.desc())
    )
    if latest is not None and (latest.digest == content.digest or is_copy(session, latest, content)):
        return latest, False
    area = content.area
    notices = list(content.notices)
    if latest is not None and (lost := sorted(set(latest.baselines) - set(content.baselines))):
        notices.append(f"Version {latest.version} had {listed(lost)}, and this one has not.")
    for stream in session.scalars(select(Stream).filter_by(map=source.name).order_by(Stream.name)).all():
        if lacking := cases_left_out(session, stream, stream.revision, area.ids):
            notices.append(left_out(stream, lacking, "which this version lacks, so runs leave them out"))
    version = MapVersion(
        name=source.name,
        version=latest.version + 1 if latest else 1,
        digest=content.digest,
        spherical=area.spherical,
        crs=area.crs,
        region_count=len(area),
        link_count=len(area.links),
        part_count=len(area.parts),
        islands=list(area.islands),
        baselines=sorted(content.baselines),
        notices=notices,
        create_time=now,
    )
    session.add(version)
    session.flush()
    write_content(session, version, content)
    return version, True


def cases_left_out(
    session: Session, stream: Stream, revision: int, regions: Sequence[str], span: tuple[date, date] = _EVER
) -> dict[str, int]:
    """A stream's cases in regions other than these, by region."""
    totals = select(Count.region, func.sum(Count.cases)).where(
        Count.stream_id == stream.id,
        Count.from_revision <= revision,
        Count.to_revision > revision,
        Count.date.between(*span),
    )
    known = set(regions)
    return {
        one: int(cases) for one, cases in session.execute(totals.group_by(Count.region)) if one not in known
    }


def left_out(stream: Stream, cases: Mapping[str, int], why: str) -> str:
    """What to say of a stream's cases, by region, that are no longer on its map."""
    return Notice(
        f'The stream "{stream.name}" holds ',
        case_count(sum(cases.values())),
        f" in {listed(sorted(cases))}, {why}. Move them with `paretoscan streams import {stream.name} FILE "
        "--replace --crosswalk CODES`, where FILE has those dates' cases, and CODES has a column of old ids "
        "and one of new ids.",
    )


def get_map(session: Session, name: str, version: int = 0, as_of: datetime | None = None) -> MapVersion:
    """One version of a map: by default the latest, or the one that was the latest at a moment."""
    query = select(MapVersion).filter_by(name=name).order_by(MapVersion.version.desc()).limit(1)
    if version:
        query = query.filter_by(version=version)
    if as_of is not None:
        query = query.where(MapVersion.create_time <= as_of)
    if found := session.scalar(query):
        return found
    which = f"version {version} of the map" if version else "map"
    raise NotFoundError(f'There is no {which} "{name}". See `paretoscan maps list`.')


def list_maps(session: Session, paging: Paging = FIRST_PAGE) -> Page[MapVersion]:
    """The latest version of each map."""
    latest = select(func.max(MapVersion.id)).group_by(MapVersion.name)
    return read_page(session, select(MapVersion).where(MapVersion.id.in_(latest)), paging, MapVersion.name)


def list_regions(session: Session, name: str, version: int = 0, paging: Paging = FIRST_PAGE) -> Page[Region]:
    query = select(Region).filter_by(map_version_id=get_map(session, name, version).id)
    return read_page(session, query, paging, Region.region)


def delete_map(session: Session, name: str) -> None:
    get_map(session, name)
    if streams := session.scalars(select(Stream.name).filter_by(map=name)).all():
        raise StateError(f'The map "{name}" has the streams {listed(streams)}. Delete them first.')
    if jobs := session.scalars(
        select(Run.job).distinct().join(MapVersion).where(MapVersion.name == name)
    ).all():
        raise StateError(f'The map "{name}" was scanned by the jobs {listed(jobs)}. Delete them first.')
    session.execute(delete(MapName).filter_by(name=name))
