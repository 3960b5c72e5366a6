"""The library's entry: `scan`, and `Scanner`, which keeps its nulls."""

from typing import Any

import pandas as pd

from paretoscan.inputs.formats.trees import with_tree
from paretoscan.models.study.expectation import Study
from paretoscan.models.study.tidy import Rows, Tabular
from paretoscan.models.study.timeline import Delivered
from paretoscan.results.result import Result
from paretoscan.scanning.history.past import PastStore
from paretoscan.scanning.pipeline import Pipeline
from paretoscan.scanning.satscan_results.tables import Tables, kinds_for
from paretoscan.search.significance.nulls import NullSource, rungs
from paretoscan.search.significance.store import NullStore
from paretoscan.terms.maps import Map
from paretoscan.terms.progress import OnProgress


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
        tables = {"population": population, "controls": controls, "expected": expected}
        self._pipeline = Pipeline(
            area, workers=workers, scheduler=scheduler, nulls=nulls, **tables, **with_tree(settings)
        )
        self.area, self.settings = area, self._pipeline.settings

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
        return self._pipeline.run(
            cases, progress, delivered=delivered, past=past, with_front=with_front
        ).result

    def prepare(
        self, cases: Tabular, progress: OnProgress | None = None, *, delivered: Delivered = ()
    ) -> int:
        """Build the nulls that somewhat more or fewer cases would need. Returns how many were missing."""
        return self._pipeline.prepare(cases, progress, delivered=delivered)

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
        scene = self._pipeline.scene(cases, progress, delivered)
        return scene.study, scene.nulls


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
