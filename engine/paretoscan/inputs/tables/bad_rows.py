"""Bad rows that the user allows to be set aside, with their reasons."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from paretoscan.inputs.faults import BadRowsError
from paretoscan.inputs.formats.grids import Grid, taken
from paretoscan.inputs.options import TableOptions
from paretoscan.inputs.texts.cells import as_text
from paretoscan.inputs.texts.checks import Checks
from paretoscan.terms.errors import counted

# These are doubts about a whole column. To drop the rows that show them would lose a biased part of it.
_NEVER_SET_ASIDE = ("ambiguous-date", "ambiguous-number", "missing-year")
# In a small file one bad row is a large share, so this many are allowed while the good rows outnumber them.
_A_FEW = 5
_TYPES = {
    "row": "int64",
    "reason": "str",
    "message": "str",
    "value": "str",
    "cases": "float64",
    "region": "str",
    "date": "datetime64[s]",
    "case_id": "str",
    "cells": "object",
}


def none() -> pd.DataFrame:
    return _NONE.copy(deep=False)


_NONE = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in _TYPES.items()})


def allowed(checks: Checks, options: TableOptions) -> np.ndarray:
    """Which records are bad. Raises `BadRowsError` unless they may be set aside."""
    if options.bad_rows == "refuse" or any(fault.reason in _NEVER_SET_ASIDE for fault in checks.faults):
        checks.finish()
    bad = np.zeros(len(checks.rows), dtype=bool)
    for found in checks.found:
        bad[found.records] = True
    share = bad.mean()
    is_few = "max_bad_share" not in options.model_fields_set and bad.sum() <= _A_FEW and share < 0.5
    if bad.all() or (share > options.max_bad_share and not is_few):
        raise BadRowsError(
            checks.name,
            checks.faults,
            f"That is {share:.0%} of the rows, too many to set aside: "
            f"--max-bad-share is {options.max_bad_share:g}.",
        )
    return bad


def in_use(grid: Grid, unused: Sequence[str], options: TableOptions) -> Grid:
    """The columns whose cells are kept with a bad row. Nothing else of the file may be stored."""
    wanted = options.bad_rows == "set-aside"
    return grid.select([i for i, heading in enumerate(grid.headings) if wanted and heading not in unused])


def cells(grid: Grid, rows: np.ndarray) -> list[dict[str, str]]:
    distinct, which = np.unique(np.searchsorted(grid.rows, rows), return_inverse=True)
    columns = [map(as_text, taken(column, distinct).to_pylist()) for column in grid.columns]
    found = [dict(zip(grid.headings, texts, strict=True)) for texts in zip(*columns, strict=True)]
    return [found[i] for i in which]


def described(checks: Checks, bad: np.ndarray, columns: dict[str, Any]) -> pd.DataFrame:
    """A row for each bad record, with the first thing that is wrong with it. `columns` adds what is known."""
    causes = [
        pd.DataFrame({"reason": each.reason, "message": each.cure, "value": each.texts}, each.records)
        for each in checks.found
    ]
    frame = pd.concat(causes)
    frame = frame[~frame.index.duplicated()].sort_index().assign(row=checks.rows[bad], **columns)
    frame = frame.reindex(columns=list(_TYPES))
    frame = frame.astype(_TYPES).where(frame.notna())  # pandas 2 makes the text "nan" of a missing one.
    return frame.sort_values("row", kind="stable", ignore_index=True)


def notice(aside: pd.DataFrame, kind: str) -> str:
    causes = []
    for reason, rows in aside.groupby("reason", sort=False)["row"]:
        numbers = rows.unique()
        shown = ", ".join(map(str, numbers[:5])) + (
            f" and {len(numbers) - 5:,} more" if len(numbers) > 5 else ""
        )
        causes.append(f"{str(reason).replace('-', ' ')} in row{'s' if len(numbers) > 1 else ''} {shown}")
    return (
        f"Set aside {counted(aside['row'].nunique(), 'bad row')}, with {aside['cases'].sum():,.0f} {kind}: "
        f"{'; '.join(causes)}."
    )
