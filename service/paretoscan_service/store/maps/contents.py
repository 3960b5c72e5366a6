"""Writes a version's regions and baselines, and reads them back as the engine takes them."""

import threading
from collections import OrderedDict
from dataclasses import replace

import pandas as pd
import pyarrow as pa
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Map
from paretoscan.inputs.tables import rates
from paretoscan.terms.nearness import Nearness
from paretoscan_service.definitions.map_assembly import assemble_map
from paretoscan_service.store.bulk import copy_in, read_frame
from paretoscan_service.store.database import raw_cursor
from paretoscan_service.store.maps.geometry_columns import region_shapes, shape_column, shape_of, stored_shape
from paretoscan_service.store.maps.sources import MapContent
from paretoscan_service.store.strata import packed, strata_of, unpacked
from paretoscan_service.store.tables import Baseline, MapVersion, Region

_MOST_KEPT = 8
_kept: OrderedDict[str, MapContent] = OrderedDict()
_guard = threading.Lock()


def write_content(session: Session, version: MapVersion, content: MapContent) -> None:
    _write_regions(session, version, content)
    version.nearness = content.area.nearness.model_dump(mode="json") if content.area.nearness else None
    for kind, frame in content.baselines.items():
        columns = {
            "map_version_id": pa.repeat(version.id, len(frame)),
            "kind": pa.repeat(kind, len(frame)),
            "region": pa.array(frame["region"]).cast(pa.string()),
            "strata": packed(frame, strata_of(frame, kind)),
            "value": pa.array(frame[kind]),
        }
        if "date" in frame:
            columns["date"] = pa.array(frame["date"]).cast(pa.date32())
        copy_in(session, Baseline.__tablename__, pa.table(columns))


def load_content(session: Session, version: MapVersion) -> MapContent:
    """A version's map and baselines. The latest few are kept in memory, and must not be modified."""
    with _guard:
        if version.digest in _kept:
            _kept.move_to_end(version.digest)
            return _kept[version.digest]
    baselines = {kind: _read_baseline(session, version, kind) for kind in version.baselines}
    content = MapContent(_read_map(session, version), baselines)
    with _guard:
        _kept[version.digest] = content
        if len(_kept) > _MOST_KEPT:
            _kept.popitem(last=False)
    return content


def _write_regions(session: Session, version: MapVersion, content: MapContent) -> None:
    area = content.area
    neighbours: list[list[str]] = [[] for _ in area.ids]
    for first, second in area.links.tolist():
        neighbours[first].append(area.ids[second])
        neighbours[second].append(area.ids[first])
    people = latest_population(content)
    columns = f"map_version_id, region, name, x, y, neighbours, population, fields, {shape_column(area)}"
    with raw_cursor(session) as cursor, cursor.copy(f"COPY regions ({columns}) FROM STDIN") as copy:
        for at, (region, shape) in enumerate(zip(area.ids, region_shapes(area), strict=True)):
            name = area.names[at] if area.names else None
            facts = (neighbours[at], people.get(region), content.region_fields[at], stored_shape(area, shape))
            copy.write_row((version.id, region, name, *area.centres[at].tolist(), *facts))


def latest_population(content: MapContent) -> dict[str, float]:
    return rates.latest(content.baselines.get("population"))


def _read_map(session: Session, version: MapVersion) -> Map:
    regions = session.scalars(select(Region).filter_by(map_version_id=version.id)).all()
    area = assemble_map(regions, [shape_of(row) for row in regions], version.spherical, version.crs)
    # A run's version comes from an earlier session, so it cannot load this deferred column itself.
    nearness = session.scalar(select(MapVersion.nearness).filter_by(id=version.id))
    return replace(area, nearness=Nearness(**nearness)) if nearness else area


def _read_baseline(session: Session, version: MapVersion, kind: str) -> pd.DataFrame:
    query = select(Baseline.region, Baseline.date, Baseline.strata, Baseline.value.label(kind))
    query = query.where(Baseline.map_version_id == version.id, Baseline.kind == kind).order_by(Baseline.id)
    types = {"region": pa.string(), "date": pa.date32(), "strata": pa.string(), kind: pa.float64()}
    frame = unpacked(read_frame(session, query, types))
    if kind in ("cases", "controls"):
        frame = frame.astype({kind: "int64"})
    return frame.drop(columns="date") if frame["date"].isna().all() else frame
