"""The past that a table of cases holds. Its scans are kept in the process, named by what they read."""

import copy
import threading
from collections.abc import Sequence
from datetime import date, timedelta
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from paretoscan.models.settings import Settings
from paretoscan.models.study.tidy import Rows
from paretoscan.models.study.timeline import Delivered
from paretoscan.models.study.totals import YEARS
from paretoscan.scanning.history.past import PastScan, Span, within
from paretoscan.terms.digests import digest
from paretoscan.terms.maps import Map
from paretoscan.terms.settings.fields import Exclusion

_MOST_KEPT = 20_000
_kept: WeakKeyDictionary[Map, dict[tuple[object, ...], PastScan]] = WeakKeyDictionary()
_keeping = threading.Lock()


class TablePast:
    """A `PastStore`. A count that is revised changes the name of each scan that read it."""

    def __init__(
        self, area: Map, cases: Rows, baseline: dict[str, Rows], settings: Settings, delivered: Delivered
    ) -> None:
        self._area, self._cases, self._settings, self._delivered = area, cases, settings, delivered
        self._baseline = baseline

    def on(self, day: date) -> "TablePast":
        """The same past as it was known on a day, for a replay."""
        past = copy.copy(self)
        past._running_hashes, past._baseline_digest = self._running_hashes, self._baseline_digest
        past._cases = self._cases.known_on(day)
        return past

    def load(self, key: str, spans: Sequence[Span]) -> list[PastScan]:
        kept = _kept.get(self._area, {})
        return [scan for span in spans if (scan := kept.get(self._name(key, span)))]

    def save(self, key: str, scan: PastScan) -> None:
        name = self._name(key, scan.span)
        with _keeping:
            kept = _kept.setdefault(self._area, {})
            kept[name] = scan
            if len(kept) > _MOST_KEPT:
                del kept[next(iter(kept))]

    def cases(self, span: Span) -> Rows:
        return self._cases

    def totals(self, span: Span, excluded: Sequence[Exclusion]) -> tuple[np.ndarray, np.ndarray]:
        rows, days = self._cases, self._cases.days
        assert days is not None
        kept = np.ones(len(days), bool)
        for column, wanted in self._settings.only.items():
            kept &= pd.Index(rows.strata.get(column, ())).isin(wanted)
        for outbreak in excluded:
            there = np.isin(self._area.ids, outbreak.regions)[rows.regions]
            kept &= ~(there & (days >= outbreak.start_date) & (days <= outbreak.end_date))
        return days[kept], rows.values[kept]

    def _name(self, key: str, span: Span) -> tuple[object, ...]:
        reference = self._settings.reference_start, self._settings.reference_end
        # The test of the whole map reads the years before the span too.
        read = [(min(span[0], span[1] - timedelta(366 * (YEARS + 1))), span[1])]
        read += [(a, b) for a, b in [reference] if a and b]
        days, sums = self._running_hashes
        ends = [np.searchsorted(days, np.array(one, days.dtype) + np.arange(2)) for one in read]
        hashes = [(int(sums[end]) - int(sums[start])) % 2**64 for start, end in ends]
        return key, self._baseline_digest, span, *within(self._delivered, span), *hashes

    @cached_property
    def _running_hashes(self) -> tuple[np.ndarray, np.ndarray]:
        """The days in order, and before each the sum of its cases' hashes. A span's hash is a difference."""
        days = self._cases.days
        assert days is not None
        order = np.argsort(days, kind="stable")
        hashes = _hashes(self._cases) * self._cases.values.astype(np.uint64)
        for amounts in (self._cases.denominators, self._cases.measured):
            hashes += 0 if amounts is None else _hashes(self._cases, amounts)
        return days[order], np.concatenate([np.zeros(1, np.uint64), np.cumsum(hashes[order])])

    @cached_property
    def _baseline_digest(self) -> str:
        tables = self._baseline | ({"unreported": cells} if (cells := self._cases.unreported) else {})
        return digest(*(part for kind, rows in tables.items() for part in (kind, _hashes(rows), rows.values)))


def _hashes(rows: Rows, *more: np.ndarray) -> np.ndarray:
    """Of each row's region, date and strata."""
    columns = [rows.regions, *(rows.strata[name] for name in sorted(rows.strata)), *more]
    columns += [] if rows.days is None else [rows.days.astype(np.int64)]
    columns += [] if rows.reported is None else [rows.reported.astype(np.int64)]
    return pd.util.hash_pandas_object(pd.DataFrame(dict(enumerate(columns))), index=False).to_numpy()
