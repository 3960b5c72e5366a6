"""Socrata's `/resource/abcd-1234` and `/api/v3/views/abcd-1234/query`, which give no sign of further pages.

See https://dev.socrata.com/docs/paging.html and https://dev.socrata.com/docs/queries/page.
"""

import json
import re
from collections.abc import Iterator
from itertools import count

import httpx

from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.feeds.sources.pages import CHANGED, OTHER_COLUMNS, Page, of_csv, of_json, ordered_by
from paretoscan_service.feeds.sources.web import Answer, Web

_DEFAULT_ROWS = 1000
_MOST_ROWS = 50_000
"""The largest page that every version of the API gives."""
_NUMBERED = re.compile(r"/api/v3/views/\w{4}-\w{4}/query(\.(csv|json|geojson))?$")
_EXPORT = re.compile(r"/views/\w{4}-\w{4}/(rows|export)(\.\w+)?$")
_OF_THE_SERVER = (":version", ":created_at", ":updated_at")
"""Version 3 adds these to each row. Their dates could be taken for those of the cases."""


def prepared(url: httpx.URL) -> httpx.URL:
    """Version 3 puts the rows in a fixed order when it is asked for a page."""
    if not _NUMBERED.search(url.path):
        return url
    if (number := url.params.get("pageNumber", "1")) != "1":
        raise UnavailableError(
            f"the address asks for page {number}, and so leaves out rows. Take pageNumber= out"
        )
    asked = url.params.get("pageSize", "")
    size = max(int(asked), _DEFAULT_ROWS) if asked.isdecimal() else _MOST_ROWS
    return url.copy_merge_params({"pageNumber": 1, "pageSize": size})


def recognises(first: Answer) -> bool:
    is_resource = re.search(r"/(resource|api/id)/\w{4}-\w{4}(\.(csv|json|geojson))?$", first.url.path)
    says_so = "X-SODA2-Fields" in first.response.headers and not _EXPORT.search(first.url.path)
    is_socrata = bool(is_resource or _NUMBERED.search(first.url.path)) or says_so
    return is_socrata and _is_table(first) and "next" not in first.response.links


def pages(web: Web, first: Answer) -> Iterator[Page]:
    return (_by_number if _NUMBERED.search(first.url.path) else _by_offset)(web, first)


def _by_number(web: Web, first: Answer) -> Iterator[Page]:
    """A first page that is short may be the last, or the most that the server gives. The next one tells."""
    page = _page(first)
    size = len(page.rows)
    for number in count(2):
        names = [name for name in page.names if name not in _OF_THE_SERVER]
        yield Page([{name: row[name] for name in names if name in row} for row in page.rows], names, ":id")
        if not page.rows or len(page.rows) < size:
            return
        page = _later_page(web, first, page, {"pageNumber": number, "pageSize": size})


def _by_offset(web: Web, first: Answer) -> Iterator[Page]:
    """A `$limit` in the address is taken as the size of a page, and never cuts the rows short."""
    page, given = _page(first), first.url.params
    if "$query" in given:
        _check_query(given["$query"], len(page.rows))
    if "$query" in given or len(page.rows) < min(int(given.get("$limit", _DEFAULT_ROWS)), _DEFAULT_ROWS):
        yield page
        return
    # Rows come in no fixed order unless one is asked for, so the first page is asked for again.
    order = ",".join(filter(None, [given.get("$order"), _unique_order(given, page)]))
    offset = int(given.get("$offset", 0))
    while page.rows:
        page = _later_page(web, first, page, {"$order": order, "$limit": _MOST_ROWS, "$offset": offset})
        offset += len(page.rows)
        yield page


def _later_page(web: Web, first: Answer, earlier: Page, asked: dict[str, str | int]) -> Page:
    answer = web.get(first.url.copy_merge_params(asked))
    if _version(answer) != _version(first):
        raise UnavailableError(CHANGED)
    return _page(answer, earlier)


def _is_table(answer: Answer) -> bool:
    """A web page, or one line of text such as an outage's notice, is left to the reader to judge."""
    text = answer.body.strip()
    return answer.document is not None or (b"\n" in text and not text.startswith(b"<"))


def _page(answer: Answer, earlier: Page | None = None) -> Page:
    """JSON leaves out empty cells, and so a column that has only those. A header lists them all."""
    if answer.document is None:
        page = of_csv(answer)
        if earlier and page.columns != earlier.columns:
            raise UnavailableError(OTHER_COLUMNS)
        return page
    fields = json.loads(answer.response.headers.get("X-SODA2-Fields", "[]"))
    return Page(of_json(answer.document).rows, [name for name in fields if not name.startswith(":")])


def _version(answer: Answer) -> str:
    return str(answer.response.headers.get("Last-Modified"))


def _unique_order(given: httpx.QueryParams, page: Page) -> str:
    if "$group" in given:
        return str(given["$group"])
    return ordered_by(*page.names) if given.get("$select", "").lower().startswith("distinct") else ":id"


def _check_query(query: str, rows: int) -> None:
    """A whole `$query` cannot go with the parameters that ask for the next page."""
    limits = re.findall(r"\blimit\s+(\d+)", query, re.IGNORECASE)
    if rows in (int(limits[-1]) if limits else _DEFAULT_ROWS, _MOST_ROWS):
        raise UnavailableError(
            f"Socrata stopped at {rows:,} rows, and a $query cannot be paged. Write it as $select, $where "
            "and $group, or end it with a higher LIMIT"
        )
