"""Pages of rows, and what each kind of publisher must provide to give all of its pages."""

import csv
import io
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import httpx
import pyarrow as pa

from paretoscan.inputs.texts.cells import as_text
from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.feeds.sources.web import Answer, Web

CHANGED = "the source changed between two pages, so rows could be missed or counted twice"
OTHER_COLUMNS = "a later page does not have the columns of the first"
IGNORES_PAGING = (
    "the server gave the same page twice, so only its first rows can be had. Narrow the address to fewer "
    "rows, or use the address of a whole export"
)


@dataclass(frozen=True)
class Page:
    rows: Sequence[Mapping[str, Any]]
    columns: Sequence[str] = ()
    """As far as the source lists them. Others are found in the rows."""
    row_id: str | None = None
    """The server's own numbers for its rows. They prove that none came twice, and are then dropped."""

    def __post_init__(self) -> None:
        if not (isinstance(self.rows, list) and all(isinstance(row, dict) for row in self.rows)):
            raise UnavailableError("the answer is JSON, but not a list of rows with named fields")

    @property
    def names(self) -> list[str]:
        return list(dict.fromkeys([*self.columns, *(name for row in self.rows for name in row)]))


class Publisher(Protocol):
    """A module that knows one kind of server."""

    def prepared(self, url: httpx.URL) -> httpx.URL:
        """The address to ask first. One of another kind of server is returned as it is."""

    def recognises(self, first: Answer) -> bool: ...

    def pages(self, web: Web, first: Answer) -> Iterator[Page]: ...


def joined(pages: Iterable[Page]) -> pa.Table:
    """All pages as one table of texts."""
    tables, numbers, previous = [], set[Any](), None
    for page in pages:
        if page.rows and page.rows == previous:
            raise UnavailableError(IGNORES_PAGING)
        previous = page.rows
        own = [row[page.row_id] for row in page.rows if page.row_id and page.row_id in row]
        if not numbers.isdisjoint(own):
            raise UnavailableError(CHANGED)
        numbers.update(own)
        names = [name for name in page.names if name != page.row_id]
        texts = {name: pa.array([_text(row.get(name)) for row in page.rows], pa.string()) for name in names}
        tables.append(pa.table(texts))
    return pa.concat_tables(tables, promote_options="default")


def of_csv(answer: Answer) -> Page:
    reader = csv.DictReader(io.StringIO(answer.body.decode("utf-8-sig", "replace"), newline=""), restkey="")
    return Page(list(reader), reader.fieldnames or ())


def of_json(document: Any) -> Page:
    """A list of objects, or the properties of GeoJSON features."""
    if isinstance(document, dict) and document.get("type") == "FeatureCollection":
        return Page([feature.get("properties") or {} for feature in document["features"]])
    return Page(document)


def ordered_by(*clauses: str | None) -> str:
    """One order from lists of columns. A column that an earlier list has is not named again."""
    terms: dict[str, str] = {}
    for term in (term.strip() for clause in clauses for term in (clause or "").split(",") if term.strip()):
        terms.setdefault(term.split()[0].lower(), term)
    return ",".join(terms.values())


def _text(value: Any) -> str:
    return json.dumps(value) if isinstance(value, list | dict) else as_text(value)
