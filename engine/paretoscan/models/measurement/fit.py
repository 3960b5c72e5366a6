"""A log value is its site's own level, plus the map's in that period, plus an error of a learned spread."""

from dataclasses import replace

import numpy as np
from scipy import special

from paretoscan.models.forecast.fit import null_total, population_of, weighed_expectation
from paretoscan.models.forecast.weighing import count_with_llr
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, Weighed
from paretoscan.models.study.measured import Measured, mean_of
from paretoscan.terms.errors import listed
from paretoscan.terms.notices import Notice

_LEVEL_DAYS, _SPREAD_DAYS = 56, 182
"""The half-lives of what a value says of its site's level, and an error of its spread."""
_FEWEST_VALUES, _LEAST_WEIGHT = 4, 1.0
"""A site is judged once it has so many earlier values, while those still weigh as much as one new one."""
_FEWEST_SITES = 5
"""Fewer say too little of the map's level."""
_UNKNOWN_SPREAD, _LEAST_SPREAD, _PRIOR_ERRORS = 1.0, 0.1, 10
_FLAT = 0.02
"""What a window in which nothing moved counts for. Enough of them make a first detection stand out."""
_OUTLIER = 3.0
"""A value teaches as if it lay at most so many spreads from the usual."""
_SCALE = 100.0
"""The Poisson mean on which a site is weighed. It is large, so that a zone's LLR is nearly a normal's."""


def expect(evidence: Evidence) -> Expectation:
    assert evidence.timeline is not None
    lead, days = evidence.searched, evidence.timeline.calendar.mean_days
    values, teaches = (
        _values(evidence),
        evidence.outside(evidence.settings.exclude_baseline, "--exclude-baseline"),
    )
    teaches[-lead:] = False
    floors = _floors(values, teaches)
    logs = np.log(np.where(values == 0, floors, values))
    level = _map_level(logs, teaches)
    # A period with few sites keeps the level of the last one that had enough.
    carried = np.nan_to_num(level[np.maximum.accumulate(np.arange(len(level)) * np.isfinite(level))])
    carried[: np.isfinite(level).argmax()] = np.nan_to_num(level[np.isfinite(level).argmax()])
    own, doubt = _own_levels(
        np.where(teaches, logs - carried[:, None], np.nan), lead, 0.5 ** (days / _LEVEL_DAYS)
    )
    # Without its floor, a site with nothing detected would seem to rise whenever the map fell.
    usual = np.maximum(own + carried[:, None], np.log(floors))
    lengths = range(evidence.settings.min_periods, lead + 1)
    weights = teaches * 0.5 ** (np.arange(len(logs))[::-1, None] * days / _SPREAD_DAYS)
    deviates = np.array([_deviates(logs - usual, doubt, weights, length) for length in lengths])

    warnings = _warnings(evidence, logs, usual)
    expectation = weighed_expectation(
        evidence, population_of(evidence), evidence.cases, evidence.cases, _weighed(deviates), warnings
    )
    return replace(expectation, variances=None, measured=Measured(logs, usual, values > 0, level))


def _values(evidence: Evidence) -> np.ndarray:
    """By period and site: the mean of the measurements since any break, or NaN."""
    measured, timeline, day = evidence.case_rows[0].measured, evidence.timeline, evidence.settings.break_date
    assert measured is not None
    assert timeline is not None
    values = evidence.by_cell(measured) / np.where(evidence.cases > 0, evidence.cases, np.nan)
    if day and day <= timeline.dates(0, timeline.length)[1]:
        values[: max(timeline.calendar.number(day) - timeline.first, 0)] = np.nan
    return values


def _floors(values: np.ndarray, teaches: np.ndarray) -> np.ndarray:
    """By site: what stands for a value that was not detected. It is half the least that was."""
    least = np.where(teaches & (values > 0), values, np.inf).min(axis=0)
    if (known := np.isfinite(least)).any():
        return np.where(known, least, np.median(least[known])) / 2
    # The first detections of all say little of the limit, and must stand out.
    return np.full(len(least), values[values > 0].min() / 10 if (values > 0).any() else 1.0)


def _map_level(logs: np.ndarray, teaches: np.ndarray) -> np.ndarray:
    """By period, from a median polish (Tukey 1977), so that sites can come and go without moving it."""
    level = np.zeros(len(logs))
    for _ in range(3):
        sites = _medians(np.where(teaches, logs - level[:, None], np.nan).T, 1)
        level = _medians(logs - sites, _FEWEST_SITES)
    # A median's own error would pass for a rise in every large zone. One step towards the mean removes most.
    residuals = logs - sites - level[:, None]
    reach = _OUTLIER * _medians(np.abs(residuals[teaches]).reshape(1, -1), 1) if teaches.any() else 0
    return np.asarray(level + mean_of(residuals.clip(-reach, reach), 1) + _medians(sites[None], 1))


