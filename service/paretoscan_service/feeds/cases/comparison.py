"""Works out what a line list changes in a stream's cases, and what taking an import back changes.

An import stores only the versions that are new. It also keeps the numbers of all that it held, which is
enough to replay the imports without one of them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from paretoscan.terms.errors import InputError, counted
from paretoscan_service.feeds.cases.versions import (
    NO_DETAILS,
    VERSIONS,
    CaseChanges,
    latest_versions,
    positions,
    read_cases,
    read_versions,
    stored_ids,
    unpacked_numbers,
)
from paretoscan_service.store.strata import as_json, packed
from paretoscan_service.store.tables import Import, Stream
from paretoscan_service.store.tables.streams import CURRENT

CONTENT = ["region", "date", "report_date", "strata", "details"]
"""A case that differs in any of these is a new version."""
LINE_LIST = pa.schema([*map(VERSIONS.field, ["case_id", *CONTENT]), pa.field("withdrawn", pa.bool_())])
"""What a delivery says of single cases, with one row for each id."""
_LONGEST_ID = 200


def as_line_list(frame: pd.DataFrame, strata: Sequence[str]) -> pa.Table:
    """The `line_list` of a `Table`, with dates, in the form of `LINE_LIST`."""
    if (
        frame["case_id"].str.len().max() > _LONGEST_ID
        or frame["case_id"].str.contains("\0", regex=False).any()
    ):
        raise InputError(
            f"A case id is plain text of at most {_LONGEST_ID} characters. Check --case-id-column."
        )
    ours = ("case_id", "region", "date", "report_date", "withdrawn")
    columns = {name: pa.array(frame[name]) if name in frame else pa.nulls(len(frame)) for name in ours}
    columns["strata"] = packed(frame, strata)
    columns["details"] = as_json(frame, [name for name in frame.columns if name not in (*ours, *strata)])
    # In order, the same cases have the same digest, and the index of their ids grows only at its end.
    return pa.table(columns).select(LINE_LIST.names).cast(LINE_LIST).sort_by("case_id")


@dataclass(frozen=True)
class LineList:
    cases: pd.DataFrame
    withdrawn: Sequence[str]
    spared: Sequence[str]
    """The cases whose rows were set aside. They stay as they are, though the delivery replaces their days."""

    @classmethod
    def of(cls, rows: pa.Table | None, spared: Sequence[str]) -> "LineList":
        frame = (LINE_LIST.empty_table() if rows is None else rows).to_pandas(date_as_object=False)
        withdrawn = frame.pop("withdrawn")
        return cls(frame[~withdrawn], frame["case_id"][withdrawn].tolist(), spared)


@dataclass(frozen=True)
class Comparison:
    """A line list beside the stream's cases."""

    cases: int
    changes: CaseChanges
    stated: np.ndarray
    """The numbers of the versions that it holds."""
    withdrawn: np.ndarray
    """The numbers of the versions that it names as withdrawn."""
    kept_out: int
    """Cases that it repeats unchanged after they were withdrawn by hand."""

    def notices(self) -> list[str]:
        closed, opened = self.changes.closed, self.changes.opened
        changed = int((positions(opened["case_id"], closed["case_id"]) >= 0).sum())
        notices = [
            f"Cases: {len(opened) - changed:,} new, {changed:,} changed, {len(closed) - changed:,} withdrawn."
        ]
        if self.kept_out:
            notices.append(f"Left out {counted(self.kept_out, 'case')} that had been withdrawn by hand.")
        return notices


