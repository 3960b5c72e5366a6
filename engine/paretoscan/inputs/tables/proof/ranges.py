"""Periods must tile time: no day may lie in two of a region's rows."""

import re

import numpy as np
import pandas as pd

from paretoscan.inputs.questions import ask
from paretoscan.inputs.tables.entries import Entries, as_dates
from paretoscan.inputs.tables.structure.records import Request
from paretoscan.inputs.texts import headings
from paretoscan.inputs.values.days import plain_days

STARTS = {"start", "starting", "begin", "beginning", "from", "debut", "inicio", "von", "beginn"}
_ENDS = {"end", "ending", "to", "until", "fin", "fim", "bis", "ende"}
_DAYS = r" ?(?:d|t|j|days?|tagen?|jours?|dias|giorni|dagen|dni)\b"
# "Deaths within 28 days" are counted once, so other numbers of days need a word such as "last".
_ROLLING = re.compile(
    rf"(?<!\d)(7|14){_DAYS}|(?:last|past|previous) (\d\d?){_DAYS}|\b([2-4]) ?weeks?\b|rolling|moving|glissant"
)


def overlapping(entries: Entries, counted_as: str, request: Request) -> np.ndarray:
    """The rows to leave out so that the periods tile time. Without `--repeats`, an overlap is refused.

    `counted_as` is the name of what is counted, which may say that each count covers several days.
    """
    none, repeats = np.zeros(len(entries), dtype=bool), request.options.repeats
    if entries.day is None or repeats == "add" or request.kind == "population":
        return none
    if (found := _ranges(entries, entries.day, counted_as)) is None:
        return none
    source, first, last = found
    rows = pd.DataFrame({"region": entries.region, "first": first, "last": last})
    ranges = rows.drop_duplicates().sort_values(["region", "first", "last"])
    before = ranges.groupby("region")[["first", "last"]].shift()
    # A range may be written as ending on the day when the next begins.
    clashes = ranges[(ranges["first"] < before["last"]) | (ranges["first"] == before["first"])]
    if clashes.empty:
        return none
    if repeats is None:
        pair = [*before.loc[clashes.index[0]], *clashes.iloc[0][["first", "last"]]]
        a, b, c, d = np.datetime_as_string(as_dates(np.array(pair)), "D")
        raise ask(
            f"{entries.records.spare.name}: the periods of {source} overlap, as {a} to {b} and {c} to {d} "
            "do, so a case would count more than once. The latest period can be kept, with the earlier ones "
            "that fit before it. If each case is in only one row, give --repeats add.",
            {
                "Keep the latest period, and those that fit before it": {"repeats": "last"},
                "Add up all: each case is in only one row": {"repeats": "add"},
            },
        )
    kept, region, free_until = [], -1, 0
    for at, start, end in (
        ranges.sort_values(["region", "last", "first"], ascending=False).to_numpy().tolist()
    ):
        if at != region or end < free_until:
            kept.append((at, start, end))
            region, free_until = at, start
    return ~pd.MultiIndex.from_frame(rows).isin(kept)


def _ranges(entries: Entries, day: np.ndarray, counted_as: str) -> tuple[str, np.ndarray, np.ndarray] | None:
    """Where a table says which days each row covers, and each row's first and last day."""
    records, dates = entries.records, entries.dates
    assert dates is not None
    assert records.date is not None
    if dates.lengths is not None:
        return "its dates", day, day + dates.lengths[records.date.codes] - 1
    if records.count is None:
        return None
    if headings.words(records.date_heading) & STARTS:
        for i, heading in enumerate(records.spare.headings):
            if headings.words(heading) & _ENDS:
                cells = records.cells(i)
                ends = plain_days(cells.values, dates.order)[cells.codes]
                if (ends >= as_dates(day)).mean() > 0.9:
                    last = np.where(np.isnat(ends), day, ends.astype(np.int64))
                    return f'"{records.date_heading}" and "{heading}"', day, last
    if rolling := _ROLLING.search(" ".join(headings.parted(counted_as))):
        days = int(rolling[1] or rolling[2] or 7 * int(rolling[3] or 1))
        return f'"{counted_as}"', day - days + 1, day
    return None
