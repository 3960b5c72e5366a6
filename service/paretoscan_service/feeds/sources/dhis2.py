"""DHIS2's analytics and SQL views, which are grids of `headers` and `rows`, and its `dataValueSets`.

See https://docs.dhis2.org/en/develop/using-the-api/dhis-core-version-master/analytics.html.
"""

import re
from collections.abc import Iterator
from typing import Any

import httpx

from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.feeds.sources.pages import Page
from paretoscan_service.feeds.sources.web import Answer, Web

_QUERY = re.compile(r"(.*/analytics/\w+/query/\w{11})(\.[\w+]+)?")
_TRACKER_FILE = re.compile(r".*/api/(\d+/)?tracker/\w+\.csv(\.gz|\.zip)?")
_OF_A_VALUE = ("dataElement", "period", "orgUnit", "categoryOptionCombo", "attributeOptionCombo", "value")
_RENAMED = {"dx": "Element", "dataElement": "element"}
"""DHIS2's names for these begin with "data", which in several languages means a date."""
_MOST_ROWS = 10_000_000
"""To ask of a server that gives no total."""


def prepared(url: httpx.URL) -> httpx.URL:
    """A query of events gives 50 at a time, and only the metadata of its JSON say how many there are.

    With `paging=false` it stops at the server's limit, and says nothing.
    """
    unpaged = url.params.get("paging") == "false" or url.params.get("skipPaging") == "true"
    if _TRACKER_FILE.fullmatch(url.path) and not unpaged:
        raise UnavailableError("DHIS2's tracker gives one page of its rows. Add paging=false to the address")
    if not (query := _QUERY.fullmatch(url.path)):
        return url
    url = url.copy_with(path=f"{query[1]}.json") if query[2] else url
    return url.copy_remove_param("skipMeta").copy_remove_param("paging").copy_set_param("totalPages", "true")


def recognises(first: Answer) -> bool:
    said = first.document
    if not isinstance(said, dict):
        return False
    return "dataValues" in said or {"headers", "rows"} <= _grid(said).keys() or _is_empty_set(first)


def pages(web: Web, first: Answer) -> Iterator[Page]:
    """All rows come in one page. Events cannot be sorted by their ids, and pages in any other order can
    repeat some and skip as many.
    """
    said = first.document
    if "dataValues" in said or _is_empty_set(first):
        yield _values(said.get("dataValues", []), first.url.params.get("limit"))
        return
    if (number := _pager(said).get("page", 1)) != 1:
        raise UnavailableError(f"the address asks for page {number}, and so leaves out rows. Take page= out")
    if _is_partial(said):
        size = _pager(said).get("total") or _MOST_ROWS
        said = web.get(first.url.copy_set_param("pageSize", size)).document
    page = _page(_grid(said))
    if _is_partial(said):
        total = _pager(said).get("total")
        raise UnavailableError(
            f"DHIS2 gave {len(page.rows):,} rows, and says that it has {f'{total:,}' if total else 'more'}. "
            "Narrow the address, or have the server's limit on analytics records raised"
        )
    yield page


def _is_empty_set(answer: Answer) -> bool:
    """A set without values has no list of them."""
    return "/dataValueSets" in answer.url.path and answer.document.keys() <= {"dataSet", "period", "orgUnit"}


def _grid(said: dict[str, Any]) -> dict[str, Any]:
    return dict(said.get("listGrid", said))


def _pager(said: dict[str, Any]) -> dict[str, Any]:
    return said.get("pager") or (said.get("metaData") or {}).get("pager") or {}


def _is_partial(said: dict[str, Any]) -> bool:
    pager, rows = _pager(said), len(_grid(said)["rows"])
    if pager.get("total"):
        return bool(rows != pager["total"])
    return not pager["isLastPage"] if "isLastPage" in pager else rows == pager.get("pageSize")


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