def compare(
    session: Session, stream: Stream, sent: LineList, replaced: tuple[date, date] | None, today: date
) -> Comparison:
    """Nothing is stored yet. The cases of the `replaced` days that the line list lacks are withdrawn."""
    cases = sent.cases.reset_index(drop=True)
    others = pd.Series([*sent.withdrawn, *sent.spared], dtype=cases["case_id"].dtype)
    ids = stored_ids(session, stream, pd.concat([cases["case_id"], others], ignore_index=True))
    known = latest_versions(session, stream, ids)
    stands, numbers = known["to_revision"].to_numpy() == CURRENT, known["number"].to_numpy()
    at, withdrawn, spared = np.split(
        positions(ids, known["case_id"]), np.cumsum([len(cases), len(sent.withdrawn)])
    )
    withdrawn, spared = withdrawn[withdrawn >= 0], np.setdiff1d(spared, [-1, *withdrawn])

    arrival = pd.Timestamp(today) if stream.first_date else pd.NaT
    erased = ids[: len(cases)] != cases["case_id"]
    details = cases["details"].mask(erased, NO_DETAILS)
    cases = cases.assign(case_id=ids[: len(cases)], details=details, erased=erased, arrival_date=arrival)
    cases["arrival_date"] = cases["arrival_date"].astype(known["arrival_date"].dtype)
    is_known = at >= 0
    before = known.iloc[at[is_known]].set_axis(cases.index[is_known])
    same = np.zeros(len(cases), bool)
    if len(before):
        cases.loc[is_known, "arrival_date"] = before["arrival_date"]
        same[is_known] = _alike(cases[is_known], before)
    stated = np.empty(len(cases), np.int64)
    stated[same], stated[~same] = numbers[at[same]], stream.case_versions + np.arange((~same).sum())
    unchanged, kept_out = same.copy(), same.copy()
    unchanged[same] = stands[at[same]]
    kept_out[same] = ~unchanged[same] & np.isin(stated[same], _withdrawn_by_hand(session, stream))

    leaving = np.union1d(at[is_known & ~same], withdrawn)
    closed = known.iloc[leaving[stands[leaving]]]
    if replaced and stream.case_versions:
        stood = read_cases(session, stream, stream.revision, *replaced)
        closed = pd.concat([closed, stood[positions(stood["case_id"], ids) < 0]])
    opened = cases.assign(number=stated)[~unchanged & ~kept_out]
    spared = np.setdiff1d(spared[stands[spared]], at)
    held = np.concatenate([stated, numbers[spared]])
    return Comparison(len(cases), CaseChanges(closed, opened), held, numbers[withdrawn], int(kept_out.sum()))


def replay(session: Session, stream: Stream) -> CaseChanges:
    """The changes that make the cases what the imports that are not withdrawn would have made them."""
    versions = read_versions(session, stream)
    numbered = versions.drop_duplicates("number").sort_values("number")
    case_of, ids = pd.factorize(numbered["case_id"])
    days = numbered["date"].to_numpy().astype("datetime64[D]")
    standing = np.full(len(ids), -1)
    imports = select(
        Import.replace,
        Import.first_day,
        func.coalesce(Import.last_day, Import.last_date),
        Import.stated_cases,
        Import.withdrawn_cases,
    )
    imports = imports.filter_by(stream=stream.name, withdraw_time=None).order_by(Import.revision)
    for replace, first, last, stated, withdrawn in session.execute(imports).all():
        if replace:
            standing[(days[standing] >= first) & (days[standing] <= last)] = -1
        standing[case_of[unpacked_numbers(withdrawn)]] = -1
        numbers = unpacked_numbers(stated)
        standing[case_of[numbers]] = numbers
    wanted = np.setdiff1d(standing[standing >= 0], _withdrawn_by_hand(session, stream))
    current = versions[versions["to_revision"] == CURRENT]
    return CaseChanges(
        current[~np.isin(current["number"], wanted)], numbered.iloc[np.setdiff1d(wanted, current["number"])]
    )


def _alike(one: pd.DataFrame, other: pd.DataFrame) -> np.ndarray:
    equal = [(one[name] == other[name]) | (one[name].isna() & other[name].isna()) for name in CONTENT]
    return np.asarray(np.all(equal, axis=0))


def _withdrawn_by_hand(session: Session, stream: Stream) -> np.ndarray:
    """These versions stay out, or the next full export would undo the withdrawal."""
    query = select(Import.withdrawn_cases).filter_by(stream=stream.name, correction=True, withdraw_time=None)
    return np.concatenate([np.empty(0, np.int64), *map(unpacked_numbers, session.scalars(query))])
