"""Line lists that name their cases: one row for each id, and the cases that are withdrawn."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from paretoscan.inputs.formats.grids import Grid
from paretoscan.inputs.options import TableOptions
from paretoscan.inputs.tables.entries import Entries, as_dates
from paretoscan.inputs.tables.structure.filters import holding
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import as_texts, is_missing
from paretoscan.terms.errors import InputError, counted, listed

_OWN_COLUMNS = ("case_id", "region", "date", "report_date", "withdrawn")


def latest(grid: Grid, left_out: Grid, options: TableOptions) -> tuple[Grid, list[str]]:
    """The last row of each case that stands, and the ids of those that are withdrawn or filtered out."""
    if not options.case_id_column:
        return grid, []
    column = grid.position(options.case_id_column, "--case-id-column")
    ids, others = as_texts(grid.columns[column]), as_texts(left_out.columns[column]).unique()
    if len(others):
        others = others.filter(~(is_missing(others) | pc.is_in(others, ids).to_numpy(zero_copy_only=False)))
    named = ~is_missing(ids)
    kept, notices = np.ones(len(grid), dtype=bool), []
    encoded = pc.dictionary_encode(ids)
    if len(encoded.dictionary) < len(grid):
        kept = ~(pd.Series(encoded.indices.to_numpy()).duplicated(keep="last").to_numpy() & named)
    if not kept.all():
        notices.append(
            f"Left out {counted(int((~kept).sum()), 'row')} whose case id comes again. The last row counts."
        )
    withdrawn = np.zeros(len(grid), dtype=bool)
    for name, values in options.withdrawn.items():
        withdrawn |= holding(grid.cells(grid.position(name, "--withdrawn")), values) & kept & named
    if withdrawn.any():
        notices.append(f"It withdraws {counted(int(withdrawn.sum()), 'case')}.")
    return grid.keep(kept & ~withdrawn, *notices), [*ids.filter(withdrawn).to_pylist(), *others.to_pylist()]


def line_list(entries: Entries, request: Request, withdrawn: list[str]) -> pd.DataFrame | None:
    """A row for each case that is counted, and then one for each that is withdrawn."""
    options, records = request.options, entries.records
    if not options.case_id_column:
        return None
    columns = {"case_id": records.texts(options.case_id_column).to_pandas()}
    columns["region"] = pd.Series(pd.Index(request.regions.ids).take(entries.region))
    for name, days in (("date", entries.day), ("report_date", entries.reported)):
        if days is not None:
            columns[name] = pd.Series(as_dates(days))
    for name, cells in records.strata.items():
        columns[name] = pd.Series(pd.Index(cells.values, dtype=str).take(cells.codes))
    kept = [name for name in options.keep_columns if not headings.matching(list(records.strata), name)]
    if taken := [name for name in (*kept, *records.strata) if name in _OWN_COLUMNS]:
        raise InputError(f"{listed(taken)} cannot be kept under that name. Leave it out, or rename it.")
    frame = pd.DataFrame(columns | {name: records.texts(name).to_pandas() for name in kept}, copy=False)
    return with_withdrawn(frame, withdrawn)


def with_withdrawn(cases: pd.DataFrame, withdrawn: list[str]) -> pd.DataFrame:
    whole = cases.reindex(range(len(cases) + len(withdrawn))) if withdrawn else cases
    if withdrawn:
        whole.loc[len(cases) :, "case_id"] = withdrawn
    return whole.assign(withdrawn=np.arange(len(whole)) >= len(cases))
