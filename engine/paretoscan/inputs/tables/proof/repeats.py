"""Rows that nothing tells apart: a delivery that came twice, or a case that is listed again."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from paretoscan.inputs.questions import ask
from paretoscan.inputs.tables.entries import Entries, as_dates
from paretoscan.inputs.tables.proof.dividers import is_shared
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.texts import headings
from paretoscan.inputs.texts.cells import Cells, as_texts, is_missing
from paretoscan.inputs.texts.spellings import spell
from paretoscan.terms.errors import InputError, counted, listed

_ENOUGH_ROWS = 20
_SEPARATE = {"Add them up: each row has other cases": {"repeats": "add"}}


def superseded(groups: np.ndarray, issue: Cells | None) -> np.ndarray:
    """Every row but the last of its group. The latest `issue` is the last, wherever it stands."""
    order = np.arange(len(groups))
    if issue is not None:
        dates = [spell(text) for text in issue.values]
        ranks = [(d.year or 0, d.number, d.day) if d and not d.unordered else (0, 0, 0) for d in dates]
        order = np.argsort((np.array(ranks) @ [10_000, 100, 1])[issue.codes], kind="stable")
    earlier = np.zeros(len(groups), dtype=bool)
    earlier[order] = pd.Series(groups[order]).duplicated(keep="last").to_numpy()
    return earlier


def check_rows(entries: Entries, groups: np.ndarray, request: Request) -> None:
    """Rows of one group are added only if they look like separate cases, and not like the same ones again."""
    counts, shared = np.nan_to_num(entries.count), is_shared(groups)
    rows = np.flatnonzero(shared & (counts > 0))
    rows = rows[is_shared(groups[rows])] if len(rows) else rows
    if not len(rows):
        return
    if (doubt := _doubt(entries, groups[rows], counts[rows], shared)) is None:
        return
    first = np.flatnonzero(groups == groups[rows[0]])[:2]
    where = f'"{request.regions.ids[entries.region[first[0]]]}"'
    if entries.day is not None:
        days = np.datetime_as_string(as_dates(np.unique(entries.day[rows])), "D")
        where = f"The dates are {listed(days, 4)}. The first is {where}"
    else:
        where = f"The first is {where}"
    raise ask(
        f"{entries.records.spare.name}: {counted(len(rows), 'row')} have the same "
        f"{'region' if entries.day is None else 'region and date'} as another, {doubt}. {where}, in rows "
        f"{' and '.join(map(str, entries.records.rows[first]))}. No column tells them apart, so they may be "
        "repeated. If they are separate cases, give --repeats add.",
        {"Keep the last of each": {"repeats": "last"}, **_SEPARATE},
    )


def _doubt(entries: Entries, groups: np.ndarray, counts: np.ndarray, shared: np.ndarray) -> str | None:
    """What is suspicious in the rows with cases that share a group."""
    rows = pd.DataFrame({"group": groups, "count": counts})
    rows["is_twin"] = rows.duplicated(keep=False)
    each = rows.groupby("group").agg(
        size=("count", "size"), sum=("count", "sum"), max=("count", "max"), are_twins=("is_twin", "all")
    )
    # Two separate cases are each a 1, so only larger counts tell.
    each = each[each["max"] > 1]
    is_by_case = (entries.count == 1).mean() > 0.5 and not (entries.count == 0).any()
    if each["are_twins"].mean() > 0.7 and (not is_by_case or len(each) > 2):
        return "and the same count"
    if len(each) > 1 and (np.isclose(2 * each["max"], each["sum"]) & (each["size"] > 2)).mean() > 0.7:
        raise InputError(
            f"{entries.records.spare.name}: of the rows of each region and date, one is the sum of the "
            "others, and no column says which. Remove the totals. If they are separate cases, give --repeats "
            "add."
        )
    is_exception = len(entries) >= _ENOUGH_ROWS and shared.mean() < 0.2 and not is_by_case
    return "unlike the rest of the table" if is_exception or _fills_its_dates(entries, shared) else None


def _fills_its_dates(entries: Entries, shared: np.ndarray) -> bool:
    """Whether some dates are there twice in nearly every region, while others are there once in all."""
    if entries.day is None:
        return False
    days = entries.day - entries.day.min()
    rows, repeated = np.bincount(days), np.bincount(days, shared)
    is_full = (repeated >= 0.9 * rows) & (rows >= 4)
    return bool(repeated[is_full].sum() > 0.9 * repeated.sum() and ((repeated == 0) & (rows > 1)).any())


def check_case_ids(entries: Entries) -> None:
    """In a line list, an id that comes again in the same region is one case with two rows."""
    records = entries.records
    for i, heading in enumerate(records.spare.headings):
        if not headings.names_cases(heading) or _rises(records.spare.columns[i]):
            continue
        ids = as_texts(records.spare.columns[i]).take(records.places())
        named = ~is_missing(ids)
        codes = pc.dictionary_encode(ids).indices.to_numpy()
        if len(np.unique(codes[named])) < 0.4 * named.sum():  # It numbers something else, such as households.
            continue
        again = pd.DataFrame({"id": codes, "region": entries.region}).duplicated().to_numpy() & named
        # Each region may number its own cases. Otherwise a case may also have moved.
        if not again.any() and (moved := pd.Series(codes).duplicated().to_numpy() & named).mean() < 0.05:
            again = moved
        if again.any():
            raise ask(
                f'{records.spare.name}: "{heading}" has '
                f"{listed(ids.filter(again).unique()[:1000].to_pylist(), 4)} more than once, so a case would "
                "count twice. If each row is another case, give --repeats add.",
                {f'Count each "{heading}" once': {"case_id_column": heading}, **_SEPARATE},
            )


def _rises(column: pa.ChunkedArray) -> bool:
    """Most ids are serial numbers, which are quicker to compare than to look up."""
    try:
        return bool((np.diff(column.cast(pa.int64()).to_numpy()) > 0).all())
    except pa.ArrowException:
        return False
