"""When a rise is over: a CUSUM (Page 1954) of the evidence that cases are back to usual.

It goes by weeks, or by longer periods, since single days follow the habits of those who report.
"""

import math

import numpy as np

from paretoscan.terms.periods import Calendar

_ODDS = math.log(20)
"""The evidence for the usual level, against a raised one, that ends a rise."""
_LEAST_RISE = 0.6
"""Cases a week that any raised level adds. Five weeks without a case then end the rise of a rare disease."""


def step_of(calendar: Calendar) -> int:
    """The periods that are summed for learning and for ending."""
    return 7 if calendar.period == "day" else 1


def in_steps(table: np.ndarray, step: int) -> np.ndarray:
    """Sums of `step` rows, of which the last ends with the table's. The first may be short."""
    if step == 1 or not len(table):
        return table
    return np.add.reduceat(table, np.arange(len(table) - step, -step, -step)[::-1].clip(0), axis=0)


def evidence_of_end(
    cases: np.ndarray, expected: np.ndarray, complete: np.ndarray, calendar: Calendar, ratio: float = 0
) -> np.ndarray:
    """By step and column: what each says for the usual level. `complete` is the share reported, by period.

    A raised level is two standard deviations above the usual one. For a signal whose own `ratio` is known, it
    is 2 to 4 times the usual one, and nearer 2 where a week's count is too small to tell those apart.
    """
    step = step_of(calendar)
    cases, expected = in_steps(cases, step), in_steps(expected, step)
    weeks = np.minimum(in_steps(complete, step) * calendar.mean_days / 7, 2)[:, None]
    rise = 2 * np.sqrt(expected)
    if ratio:
        rise = expected + (min(max(ratio, 2), 4) - 2) * (expected - _LEAST_RISE).clip(0)
    rise = rise + _LEAST_RISE * weeks
    return np.where(expected > 0, rise - cases * np.log1p(rise / np.maximum(expected, 1e-300)), 0.0)


def periods_since_end(evidence: np.ndarray, calendar: Calendar) -> np.ndarray:
    """By column: how many periods have passed since a rise last ended. Infinite if none has."""
    total, since = np.zeros(evidence.shape[1]), np.full(evidence.shape[1], np.inf)
    for row in evidence:
        total = np.maximum(total + row, 0)
        ended = total >= _ODDS
        since, total = np.where(ended, 0, since + step_of(calendar)), np.where(ended, 0, total)
    return since


def is_over(evidence: np.ndarray) -> bool:
    """Whether the latest steps of one column, however many, show the usual level."""
    return bool(np.cumsum(evidence[::-1]).max(initial=0) >= _ODDS)
