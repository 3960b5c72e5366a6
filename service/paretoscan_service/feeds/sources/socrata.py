"""Socrata's `/resource/abcd-1234` addresses, which give 1,000 rows and no sign that there are more.

See https://dev.socrata.com/docs/paging.html.
"""

import json
import re
from collections.abc import Iterator

import httpx

from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.feeds.sources.pages import CHANGED, OTHER_COLUMNS, Page, of_csv, of_json, ordered_by
from paretoscan_service.feeds.sources.web import Answer, Web

_DEFAULT_ROWS = 1000
_MOST_ROWS = 50_000
"""The largest page that every version of the API gives."""


def prepared(url: httpx.URL) -> httpx.URL:
    return url


def recognises(first: Answer) -> bool:
    is_resource = re.search(r"/(resource|api/id)/\w{4}-\w{4}(\.(csv|json|geojson))?$", first.url.path)
    is_socrata = bool(is_resource) or "X-SODA2-Fields" in first.response.headers
    return is_socrata and _is_table(first) and "next" not in first.response.links


def pages(web: Web, first: Answer) -> Iterator[Page]:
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
        answer = web.get(
            first.url.copy_merge_params({"$order": order, "$limit": _MOST_ROWS, "$offset": offset})
        )
        if _version(answer) != _version(first):
            raise UnavailableError(CHANGED)
        page = _page(answer, page)
        offset += len(page.rows)
        yield page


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
