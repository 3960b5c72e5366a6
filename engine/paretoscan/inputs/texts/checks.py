"""Gathers the bad cells of a file, so that all are reported at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from paretoscan.inputs.faults import BadRowsError, Fault
from paretoscan.inputs.texts.cells import Cells
from paretoscan.terms.errors import listed


@dataclass(frozen=True)
class Found:
    """The records that one check refused, and the text at fault in each."""

    reason: str
    cure: str
    records: np.ndarray
    texts: np.ndarray


class Checks:
    def __init__(self, name: str, rows: np.ndarray) -> None:
        self.name = name
        self.rows = rows
        self.faults: list[Fault] = []
        self.found: list[Found] = []
        self.notices: list[str] = []

    def refuse(self, reason: str, cells: Cells, bad: Iterable[object], cure: str) -> None:
        """Record the rows whose text is bad. `bad` has a truth value for each of `cells.values`."""
        mask = np.fromiter(map(bool, bad), dtype=bool, count=len(cells.values))
        if not mask.any() or not len(records := np.flatnonzero(mask[cells.codes])):
            return
        texts = np.array([text[:100] for text in cells.values], dtype=object)
        values = list(dict.fromkeys(texts[np.unique(cells.codes[records])]))
        message = f"{listed(values)}: {cure}" if any(values) else cure
        self.faults.append(Fault(reason, message, np.unique(self.rows[records]).tolist(), values))
        self.found.append(Found(reason, cure, records, texts[cells.codes[records]]))

    def refuse_rows(self, reason: str, bad: np.ndarray, cure: str, *, first: bool = False) -> None:
        """Record whole rows. With `first`, this is the cause of whatever else is wrong with them."""
        self.refuse(reason, Cells(bad.astype(np.int32), ["", ""]), [False, True], cure)
        if first and bad.any():
            self.found.insert(0, self.found.pop())

    @contextmanager
    def among(self, some: np.ndarray, preface: str = "") -> Iterator["Checks"]:
        """Checks of some records only, whose faults and notices end up here."""
        part = Checks(self.name, self.rows[some])
        yield part
        self.faults += [replace(fault, message=preface + fault.message) for fault in part.faults]
        self.found += [
            replace(each, cure=preface + each.cure, records=np.flatnonzero(some)[each.records])
            for each in part.found
        ]
        self.notices += [notice for notice in part.notices if notice not in self.notices]

    def finish(self) -> None:
        if self.faults:
            raise BadRowsError(self.name, self.faults)
