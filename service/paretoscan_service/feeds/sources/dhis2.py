"""DHIS2's analytics and SQL views, which are grids of `headers` and `rows`, and its `dataValueSets`.

See https://docs.dhis2.org/en/develop/using-the-api/dhis-core-version-master/analytics.html.
"""

import re
from collections.abc import Iterator
from typing import Any

import httpx

from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.feeds.sources.pages import CHANGED, Page
from paretoscan_service.feeds.sources.web import Answer, Web

_PAGED_CSV = re.compile(r"(.*/analytics/\w+/query/\w{11})\.csv")
_OF_A_VALUE = ("dataElement", "period", "orgUnit", "categoryOptionCombo", "attributeOptionCombo", "value")
_RENAMED = {"dx": "Element", "dataElement": "element"}
"""DHIS2's names for these begin with "data", which in several languages means a date."""
_ROWS = 1000


def prepared(url: httpx.URL) -> httpx.URL:
    """A query of events gives 50 at a time, and only its JSON says that there are more."""
    paged = _PAGED_CSV.fullmatch(url.path)
    url = url.copy_with(path=f"{paged[1]}.json") if paged else url
    if re.search(r"/analytics/\w+/query/\w{11}(\.json)?$", url.path):
        url = url.copy_remove_param("skipMeta")  # The pager is among the metadata.
        return url if "pageSize" in url.params else url.copy_add_param("pageSize", _ROWS)
    return url


def recognises(first: Answer) -> bool:
    said = first.document
    if not isinstance(said, dict):
        return False
    return "dataValues" in said or {"headers", "rows"} <= _grid(said).keys() or _is_empty_set(first)


def pages(web: Web, first: Answer) -> Iterator[Page]:
    said = first.document
    if "dataValues" in said or _is_empty_set(first):
        yield _values(said.get("dataValues", []), first.url.params.get("limit"))
        return
    total, number, rows = _pager(said).get("total"), _pager(said).get("page", 1), 0
    if number != 1:
        raise UnavailableError(f"the address asks for page {number}, and so leaves out rows. Take page= out")
    while True:
        page = _page(_grid(said))
        rows += len(page.rows)
        yield page
        if not page.rows or not _has_more(_pager(said), len(page.rows)):
            break
        number += 1
        said = web.get(first.url.copy_set_param("page", number)).document
        if _pager(said).get("total") != total:
            raise UnavailableError(CHANGED)
    if total and rows != total:
        raise UnavailableError(f"DHIS2 gave {rows:,} rows, and says that it has {total:,}")


def _is_empty_set(answer: Answer) -> bool:
    """A set without values has no list of them."""
    return "/dataValueSets" in answer.url.path and answer.document.keys() <= {"dataSet", "period", "orgUnit"}


def _grid(said: dict[str, Any]) -> dict[str, Any]:
    return dict(said.get("listGrid", said))


def _pager(said: dict[str, Any]) -> dict[str, Any]:
    return said.get("pager") or (said.get("metaData") or {}).get("pager") or {}


def _has_more(pager: dict[str, Any], rows: int) -> bool:
    if "isLastPage" in pager:
        return not pager["isLastPage"]
    if "pageCount" in pager:
        return bool(pager["page"] < pager["pageCount"])
    return rows == pager.get("pageSize")


def _page(grid: dict[str, Any]) -> Page:
    """Columns are named as in DHIS2's CSV, unless two would then have one name."""
    names = [_RENAMED.get(one["name"]) or one.get("column") or one["name"] for one in grid["headers"]]
    if len(set(names)) < len(names):
        names = [header["name"] for header in grid["headers"]]
    return Page([dict(zip(names, row, strict=True)) for row in grid["rows"]], names)


def _values(values: list[dict[str, Any]], limit: str | None) -> Page:
    """Who stored a value, and when, is left out: such dates could be taken for those of the cases."""
    if str(len(values)) == limit:
        raise UnavailableError(f"DHIS2 stopped at {limit} values. Take limit= out of the address")
    kept = [value for value in values if not value.get("deleted")]
    return Page([{_RENAMED.get(key, key): one[key] for key in _OF_A_VALUE if key in one} for one in kept])
