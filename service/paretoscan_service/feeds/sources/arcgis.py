"""The layers of ArcGIS feature and map services, which set `exceededTransferLimit` while there are more rows.

See https://developers.arcgis.com/rest/services-reference/enterprise/query-feature-service-layer/.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx

from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.feeds.sources.pages import Page, ordered_by
from paretoscan_service.feeds.sources.web import Answer, Web

_LAYER = re.compile(r"(.*/(?:Feature|Map)Server/\d+)(?:/query)?/?", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HOUR = 3_600_000
"""In milliseconds, as dates are."""
_FEW_ROWS = 100


def prepared(url: httpx.URL) -> httpx.URL:
    """Only ArcGIS's own JSON says which fields are dates."""
    if not (layer := _LAYER.fullmatch(url.path)):
        return url
    defaults = {"where": "1=1"} if "outStatistics" in url.params else {"where": "1=1", "outFields": "*"}
    given = {name: value for name, value in url.params.items() if value}
    params = {**defaults, **given, "returnGeometry": "false", "f": "json"}
    return url.copy_with(path=f"{layer[1]}/query", params=params)


def recognises(first: Answer) -> bool:
    said = first.document
    return isinstance(said, dict) and "features" in said and ("type" not in said or _has_more(said))


def pages(web: Web, first: Answer) -> Iterator[Page]:
    """A spatial filter drops rows after a page was cut, so a page may be short or empty and not the last.

    The offset therefore moves by the rows that were asked for, which must be no more than the server gives.
    """
    said, url = first.document, first.url
    if not _has_more(said):
        yield _page(web, said)
        return
    size = len(said["features"])
    layer = _describe_layer(web, url) if size < _FEW_ROWS or not _object_id(said) else {}
    if size < _FEW_ROWS:
        size = layer.get("maxRecordCount") or size or _FEW_ROWS
    # Pages fit together only in an order without ties, so the first page is asked for again.
    order = ordered_by(url.params.get("orderByFields"), _unique_order(said, layer, url.params))
    paged = url.copy_merge_params({"orderByFields": order, "resultRecordCount": size})
    offset, rows = int(url.params.get("resultOffset", 0)), 0
    while _has_more(said):
        said = web.get(paged.copy_set_param("resultOffset", offset)).document
        offset, rows = offset + size, rows + len(said["features"])
        yield _page(web, said)
    if (total := _count(web, url)) not in (None, rows):
        raise UnavailableError(f"ArcGIS gave {rows:,} rows, and says that it has {total:,}")


def _describe_layer(web: Web, url: httpx.URL) -> dict[str, Any]:
    """Empty if it cannot be had, as behind a proxy that passes on only queries."""
    if layer := _LAYER.fullmatch(url.path):
        params = {name: value for name, value in url.params.items() if name in ("f", "token")}
        with suppress(UnavailableError):
            return dict(web.get(url.copy_with(path=layer[1], params=params)).document or {})
    return {}


def _count(web: Web, url: httpx.URL) -> int | None:
    """The server counts features, so it cannot check sums, distinct values or rows from an offset on."""
    given = url.params
    if "outStatistics" in given or _is_distinct(given) or int(given.get("resultOffset", 0)):
        return None
    for name in ("orderByFields", "resultOffset", "resultRecordCount"):
        url = url.copy_remove_param(name)
    count: int | None = web.get(url.copy_set_param("returnCountOnly", "true")).document.get("count")
    return count


def _is_distinct(given: httpx.QueryParams) -> bool:
    return bool(given.get("returnDistinctValues", "").lower() == "true")


def _has_more(said: dict[str, Any]) -> bool:
    """In GeoJSON the mark may be among the collection's properties."""
    return any(part.get("exceededTransferLimit") for part in (said, said.get("properties") or {}))


def _fields(said: dict[str, Any], kind: str) -> list[str]:
    return [
        field["name"] for field in said.get("fields") or () if field.get("type") == f"esriFieldType{kind}"
    ]


def _object_id(said: dict[str, Any]) -> str | None:
    return said.get("objectIdFieldName") or next(iter(_fields(said, "OID")), None)


def _unique_order(said: dict[str, Any], layer: dict[str, Any], given: httpx.QueryParams) -> str | None:
    columns = ",".join(field["name"] for field in said.get("fields") or ())
    if _is_distinct(given):
        return columns if given.get("outFields", "*") == "*" else str(given["outFields"])
    return given.get("groupByFieldsForStatistics") or _object_id(said) or _object_id(layer) or columns


def _page(web: Web, said: dict[str, Any]) -> Page:
    rows = [feature.get("attributes") or feature.get("properties") for feature in said["features"]]
    page = Page(rows, [field["name"] for field in said.get("fields") or ()], _object_id(said))
    for name in _fields(said, "Date"):
        dated = [row for row in rows if isinstance(row.get(name), int | float)]
        if "timezone" not in web.definition.given() and _are_eastern_midnights([row[name] for row in dated]):
            raise UnavailableError(
                f'the dates in "{name}" look like midnights east of Greenwich, which are a day earlier in '
                "UTC. Give the stream its --timezone"
            )
        for row in dated:
            row[name] = (_EPOCH + timedelta(milliseconds=row[name])).isoformat(timespec="seconds")
    return page


def _are_eastern_midnights(moments: list[float]) -> bool:
    """Such midnights fall after noon in UTC, at one time of day in summer and another in winter."""
    clocks = {moment % (24 * _HOUR) for moment in moments}
    return 0 < len(clocks) <= 2 and all(clock > 12 * _HOUR and clock % (_HOUR / 4) == 0 for clock in clocks)
