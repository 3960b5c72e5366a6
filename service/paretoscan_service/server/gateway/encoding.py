"""Responses as JSON, and the items of a list as flat records for CSV and GeoJSON."""

import base64
import json
import math
from collections.abc import Iterable, Iterator
from typing import Any

from paretoscan_service.client.messages import is_map, to_values
from paretoscan_service.client.spreadsheets import to_csv
from paretoscan_service.server.gateway.names import NAME_COLUMNS, add_names
from paretoscan_service.store.database import Database

_LIFTED = ("cluster", "zone")
"""Their fields keep their own names in a flat record. Those of other parts get the part's name in front."""
_PLAIN = ("Timestamp", "Texts", "Pair")
"""The messages that JSON gives as one value."""
_NEVER_LISTED = ("result", "series", "membership", "objectives", "tested", "region_counts")


def to_json(values: Any) -> str:
    return json.dumps(_fit(values), ensure_ascii=False, allow_nan=False) + "\n"


def items_as_csv(database: Database, descriptor: Any, items: Iterable[Any]) -> str:
    """A list within a cell is a JSON array, so that a spreadsheet keeps the zero of "06037"."""
    columns = _columns(descriptor)
    columns.pop("geometry", None)
    records = [
        {name: _cell(value) for name, value in one.items()} for one in _named(database, items, columns)
    ]
    return to_csv(records, [*columns, *(named for ids, named in NAME_COLUMNS.items() if ids in columns)])


def items_as_geojson(database: Database, descriptor: Any, items: Iterable[Any]) -> str:
    """An item that has no place, such as a job, has a null geometry."""
    columns, features = _columns(descriptor), []
    for record in _named(database, items, columns):
        geometry = json.loads(record.pop("geometry", None) or "null")
        features.append({"type": "Feature", "geometry": geometry, "properties": _fit(record)})
    return json.dumps({"type": "FeatureCollection", "features": features}, ensure_ascii=False) + "\n"


def _columns(descriptor: Any) -> dict[str, tuple[str, ...]]:
    """Each column's name, and the fields that lead to it. Even an empty list has them all."""
    paths = list(_paths(descriptor))
    names: dict[tuple[str, ...], str] = {}
    for path in sorted(paths, key=len):
        short = "_".join([*(part for part in path[:-1] if part not in _LIFTED), path[-1]])
        names[path] = "_".join(path) if short in names.values() else short
    return {names[path]: path for path in paths}


def _paths(descriptor: Any) -> Iterator[tuple[str, ...]]:
    for field in descriptor.fields:
        inner = field.message_type
        if field.name in _NEVER_LISTED:
            continue
        if inner and inner.name not in _PLAIN and not (field.is_repeated or is_map(field)):
            yield from ((field.name, *path) for path in _paths(inner))
        else:
            yield (field.name,)


def _named(
    database: Database, items: Iterable[Any], columns: dict[str, tuple[str, ...]]
) -> list[dict[str, Any]]:
    records = [_record(item, columns) for item in items]
    with database.transaction() as session:
        add_names(session, records)
    return records


def _record(item: Any, columns: dict[str, tuple[str, ...]]) -> dict[str, Any]:
    values, record = to_values(item), {}
    for name, path in columns.items():
        value: Any = values
        for part in path:
            value = (value or {}).get(part)
        record[name] = value
    return record


def _cell(value: Any) -> Any:
    return to_json(value).rstrip("\n") if isinstance(value, list | dict) else value


def _fit(value: Any) -> Any:
    """JSON has no bytes, and no number that is not finite."""
    if isinstance(value, dict):
        return {name: _fit(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_fit(item) for item in value]
    if isinstance(value, bytes):
        return base64.b64encode(value).decode()
    return None if isinstance(value, float) and not math.isfinite(value) else value
