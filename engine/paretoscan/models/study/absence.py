"""Tells a missing report from a zero, and a batch of late reports from a rise. docs/absence.md has the rules.

Only two kinds of cell are ever marked: one without cases, and one that ends a run of those with about as
many cases as the run lacked. Whatever is clearly more than that stays, to be judged.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from paretoscan.models.study.groups import groups_of
from paretoscan.terms.maps import Map
from paretoscan.terms.periods import Period

BLOCKS: dict[Period, int] = {"day": 7, "week": 4, "month": 3, "year": 1}
"""Periods in a block. An office that reports in batches is taken to send at least one in each."""
_REFERENCE = 4
"""The blocks before a run that show what it should have had. The lowest of them counts."""
_SURE, _DOUBTFUL = 12.0, 6.0
"""Cases that were due in a run. Poisson counts fall to 0 from these once in 160,000 runs and once in 400."""
_MOST_IDLE = 0.2
"""A series that spends more of its time in runs of over a block comes in waves, and its zeros are true."""
_STEADY = 0.9
_LEAST_LOST, _FEWEST_LOST, _USUAL_LEVEL = 0.2, 6, 0.6
_BUSY = 20
_MOST_EARLY, _EARLY_SHARE = 3, 0.2
EARLY_REACH = _MOST_EARLY + 8
"""The latest days that `early_days` looks at."""
_VARIATION, _DEVIATIONS = 0.15, 3.5
"""A batch may pass its due by so many standard deviations, with this variation on top of Poisson's."""
_COLUMNS = 2048
"""Series that are tested at once, which bounds the memory."""


class Absence(NamedTuple):
    """Both are by period and region."""

    silent: np.ndarray
    """Cells without a report."""
    batches: np.ndarray
    """Cells that hold the cases of the silent ones before them."""


class _Runs(NamedTuple):
    """Stretches of periods without cases, each from its start up to its end."""

    series: np.ndarray
    starts: np.ndarray
    ends: np.ndarray
    due: np.ndarray
    """The cases that each should have had. One with under `_SURE` counts only if a batch ends it."""


def find_absence(cases: np.ndarray, area: Map, period: Period, stated: np.ndarray | None = None) -> Absence:
    """`cases` are by period and region, and so is `stated`: the empty cells known to lack a report."""
    cases, block = cases.astype(np.int32), BLOCKS[period]
    totals = cases.sum(axis=1)
    found = [_silences(cases, totals, block), *_of_periods(cases, totals, period)]
    for groups in groups_of(area):
        runs = _silences(groups.sums(cases), totals, block)
        for start, end in set(zip(runs.starts.tolist(), runs.ends.tolist(), strict=True)):
            same = (runs.starts == start) & (runs.ends == end)
            due = groups.widened(runs.series[same], runs.due[same], cases[start:end].sum(axis=0) == 0)
            found.append(_together(np.flatnonzero(due), start, end)._replace(due=due[due > 0]))
    if stated is not None:
        series, starts, ends = stretches(stated)
        found.append(_Runs(series, starts, ends, np.full(len(series), np.inf)))
    return _with_batches(cases, _Runs(*map(np.concatenate, zip(*found, strict=True))), block)


def early_days(totals: np.ndarray) -> int:
    """How many of the last days hold no more than a few early reports. `totals` are the map's, by day."""
    for days in range(1, _MOST_EARLY + 1):
        week = totals[-days - 7 : -days]
        if len(week) < 7 or not totals[-1]:
            return 0
        # A weekend that is always quiet is not early.
        usual = np.minimum(np.median(week), week[:days])
        if (totals[-days:] > _EARLY_SHARE * usual).any():
            return 0
        if usual[-1] >= _BUSY / 2 and week[-1] > _EARLY_SHARE * min(np.median(week), totals[-days - 8 :][0]):
            return days
    return 0


