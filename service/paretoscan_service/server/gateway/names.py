"""The names of the regions that a flat record lists by id."""

from functools import cache
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan_service.store.maps.versions import get_map
from paretoscan_service.store.tables import Region, Run

NAME_COLUMNS = {
    "regions": "region_names",
    "core": "core_names",
    "other_regions": "other_region_names",
    "silent_regions": "silent_region_names",
    "islands": "island_names",
}
"""For each column of ids, that of their names."""


def add_names(session: Session, records: list[dict[str, Any]]) -> None:
    """A region without a name has its id. A record is of a run's cluster, of a stream or of a map."""

    @cache
    def version_of(run_id: int | None, name: str, version: int) -> int | None:
        query = select(Run.map_version_id).filter_by(id=run_id)
        return session.scalar(query) if run_id else get_map(session, name, version).id

    @cache
    def names_in(version_id: int | None) -> dict[str, str | None]:
        rows = session.execute(select(Region.region, Region.name).filter_by(map_version_id=version_id))
        return dict(rows.all())

    for record in records:
        home = (
            record.get("run_id"),
            record.get("options_map") or record.get("name"),
            record.get("version") or 0,
        )
        for column, named in NAME_COLUMNS.items():
            if column in record:
                ids = record[column]
                record[named] = ids and [names_in(version_of(*home)).get(one) or one for one in ids]
