"""The layers of ArcGIS feature and map services, which set `exceededTransferLimit` while there are more rows.

See https://developers.arcgis.com/rest/services-reference/enterprise/query-feature-service-layer/.
"""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

import httpx

from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.feeds.sources.pages import IGNORES_PAGING, Page, ordered_by
from paretoscan_service.feeds.sources.web import Answer, Web

_LAYER = re.compile(r"(.*/(?:Feature|Map)Server/\d+)(?:/query)?/?", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_HOUR = 3_600_000
"""In milliseconds, as dates are."""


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
    said, url = first.document, first.url
    if _has_more(said) and (unique := _unique_order(said, url.params)):
        # Pages fit together only in an order without ties, so the first page is asked for again.
        url = url.copy_set_param("orderByFields", ordered_by(url.params.get("orderByFields"), unique))
        said = web.get(url).document
    offset = int(url.params.get("resultOffset", 0))
    yield _page(web, said)
    while _has_more(said):
        if not said["features"]:
            raise UnavailableError(IGNORES_PAGING)
        offset += len(said["features"])
        said = web.get(url.copy_set_param("resultOffset", offset)).document
        yield _page(web, said)


def _has_more(said: dict[str, Any]) -> bool:
    """In GeoJSON the mark may be among the collection's properties."""
    return any(part.get("exceededTransferLimit") for part in (said, said.get("properties") or {}))


def _fields(said: dict[str, Any], kind: str) -> list[str]:
    return [field["name"] for field in said.get("fields", ()) if field.get("type") == f"esriFieldType{kind}"]


def _object_id(said: dict[str, Any]) -> str | None:
    return said.get("objectIdFieldName") or next(iter(_fields(said, "OID")), None)


def _unique_order(said: dict[str, Any], given: httpx.QueryParams) -> str | None:
    columns = ",".join(field["name"] for field in said.get("fields", ()))
    if given.get("returnDistinctValues") == "true":
        return columns
    return given.get("groupByFieldsForStatistics") or _object_id(said) or columns


def _page(web: Web, said: dict[str, Any]) -> Page:
    rows = [feature.get("attributes") or feature.get("properties") for feature in said["features"]]
    page = Page(rows, [field["name"] for field in said.get("fields", ())], _object_id(said))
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