def stretches(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The column, start and end of each stretch of marked rows, by column and then by start."""
    width = len(marked) + 1
    padded = np.zeros((marked.shape[1], width + 1), bool)
    padded[:, 1:-1] = marked.T
    edges = np.flatnonzero(padded[:, 1:] != padded[:, :-1])
    columns = edges[::2] // width
    return columns, edges[::2] - columns * width, edges[1::2] - columns * width


def _together(regions: np.ndarray, start: int, end: int) -> _Runs:
    return _Runs(regions, *(np.full(len(regions), value) for value in (start, end, np.inf)))


def _running(table: np.ndarray) -> np.ndarray:
    """The sums of the first 0, 1, 2 and more rows."""
    sums = np.zeros((len(table) + 1, *table.shape[1:]), table.dtype)
    np.cumsum(table, axis=0, out=sums[1:])
    return sums


def _reference(starts: np.ndarray, ends: np.ndarray, periods: int, block: int) -> np.ndarray:
    """For each run, the edges of the blocks that it is compared with. They are empty if there are none.

    They lie before it, and are shorter where little does. Only a short run at the start of a long study is
    compared with what follows it, since that could also be an outbreak.
    """
    steps = np.arange(_REFERENCE + 1)
    before = starts[:, None] - np.minimum(starts // _REFERENCE, block)[:, None] * steps[::-1]
    early = (starts < _REFERENCE) & (ends + _REFERENCE * block < periods) & (4 * ends <= periods)
    return np.where(early[:, None], ends[:, None] + 1 + block * steps, before)


def _silences(table: np.ndarray, totals: np.ndarray, block: int) -> _Runs:
    """The runs in which a column that normally has cases has too few for chance."""
    sums = table.sum(axis=0, dtype=table.dtype)
    # Any other column has too few cases for a run of at most _REFERENCE blocks to show.
    busy = np.flatnonzero(sums * min(_REFERENCE * block / len(table), 1) >= _DOUBTFUL)
    parts = [
        _silences_among(table, columns, sums[columns], totals, block)
        for columns in np.split(busy, range(_COLUMNS, len(busy), _COLUMNS))
    ]
    return _Runs(*map(np.concatenate, zip(*parts, strict=True)))


def _silences_among(
    table: np.ndarray, columns: np.ndarray, sums: np.ndarray, totals: np.ndarray, block: int
) -> _Runs:
    periods, on_map = len(table), _running(totals)
    series, starts, ends = stretches(table.take(columns, axis=1) == 0)
    lengths, elsewhere = ends - starts, on_map[ends] - on_map[starts]
    long = lengths * (lengths > block)
    idle = np.bincount(series, long, len(columns))[series] - long
    # The share over the whole study keeps an outbreak that has just ended from setting what is due.
    due = elsewhere * sums[series] / np.maximum(on_map[-1] - sums[series] - elsewhere, 1)
    # Where the rest of the map has next to nothing, the disease itself may have gone.
    kept = np.flatnonzero(np.minimum(due, elsewhere) >= _DOUBTFUL)
    kept = kept[idle[kept] <= _MOST_IDLE * (periods - lengths[kept])]
    series, starts, ends, due = columns[series[kept]], starts[kept], ends[kept], due[kept]
    if not len(kept):
        return _Runs(series, starts, ends, due)

    edges = _reference(starts, ends, periods, block)
    own, size = _in_blocks(table, series, edges), edges[:, 1] - edges[:, 0]
    shown = np.minimum(ends, starts + _REFERENCE * size)  # A reference says nothing of a longer time.
    by_pace = own.min(axis=1) / np.maximum(size, 1) * (shown - starts)
    shares = own / np.maximum(np.diff(on_map[edges]) - own, 1)
    lowest, elsewhere = shares.min(axis=1), on_map[shown] - on_map[starts]
    # A share that swings, as an ending outbreak's does, could as well have swung lower still.
    steadiness = np.minimum(1.5 * lowest / np.maximum(shares.mean(axis=1), 1e-12), 1)
    due = np.minimum.reduce([due, elsewhere, steadiness * np.minimum(by_pace, lowest * elsewhere)])
    kept = np.flatnonzero(due >= _DOUBTFUL)
    due[kept] /= _clumping(table, series[kept], edges[kept])
    kept = np.flatnonzero(due >= _DOUBTFUL)
    return _Runs(series[kept], starts[kept], ends[kept], due[kept])


def _clumping(table: np.ndarray, columns: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """How many cases tell no more than one, where they vary over twice as much as Poisson counts.

    The variance is that of the reference's neighbouring counts, apart from zeros, which may be missing
    reports. A negative binomial's chance of 0 is Poisson's with its mean over (d - 1) / log d.
    """
    rows = edges[:, :1] + np.arange((edges[:, -1] - edges[:, 0]).max(initial=0))
    roots = np.sqrt(table[np.minimum(rows, len(table) - 1), columns[:, None]] * (rows < edges[:, -1:]))
    pairs = roots[:, 1:] * roots[:, :-1] > 0
    steps = (np.abs(np.diff(roots)) * pairs).sum(axis=1) / np.maximum(pairs.sum(axis=1), 1)
    dispersions = np.maximum(np.pi * steps**2 / 2, 1 + 1e-9)
    return np.asarray((dispersions - 1) / np.log(dispersions))


def _in_blocks(table: np.ndarray, columns: np.ndarray, edges: np.ndarray) -> np.ndarray:
    """For each of some columns, its sums between its row of edges."""
    distinct, places = np.unique(columns, return_inverse=True)
    return np.diff(_running(table.take(distinct, axis=1))[edges, places[:, None]])


def _of_periods(cases: np.ndarray, totals: np.ndarray, period: Period) -> Iterator[_Runs]:
    """Periods that lack the reports of all regions, or of many, wherever those lie."""
    reporting = np.count_nonzero(cases, axis=1)
    # Days are compared with their own weekday, so that a weekend on which nobody ever reports is no gap.
    earlier = np.arange(len(cases))[:, None] - (7 if period == "day" else 1) * np.arange(1, 4)
    earlier = np.where(earlier >= 0, earlier, earlier[:, :1])
    usual = np.where(earlier[:, 0] >= 0, reporting[earlier.clip(0)].min(axis=1), 0)
    fewer = (reporting <= usual - np.maximum(_FEWEST_LOST, _LEAST_LOST * usual)) & (reporting > 0)
    empty = (reporting == 0) & (usual > 0) & (totals[earlier.clip(0)].min(axis=1) >= _BUSY)
    done = 0
    for start in np.flatnonzero(fewer | empty).tolist():
        before = cases[max(start - _REFERENCE * max(BLOCKS[period], 4), 0) : start]
        if start < done or len(before) < _REFERENCE:
            continue
        if empty[start]:
            back = totals[start:] > 0
        elif (lost := _lost(cases[start], before, cases[earlier[start]].mean(axis=0))).any():
            back = np.maximum.accumulate(cases[start:, lost] > 0).mean(axis=1) >= 0.5
        else:
            continue
        done = start + int(np.append(back, True).argmax())
        yield _together(np.flatnonzero(~cases[start:done].any(axis=0)), start, done)


def _lost(cases: np.ndarray, before: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The steady regions that have no case in a period, if the cases of the others do not explain that.

    In a true fall, the others have fewer too. Their first cases are left out, since each must have one.
    """
    steady = np.count_nonzero(before, axis=0) >= _STEADY * len(before)
    lost, others = steady & (cases == 0), steady & (cases > 0)
    level = (np.minimum(cases, 2 * means + 1)[others] - 1).sum() / max((means[others] - 1).sum(), 1)
    by_chance = np.maximum(np.exp(-level * means[steady]), 1 - _STEADY).sum()
    return np.asarray(lost & (level >= _USUAL_LEVEL) & (lost.sum() >= 2 * by_chance + _FEWEST_LOST))


def _with_batches(cases: np.ndarray, runs: _Runs, block: int) -> Absence:
    """Marks the runs, and the cells that make up for them: alone, or with the others of the same dates."""
    absence = Absence(np.zeros(cases.shape, bool), np.zeros(cases.shape, bool))
    if not len(runs.series):
        return absence
    periods, width = cases.shape
    by_due = np.argsort(-runs.due, kind="stable")
    keys = (runs.starts * (periods + 1) + runs.ends) * width + runs.series
    keys, firsts = np.unique(keys[by_due], return_index=True)
    regions, starts, ends, due = (part[by_due[firsts]] for part in runs)
    pools, after = np.unique(keys // width, return_inverse=True)[1], np.minimum(ends, periods - 1)

    levels = _levels(cases, _cells(regions, starts, after + 1))
    edges, on_map = _reference(starts, ends, periods, block)[:, [0, -1]], _running(levels)
    own = _in_blocks(cases, regions, edges)[:, 0]
    shares, paces = own / np.maximum(np.diff(on_map[edges])[:, 0], 1), own / np.diff(edges)[:, 0].clip(1)
    # An epidemic elsewhere must not raise what passes for a batch without limit.
    usual = np.minimum(shares * levels[after], 2 * paces)
    missed = np.minimum(shares * (on_map[ends] - on_map[starts]), 2 * paces * (ends - starts))
    observed, most = cases[after, regions] * (ends < periods), _most(usual + missed)
    pooled = (np.bincount(pools, part) for part in (np.minimum(observed, most), usual, missed))
    batch = (_is_batch(observed, usual, missed) | _is_batch(*pooled)[pools]) & (observed <= most)
    batch &= ends < periods

    absence.silent[_cells(*(part[(due >= _SURE) | batch] for part in (regions, starts, ends)))] = True
    absence.batches[ends[batch], regions[batch]] = True
    absence.batches[absence.silent] = False
    # A region that has sent nothing since a batch is gathering the next one, though its zeros are still few.
    latest = np.flatnonzero(batch & (usual >= _DOUBTFUL / 2) & (ends >= periods - block))
    for region, end in zip(regions[latest].tolist(), ends[latest].tolist(), strict=True):
        absence.silent[end + 1 :, region] |= not cases[end + 1 :, region].any()
    return absence


def _cells(regions: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    lengths = ends - starts
    return np.arange(lengths.sum()) + np.repeat(ends - lengths.cumsum(), lengths), np.repeat(regions, lengths)


def _levels(cases: np.ndarray, doubted: tuple[np.ndarray, np.ndarray]) -> np.ndarray:
    """By period, the cases that the whole map would have had, going by the cells that are not in doubt."""
    periods, regions = np.divmod(np.unique(np.ravel_multi_index(doubted, cases.shape)), cases.shape[1])
    sums, totals = cases.sum(axis=0, dtype=cases.dtype), cases.sum(axis=1, dtype=cases.dtype)
    covered = 1 - np.bincount(periods, sums[regions], len(cases)) / max(sums.sum(), 1)
    known = np.flatnonzero(covered > 0.1)
    if not len(known):
        return totals.astype(float)
    reported = totals - np.bincount(periods, cases[periods, regions], len(cases))
    return np.asarray(np.interp(np.arange(len(cases)), known, reported[known] / covered[known]))


def _most(due: np.ndarray) -> np.ndarray:
    return np.asarray(due + _DEVIATIONS * np.sqrt(due + (_VARIATION * due) ** 2))


def _is_batch(observed: np.ndarray, usual: np.ndarray, missed: np.ndarray) -> np.ndarray:
    """Whether the cases are too many for their own period, and fit it and the run together."""
    least = usual + np.maximum(0.4 * missed, 2 * np.sqrt(usual))
    return np.asarray((missed >= _DOUBTFUL) & (observed >= least) & (observed <= _most(usual + missed)))