def _medians(table: np.ndarray, fewest: int) -> np.ndarray:
    """Of each row's known figures. NaN if they are too few."""
    ordered, known = np.sort(table, axis=1), np.isfinite(table).sum(axis=1)
    middle = np.take_along_axis(ordered, np.column_stack([(known - 1).clip(0) // 2, known // 2]), axis=1)
    return np.where(known >= fewest, middle.mean(axis=1), np.nan)


def _own_levels(residuals: np.ndarray, lead: int, decay: float) -> tuple[np.ndarray, np.ndarray]:
    """By period and site: its level as it was known before then, and that level's variance in errors' own.

    Each period is forecast from `lead` before it, and so are all the judged ones from before the first.
    """
    spread = np.sqrt(mean_of((residuals - mean_of(residuals, 0)) ** 2, None))
    reach = _OUTLIER * np.fmax(spread, _LEAST_SPREAD)
    levels, weights = np.full((2, len(residuals), residuals.shape[1]), np.nan)
    level, weight, seen = np.zeros((3, residuals.shape[1]))
    for period, row in enumerate(residuals[:-lead]):
        known, step = np.isfinite(row), np.nan_to_num(row - level)
        step = np.where(seen >= _FEWEST_VALUES, step.clip(-reach, reach), step)
        weight, seen = weight * decay + known, seen + known
        level = level + step / np.maximum(weight, 1)
        levels[period + lead] = np.where((seen >= _FEWEST_VALUES) & (weight >= _LEAST_WEIGHT), level, np.nan)
        weights[period + lead] = np.maximum(weight, _LEAST_WEIGHT)
    levels[-lead:], weights[-lead:] = levels[-1], weights[-1]
    return levels, 1 / weights


def _deviates(excess: np.ndarray, doubt: np.ndarray, weights: np.ndarray, length: int) -> np.ndarray:
    """By site: the normal deviate of its mean excess in the latest periods, or NaN.

    The spread is that of earlier windows that lay above the usual, since those below hold the zeros.
    """
    padded = np.vstack([np.full((length - 1, excess.shape[1]), np.nan), excess])
    windows = np.lib.stride_tricks.sliding_window_view(padded, length, axis=0)
    errors = mean_of(windows, 2) / np.sqrt(1 / np.isfinite(windows).sum(axis=2).clip(1) + doubt)
    is_above, is_flat = errors > 1e-9, np.abs(errors) <= 1e-9
    pooled_errors = 1 + (weights * (is_above + _FLAT * is_flat)).sum() / length
    squares, weights = np.where(is_above, errors, 0) ** 2, weights * is_above / length
    pooled = _UNKNOWN_SPREAD**2
    for limit in (np.inf, _OUTLIER**2):  # The second round cuts outbreaks down.
        sums = (np.minimum(squares, limit * pooled) * weights).sum(axis=0)
        pooled = max((sums.sum() + _UNKNOWN_SPREAD**2) / pooled_errors, _LEAST_SPREAD**2)
    errors_seen = weights.sum(axis=0) + _PRIOR_ERRORS
    ratios = errors[-1] / np.sqrt((sums + _PRIOR_ERRORS * pooled) / errors_seen)
    # Student's tails allow for the spread being an estimate.
    return np.asarray(
        -special.ndtri(special.stdtr(errors_seen, -np.abs(ratios)).clip(1e-300)) * np.sign(ratios)
    )


def _weighed(deviates: np.ndarray) -> Weighed:
    """Poisson counts that are as surprising. A site without a value links others, at a small cost."""
    known, high = np.isfinite(deviates), deviates > 0.1
    observed = np.where(known, _SCALE + deviates * np.sqrt(_SCALE), 0).clip(0)
    observed[high] = count_with_llr(np.full(high.sum(), _SCALE), deviates[high] ** 2 / 2)
    sites = deviates.shape[1]
    return Weighed(observed, np.where(known, _SCALE, 1), observed, None, null_total(_SCALE * sites, sites))


def _warnings(evidence: Evidence, logs: np.ndarray, usual: np.ndarray) -> list[str]:
    lead, ids = evidence.searched, np.array(evidence.area.ids)
    measured, is_known = np.isfinite(logs[-lead:]).any(axis=0), np.isfinite(usual[-1])
    if not (measured & is_known).any():
        cause = f"No site has both a recent value and {_FEWEST_VALUES} earlier ones"
        return [Notice(f"{cause}, so nothing can be judged. This is not an all-clear.")]
    was_measured = np.isfinite(logs[-3 * lead : -lead]).any(axis=0)
    reasons = {
        "Too few earlier values": measured & ~is_known,
        "Not measured lately": was_measured & ~measured,
    }
    return [
        Notice(f"{reason}, so not judged: {listed(ids[sites])}. A rise there would be missed.")
        for reason, sites in reasons.items()
        if sites.any()
    ]
