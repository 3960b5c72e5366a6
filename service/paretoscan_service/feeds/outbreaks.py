"""Entering, listing and deleting the confirmed outbreaks of a stream, or of one of the diseases in it."""

from collections.abc import Mapping, Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan.inputs.formats.files import FileSource
from paretoscan.inputs.values.regions import Regions
from paretoscan.surveillance.outbreaks import Outbreak, read_outbreaks, spelled, typed_outbreak
from paretoscan.terms.errors import InputError, listed
from paretoscan_service.definitions.errors import NotFoundError
from paretoscan_service.feeds.members import find_member
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.store.database import lock_until_commit
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import ConfirmedOutbreak, Stream


def add_outbreak(session: Session, name: str, texts: Mapping[str, str]) -> Outbreak:
    stream, _ = _stream(session, name)
    return _store(session, name, [typed_outbreak(texts, _regions(session, stream))])[0]


def import_outbreaks(
    session: Session, name: str, file: FileSource, chosen: str | None = None
) -> tuple[list[Outbreak], list[str]]:
    """The outbreaks, and notices about the file. One bad row refuses it all."""
    stream, value = _stream(session, name)
    outbreaks, notices = read_outbreaks(file, _regions(session, stream), [name, value or name], chosen)
    return _store(session, name, outbreaks), notices


def list_outbreaks(session: Session, name: str) -> list[Outbreak]:
    stream, value = _stream(session, name)
    only = {stream.definition.split_by or "": [value]} if value else {}
    query = select(ConfirmedOutbreak).filter_by(stream=stream.name)
    rows = session.scalars(query.order_by(ConfirmedOutbreak.start_date, ConfirmedOutbreak.id))
    return [one for one in map(_record, rows) if one.concerns(only)]


def delete_outbreak(session: Session, number: int) -> None:
    if (row := session.get(ConfirmedOutbreak, number)) is None:
        raise NotFoundError(f"There is no confirmed outbreak {number}. See `paretoscan outbreaks list`.")
    session.delete(row)


def _stream(session: Session, name: str) -> tuple[Stream, str | None]:
    return find_member(session, name) or (get_stream(session, name), None)


def _regions(session: Session, stream: Stream) -> Regions:
    area = load_content(session, get_map(session, stream.map)).area
    return Regions(area.ids, area.names)


def _record(row: ConfirmedOutbreak) -> Outbreak:
    return Outbreak.model_validate(row, from_attributes=True)


def _store(session: Session, name: str, outbreaks: Sequence[Outbreak]) -> list[Outbreak]:
    """Each replaces any with the same regions, start and subgroup, so a file can come again."""
    stream, value = _stream(session, name)
    lock_until_commit(session, f"outbreaks {stream.name}")
    rows = []
    for outbreak in outbreaks:
        outbreak.subgroup = _subgroup(stream, value, outbreak)
        key = outbreak.model_dump(include={"regions", "start_date", "subgroup"}) | {"stream": stream.name}
        row = session.scalar(select(ConfirmedOutbreak).filter_by(**key)) or ConfirmedOutbreak(**key)
        if row in rows:
            raise InputError(
                f"Two outbreaks have the same regions and start on {outbreak.start_date}. Join them."
            )
        row.name, row.end_date, row.notice_date = outbreak.name, outbreak.end_date, outbreak.notice_date
        session.add(row)
        session.flush()
        rows.append(row)
    return list(map(_record, rows))


def _subgroup(stream: Stream, value: str | None, outbreak: Outbreak) -> list[str]:
    split_by, groups = stream.definition.split_by, outbreak.groups
    if unknown := sorted(groups.keys() - {*stream.strata, split_by}):
        has = f"It has {listed(stream.strata)}." if stream.strata else "It has no strata."
        raise InputError(f'The stream "{stream.name}" has no column {listed(unknown)} for a subgroup. {has}')
    if split_by and value:
        groups[split_by] = [value]
    if split_by and not set(groups.get(split_by, [""])) <= set(stream.members.values()):
        raise InputError(
            f"An outbreak belongs to one {split_by}. Name one of {listed(sorted(stream.members))}."
        )
    return sorted(spelled(column, values) for column, values in groups.items())
