"""Writes all that an HTTP(S) address has into one file, whichever way its server divides it into pages."""

import threading
from collections.abc import Iterator
from pathlib import Path

import httpx
import pyarrow.csv

from paretoscan_service.definitions.credentials import trusted_authorities
from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.feeds.sources import arcgis, ckan, dhis2, socrata
from paretoscan_service.feeds.sources.pages import IGNORES_PAGING, OTHER_COLUMNS, Publisher, joined, of_json
from paretoscan_service.feeds.sources.web import Answer, Web, unpacked

_PUBLISHERS: tuple[Publisher, ...] = (arcgis, ckan, dhis2, socrata)
_PAGE_SIZES = {
    "limit",
    "_limit",
    "$limit",
    "$top",
    "pagesize",
    "page_size",
    "per_page",
    "rows",
    "size",
    "_size",
}
"""Parameters by which other servers are asked for a number of rows."""


def download(definition: StreamOptions, path: Path, abandoned: threading.Event) -> bool:
    """False if the server said in JSON that it has no rows, so that there is no file to read."""
    with httpx.Client(timeout=definition.timeout_seconds, verify=trusted_authorities()) as client:
        web = Web(client, definition, abandoned)
        url = web.url
        for publisher in _PUBLISHERS:
            url = publisher.prepared(url)
        first = web.get(url)
        try:
            return _write(web, first, path)
        except (KeyError, TypeError, AttributeError):
            raise UnavailableError("a page of the answer is not in its server's usual form") from None


def _write(web: Web, first: Answer, path: Path) -> bool:
    publisher = next((one for one in _PUBLISHERS if one.recognises(first)), None)
    if publisher:
        table = joined(publisher.pages(web, first))
    elif first.document is None:
        _write_files(_linked(web, first), path)
        return True
    elif isinstance(first.document, dict) and "features" not in first.document:
        raise UnavailableError(
            "the answer is JSON of a kind that is not read. A list of rows is, and so are the answers of "
            "Socrata, ArcGIS, CKAN's datastore_search, and DHIS2's analytics and dataValueSets"
        )
    else:
        table = joined(of_json(answer.document) for answer in _linked(web, first))
    pyarrow.csv.write_csv(table, path)
    return len(table) > 0


def _next(answer: Answer) -> httpx.URL | None:
    """The next page, by the `Link` header (RFC 8288) or by the links of GeoJSON from an OGC API."""
    links = [(link.get("rel", ""), link["url"]) for link in answer.response.links.values()]
    if isinstance(answer.document, dict):
        links += [(link.get("rel", ""), link["href"]) for link in answer.document.get("links", ())]
    return next((answer.url.join(url) for kinds, url in links if "next" in kinds.lower().split()), None)


def _linked(web: Web, first: Answer) -> Iterator[Answer]:
    if not _next(first):
        _refuse_full_page(first)
    answer, seen = first, {first.url}
    yield first
    while url := _next(answer):
        if url in seen:
            raise UnavailableError(IGNORES_PAGING)
        seen.add(url)
        yield (answer := web.get(url))


def _refuse_full_page(answer: Answer) -> None:
    """An answer that names no next page, but is shorter than its source or just as long as was asked."""
    asked = {name: value for name, value in answer.url.params.items() if name.lower() in _PAGE_SIZES}
    total = answer.response.headers.get("X-Total-Count", "")
    is_text = answer.document is None
    if not (asked or total) or (is_text and b"\0" in answer.body[:1000]):
        return
    rows = answer.body.strip().count(b"\n") if is_text else len(of_json(answer.document).rows)
    if total.isdecimal() and rows < int(total):
        raise UnavailableError(f"the server gave {rows:,} of its {int(total):,} rows, and names no next page")
    for name, value in asked.items():
        if value == str(rows) != total:
            raise UnavailableError(
                f"the answer has just the {rows:,} rows that {name}= asks for, and names no next page, so "
                "there may be more. Raise that number"
            )


def _write_files(answers: Iterator[Answer], path: Path) -> None:
    """One file is kept as it is, in any format. Several are lines of text under the same header."""
    first = next(answers)
    if not _next(first):
        path.write_bytes(first.body)
        return
    header, previous = _split(first)
    with path.open("wb") as file:
        file.write(header + b"\n" + previous)
        for answer in answers:
            own, lines = _split(answer)
            if own != header and answer.body.strip():
                raise UnavailableError(OTHER_COLUMNS)
            if lines and lines == previous:
                raise UnavailableError(IGNORES_PAGING)
            file.write(previous := lines)


def _split(answer: Answer) -> tuple[bytes, bytes]:
    """The header, and the other lines, each with its ending."""
    body = unpacked(answer.body, "gzip") if answer.body.startswith(b"\x1f\x8b") else answer.body
    if b"\0" in body[:1000]:
        raise UnavailableError("the answer comes in pages, which can be joined only if they are CSV or JSON")
    header, _, lines = body.removeprefix(b"\xef\xbb\xbf").partition(b"\n")
    return header.removesuffix(b"\r"), lines if not lines or lines.endswith(b"\n") else lines + b"\n"
