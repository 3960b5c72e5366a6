"""The library's entry: `scan`, and `Scanner`, which keeps its nulls."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from paretoscan.models import model_of
from paretoscan.models.assembly import check_baseline, make_study
from paretoscan.models.settings import Settings
from paretoscan.models.study.expectation import Study
from paretoscan.models.study.tidy import Rows, Tabular, tidy
from paretoscan.models.study.timeline import Delivered
from paretoscan.results.result import Result
from paretoscan.scanning.closer_looks import look_closer, smaller
from paretoscan.scanning.findings import Findings
from paretoscan.scanning.history.memory import TablePast
from paretoscan.scanning.history.past import PastStore
from paretoscan.scanning.history.ranks import History
from paretoscan.scanning.satscan_results.tables import Tables, kinds_for
from paretoscan.scanning.sequential import further_clusters
from paretoscan.search.choice import check_map, check_zones, make_method
from paretoscan.search.problem import make_problem
from paretoscan.search.significance.judge import make_judge
from paretoscan.search.significance.nulls import NullSource, key_parts, next_rungs, rungs
from paretoscan.search.significance.store import MemoryStore, NullStore
from paretoscan.search.significance.workers import Workers
from paretoscan.terms.errors import InputError
from paretoscan.terms.maps import Map
from paretoscan.terms.progress import OnProgress, Progress


class Scanner:
    """Scans one map again and again, reusing its null distributions.

    `population`, `controls`, `expected` and the cases are each a Series indexed by region id, or a tidy
    DataFrame with the columns `region`, the argument's own name, and perhaps `date` and strata.

    Null replicates run on `workers` threads, by default one for each core, or on the Dask cluster at the
    address `scheduler`. `nulls` is where they are kept, by default in memory. None of these three can change
    a result. Other keywords are the fields of `Settings`.
    """

    def __init__(
        self,
        area: Map,
        population: Tabular | None = None,
        *,
        controls: Tabular | None = None,
        expected: Tabular | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
        nulls: NullStore | None = None,
        **settings: Any,
    ) -> None:
        if not isinstance(area, Map):
            raise InputError(f"A scan needs a Map, not {type(area).__name__}. Make one with read_map.")
        self.area = area
        self.settings = Settings(**settings).resolved()
        self._model = model_of(self.settings)
        tables = {"population": population, "controls": controls, "expected": expected}
        self._baseline = {
            kind: tidy(table, kind, area) for kind, table in tables.items() if table is not None
        }
        check_baseline(self._baseline, self._model)
        check_map(area, self.settings)
        if "population" in self._model.tables(self._baseline) and area.nearness is None:
            people = self._baseline["population"]
            check_zones(np.bincount(people.regions, people.values), self.settings)
        self._workers = Workers.of(workers, scheduler)
        self._store = MemoryStore() if nulls is None else nulls

    def scan(
        self,
        cases: Tabular | Rows,
        progress: OnProgress | None = None,
        *,
        delivered: Delivered = (),
        past: PastStore | None = None,
        with_front: bool = True,
    ) -> Result:
        """Find the clusters.

        `progress(done, total)` counts null replicates and scans of earlier periods; raising from it cancels.

        `delivered` lists the first and last day of each span that the cases cover, so that days without a
        case are not taken for days without data. By default they cover their own first to last date.

        `past` holds the stream's earlier counts and scans. By default they come from `cases`.

        Without `with_front` the result lacks its front and isolines, which saves time over many scans.
        """
        rows = tidy(cases, "cases", self.area)
        study, source = self._open(rows, progress, delivered)
        notes: list[str | None] = []

        def judged(study: Study, source: NullSource, totals: list[int]) -> Findings:
            nulls, note = source.fetch(totals)
            notes.extend([note] if nulls else [])
            return Findings(self.area, self._model, study, source.method, make_judge(nulls, self.settings))

        def without(regions: np.ndarray) -> Findings:
            """What is left differs from night to night, so a ladder would only double the work."""
            rest = make_study(self.area, rows, self._baseline, self._model, delivered, regions)
            return judged(rest, self._null_source(rest, source.progress), [rest.null_total])

        tick = source.progress.tick
        sequel = partial(further_clusters, without, tick) if self.settings.sequential else None
        findings = whole = judged(study, source, rungs(source.method.problem, study.null_total))
        if self.settings.max_reported_share:
            findings = smaller(findings, self.settings.max_reported_share, tick)
        result = findings.result(tick, sequel, with_front=with_front)
        look_closer(result, findings, without, tick)
        result.null_note = next(filter(None, notes), None)
        result.null_reused = bool(notes) and result.null_note is None
        result._recent = study.searched_cases if self._model.learns else None
        if history := History.of(self.area, rows, self._baseline, self.settings, study, past):
            result._past = history.judge(result, self._workers.threads, source.progress)
            if isinstance(past, TablePast):
                history.keep(rows, whole.observed, whole.first_search, tick)
        source.progress.report()
        return result

    def prepare(
        self, cases: Tabular, progress: OnProgress | None = None, *, delivered: Delivered = ()
    ) -> int:
        """Build the nulls that somewhat more or fewer cases would need. Returns how many were missing."""
        study, source = self._open(cases, progress, delivered)
        return sum(
            source.fetch([rung])[1] is not None
            for rung in next_rungs(source.method.problem, study.null_total)
        )

    def satscan_tables(
        self, cases: Tabular, result: Result, *, delivered: Delivered = (), has_coordinates: bool = True
    ) -> dict[str, pd.DataFrame]:
        """The tables of SaTScan's result files, for the result that this scanner gave for the cases."""
        study, source = self._open(cases, None, delivered)
        tables = (
            Tables(self.area, study, result, has_coordinates).frames() if kinds_for(self.settings) else {}
        )
        if tables and self.settings.regularity is None:
            nulls, _ = source.fetch(rungs(source.method.problem, study.null_total)[-1:])
            for null in nulls.values():
                tables["llr"] = pd.DataFrame({"LLR": null.points[:, 0]})
        return tables

    def _open(
        self, cases: Tabular | Rows, progress: OnProgress | None, delivered: Delivered = ()
    ) -> tuple[Study, NullSource]:
        rows = tidy(cases, "cases", self.area)
        study = make_study(self.area, rows, self._baseline, self._model, delivered)
        return study, self._null_source(study, Progress(progress))

    def _null_source(self, study: Study, meter: Progress) -> NullSource:
        method = make_method(make_problem(self.area, study, self.settings, self._workers.threads), meter.tick)
        drawn, problem = study.expectation.stand_in or study.expectation, method.problem
        if drawn is not study.expectation:
            problem = make_problem(
                self.area, replace(study, expectation=drawn), self.settings, problem.threads
            )
        parts = key_parts(problem, self._model.null_key(drawn))
        return NullSource(method, problem, parts, self._store, self._workers, meter)


def scan(
    area: Map,
    cases: Tabular,
    population: Tabular | None = None,
    *,
    progress: OnProgress | None = None,
    delivered: Delivered = (),
    **keywords: Any,
) -> Result:
    """Scan once. The keywords are those of `Scanner`."""
    return Scanner(area, population, **keywords).scan(cases, progress, delivered=delivered)
