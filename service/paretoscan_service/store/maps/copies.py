"""Writes a stored map as files that read back to the same map, and recognises a map that came from them."""

import json
from typing import Any

import numpy as np
import pandas as pd
import shapely
from sqlalchemy import select
from sqlalchemy.orm import Session

from paretoscan import Map
from paretoscan.inputs.geography.geometry import polygons
from paretoscan_service.store.maps.contents import load_content
from paretoscan_service.store.maps.geometry_columns import region_shapes
from paretoscan_service.store.maps.sources import MapContent
from paretoscan_service.store.strata import strata_of
from paretoscan_service.store.tables import MapVersion, Region

_ID, _NAME, _X, _Y = _OURS = ("paretoscan id", "paretoscan name", "paretoscan x", "paretoscan y")
_TABLES = ("population", "controls", "expected")


def copy_of(session: Session, version: MapVersion) -> tuple[dict[str, Any], dict[str, str]]:
    """The map's entry in a declaration, and the text of each file that the entry names."""
    content, folder = load_content(session, version), f"maps/{version.name}"
    area = content.area
    own_centres = area.geometry is not None and not np.allclose(
        polygons.centres(area.geometry, area.crs is not None), area.centres, rtol=1e-12
    )
    entry: dict[str, Any] = {"file": f"{folder}/regions.geojson", "id_field": _ID}
    entry |= {"name_field": _NAME} if area.names else {}
    entry |= {"xy_fields": [_X, _Y]} if own_centres else {}
    entry["crs"] = area.crs or "planar"
    files = {entry["file"]: _geojson(area, _fields(session, version), own_centres)}
    if len(area.links):
        entry["neighbours"] = f"{folder}/neighbours.csv"
        pairs = np.array(area.ids, dtype=object)[area.links]
        files[entry["neighbours"]] = pd.DataFrame(pairs, columns=["region", "neighbour"]).to_csv(index=False)
    tables = {kind: content.baselines[kind] for kind in _TABLES if kind in content.baselines}
    for kind, frame in tables.items():
        entry[kind] = f"{folder}/{kind}.csv"
        files[entry[kind]] = frame.to_csv(index=False)
    if strata := sorted({name for kind, frame in tables.items() for name in strata_of(frame, kind)}):
        entry["strata"] = strata
    return entry, files


def is_copy(session: Session, version: MapVersion, content: MapContent) -> bool:
    """Whether `content` was read from a copy of this version, and nothing in it has been changed."""
    new = content.area
    if (len(new), len(new.links), new.spherical, new.crs) != (
        version.region_count,
        version.link_count,
        version.spherical,
        version.crs,
    ):
        return False
    stored = load_content(session, version)
    old, fields = stored.area, [_theirs(json.loads(one)) for one in content.region_fields]
    return (
        (old.ids, old.names) == (new.ids, new.names)
        and np.array_equal(old.links, new.links)
        and np.allclose(old.centres, new.centres, rtol=1e-12)
        and all(map(_same_shape, region_shapes(old), region_shapes(new)))
        and dict(zip(new.ids, fields, strict=True)) == _fields(session, version)
        and ("cases" not in content.baselines or _rows(stored, "cases") == _rows(content, "cases"))
        and all(_rows(stored, kind) == _rows(content, kind) for kind in _TABLES)
    )


def _fields(session: Session, version: MapVersion) -> dict[str, dict[str, Any]]:
    rows = session.execute(select(Region.region, Region.fields).filter_by(map_version_id=version.id))
    return {region: _theirs(fields) for region, fields in rows}


def _theirs(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name not in _OURS}


def _geojson(area: Map, fields: dict[str, dict[str, Any]], own_centres: bool) -> str:
    features = []
    for at, (region, shape) in enumerate(zip(area.ids, region_shapes(area), strict=True)):
        properties = {_ID: region, **({_NAME: area.names[at]} if area.names else {}), **fields[region]}
        properties |= dict(zip((_X, _Y), area.centres[at].tolist(), strict=True)) if own_centres else {}
        features.append({"type": "Feature", "properties": properties, "geometry": shape.__geo_interface__})
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False)


def _same_shape(one: shapely.Geometry, other: shapely.Geometry) -> bool:
    """The database keeps a single polygon as a collection of one."""
    return bool(np.array_equal(*(shapely.get_coordinates(shapely.normalize(each)) for each in (one, other))))


def _rows(content: MapContent, kind: str) -> list[str] | None:
    if (frame := content.baselines.get(kind)) is None:
        return None
    return sorted(frame[sorted(frame.columns)].astype({kind: float}).to_csv(index=False).splitlines())
