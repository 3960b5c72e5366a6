"""CKAN's `datastore_search`, which gives 100 rows and their total, and `datastore_search_sql`.

See https://docs.ckan.org/en/latest/maintaining/datastore.html.
"""

from collections.abc import Iterator
from typing import Any

import httpx

from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.feeds.sources.pages import CHANGED, Page, ordered_by
from paretoscan_service.feeds.sources.web import Answer, Web

_MOST_ROWS = 32_000
"""CKAN's usual limit. A site that has a lower one gives that many."""


def prepared(url: httpx.URL) -> httpx.URL:
    """Rows come in the order of `_id` unless another is given, whose ties `_id` must then break."""
    if not url.path.endswith("/datastore_search"):
        return url
    url = url.copy_remove_param("records_format").copy_set_param("limit", _MOST_ROWS)
    if "sort" in url.params and url.params.get("distinct", "").lower() != "true":
        return url.copy_set_param("sort", ordered_by(url.params["sort"], "_id"))
    return url


def recognises(first: Answer) -> bool:
    result = first.document.get("result") if isinstance(first.document, dict) else None
    return isinstance(result, dict) and "records" in result


def pages(web: Web, first: Answer) -> Iterator[Page]:
    result = first.document["result"]
    if result.get("records_truncated"):
        raise UnavailableError(
            f"CKAN cut the query's result at {len(result['records']):,} rows. Sum the cases in the query, "
            "narrow it, or use datastore_search"
        )
    yield _page(result)
    if "sql" in first.url.params:
        return
    total, offset = _total(result), int(first.url.params.get("offset", 0)) + len(result["records"])
    while result["records"] and (total is None or offset < total):
        result = web.get(first.url.copy_set_param("offset", offset)).document["result"]
        if _total(result) != total:
            raise UnavailableError(CHANGED)
        offset += len(result["records"])
        yield _page(result)
    if total is not None and offset < total:
        raise UnavailableError(f"CKAN gave only {offset:,} of its {total:,} rows")


def _total(result: dict[str, Any]) -> int | None:
    return None if result.get("total_was_estimated") else result.get("total")


def _page(result: dict[str, Any]) -> Page:
    """`_full_text` is CKAN's search index of the row."""
    page = Page(result["records"], [field["id"] for field in result.get("fields", ())])
    names = [name for name in page.names if name != "_full_text"]
    return Page([{name: row.get(name) for name in names} for row in page.rows], names, "_id")
