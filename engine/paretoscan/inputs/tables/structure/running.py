"""Running totals, and negative counts that correct others."""

import re

import numpy as np
import pandas as pd

from paretoscan.inputs.options import TableOptions
from paretoscan.inputs.questions import ask
from paretoscan.inputs.texts.checks import Checks
from paretoscan.inputs.texts.headings import fold, words
from paretoscan.terms.errors import InputError, counted

# A first running total this many times the largest later rise holds the history before the file.
_TELLING_FIRST_TOTAL = 10
_RUNNING = re.compile(r"\b(cum\b|cumul|running|ac+umul|kumul|ytd)|累計|累计")
_KINDS = {"Running totals": {"cumulative": True}, "New cases on each date": {"cumulative": False}}


def without_negatives(counts: np.ndarray, options: TableOptions, checks: Checks) -> np.ndarray:
    """With `--negatives zero`, a negative count is dropped before it can cancel a count beside it."""
    if options.cumulative or options.negatives != "zero" or not (negative := counts < 0).any():
        return counts
    what = counted(int(negative.sum()), "negative count")
    checks.notices.append(f"{what} of {-counts[negative].sum():,.0f} in all: counted as zero.")
    return counts.clip(0)


def says_running(heading: str) -> bool:
    return _RUNNING.search(" ".join([fold(heading), *words(heading)])) is not None


def check_not_running(frame: pd.DataFrame, heading: str, checks: Checks) -> None:
    """Running totals that are read as counts would make a false outbreak of everything."""
    if "date" not in frame or frame["date"].min() == frame["date"].max():
        return
    if says_running(heading):
        raise ask(
            f'{checks.name}: "{heading}" seems to hold running totals. If it does not, give --no-cumulative.',
            _KINDS,
        )
    head = frame[:100_000]
    head = head[head["count"] > 0]  # A zero may stand for a blank between two totals.
    changes = head.groupby([name for name in head if name not in ("date", "count")])["count"].diff()
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    says_total = re.search(r"\btota|\bsum", " ".join(words(heading))) is not None
    if rises < (6 if says_total else 20) or falls >= rises / 10:
        return
    # An epidemic can rise everywhere for a few weeks, but not at nearly every step for long.
    if head["date"][changes > 0].nunique() >= (3 if says_total else 7) and (says_total or rises >= 30):
        raise ask(
            f"{checks.name}: the counts rise {rises:,} times and fall {falls:,} times, so they seem to be "
            "running totals. If they are not, give --no-cumulative.",
            _KINDS,
        )
    checks.notices.append("The counts hardly ever fall. If they are running totals, give --cumulative.")


def increments(frame: pd.DataFrame, options: TableOptions, checks: Checks) -> pd.DataFrame:
    """Counts that are never negative, from running totals or from counts with corrections.

    `frame` is sorted, with one row for each key. Its last column is `count`.
    """
    if options.cumulative and "date" not in frame:
        raise InputError(f"{checks.name} has no dates, so it cannot hold running totals. See --date-column.")
    series = frame.groupby([name for name in frame if name not in ("date", "count")], sort=False).ngroup()

    def rises(totals: pd.Series) -> pd.Series:
        return totals - totals.groupby(series).shift(fill_value=0)

    totals = frame["count"] if options.cumulative else frame["count"].groupby(series).cumsum()
    changes = rises(totals)
    rule = options.negatives or "later"
    if rule == "zero":
        counts = changes.clip(lower=0)
    elif rule == "later":
        counts = rises(totals.groupby(series).cummax().clip(lower=0))
    else:
        counts = rises(totals[::-1].groupby(series[::-1]).cummin()[::-1].clip(lower=0))
    if falls := int((changes < 0).sum()):
        fate = "counted as zero" if rule == "zero" else f"taken off {rule} counts"
        what = counted(falls, "fall" if options.cumulative else "negative count")
        checks.notices.append(f"{what} of {-changes[changes < 0].sum():,.0f} in all: {fate}.")
    frame = frame.assign(count=counts)
    return _from_first_total(frame, options, checks) if options.cumulative and len(frame) else frame


def _from_first_total(frame: pd.DataFrame, options: TableOptions, checks: Checks) -> pd.DataFrame:
    by_date = frame.groupby("date")["count"].sum()
    first, later = by_date.iloc[0], by_date.iloc[1:].to_numpy().max(initial=0)
    if options.first_total == "baseline":
        return frame[frame["date"] > by_date.index[0]]
    if options.first_total is None and first > _TELLING_FIRST_TOTAL * later:
        raise ask(
            f"{checks.name}: the running totals start at {first:,.0f} and then rise by at most {later:,.0f}, "
            "so they seem to hold earlier cases. Give --first-total baseline to count only the rises, or "
            "--first-total count to put them all on the first date.",
            {
                "Count only the rises after the first date": {"first_total": "baseline"},
                "Count the first totals too, on the first date": {"first_total": "count"},
            },
        )
    if options.first_total is None and first:
        checks.notices.append(f"Counted the first totals, {first:,.0f}, on their date. See --first-total.")
    return frame
