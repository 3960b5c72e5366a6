"""How complete recent periods are, learned from the days on which earlier cases were reported."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from paretoscan.models.study.tidy import Rows
from paretoscan.models.study.timeline import Timeline

COMPLETE = 0.95
"""A period with this share of its cases in counts as complete."""

_FEWEST_CASES = 30
_ENOUGH_CASES = 1000
_LEAST_DAYS, _LEAST_PERIODS = 56, 12
"""The delay is learned from the latest cases, as it shortens in an epidemic, but over at least this long."""
_LEAST_SHARE = 0.02

_POWERS = 2 ** (np.arange(-20, 13) / 4)
_SPREADS = np.array([0.01, 0.05, 0.1, 0.2, 0.4, 0.8])

_LATE = 0.75
"""A report is late if this share of its period's cases usually come before it."""
_FEWEST_LATE = 3
_BACKLOG_LEVEL = 0.001


@dataclass(frozen=True)
class Delays:
    overall: np.ndarray
    """By period: the share of its cases that have been reported so far, over the whole map."""
    shares: np.ndarray
    """The same by period and region."""
    backlogs: dict[int, date]
    """The regions that have just sent many late reports at once, with the day."""


@dataclass(frozen=True)
class _Reports:
    """Rows of cases. Both spans are in days from the first of the row's period."""

    regions: np.ndarray
    cases: np.ndarray
    delays: np.ndarray
    ages: np.ndarray
    """Until today, so the longest delay that could have been seen."""

    def where(self, kept: np.ndarray) -> "_Reports":
        return _Reports(self.regions[kept], self.cases[kept], self.delays[kept], self.ages[kept])


def learn_delays(rows: Rows, timeline: Timeline, lag: int, regions: int) -> Delays | None:
    """None if the report dates are too few, or too recent, to show when a period is complete."""
    assert rows.reported is not None
    rows = rows.where(~np.isnat(rows.reported) & (rows.values > 0))
    if rows.values.sum() < _FEWEST_CASES:
        return None
    assert rows.days is not None
    assert rows.reported is not None
    calendar, reported = timeline.calendar, rows.reported.astype(np.int64)
    numbers, period_of = np.unique(calendar.numbers(rows.days), return_inverse=True)
    starts = _days([calendar.first_day(number) for number in numbers])[period_of]
    edges = _days([calendar.first_day(timeline.first + at) for at in range(timeline.length + 1)])
    reached = [
        calendar.first_day(timeline.first + timeline.length - 1 + lag),
        *(last for _, last in timeline.delivered),
    ]
    today = int(max(reported.max(), starts.max(), *_days(reached)))
    reports = _Reports(rows.regions, rows.values, np.maximum(reported - starts, 0), today - starts)

    horizon = max(_LEAST_DAYS, round(_LEAST_PERIODS * calendar.mean_days))
    enough = np.searchsorted(np.bincount(reports.ages, reports.cases).cumsum(), _ENOUGH_CASES)
    reports = reports.where((reports.ages <= max(horizon, enough)) & (reports.delays <= horizon))
    if reports.cases.sum() < _FEWEST_CASES:
        return None
    curve = _reported_by(reports, horizon)
    if curve[min(reports.ages.max(), horizon) * 2 // 3] < 0.5:
        return None

    ages = np.clip(today - edges[:-1], 0, horizon)
    # Days that have not come yet are not late. The timeline knows that their period is partial.
    elapsed = np.clip((ages + 1) / np.diff(edges), 0, 1)
    overall = np.minimum(curve[ages] / np.where(ages < horizon, elapsed, 1), 1)
    overall = np.where(overall < COMPLETE, np.maximum(overall, _LEAST_SHARE), 1)
    shares = np.ones((timeline.length, regions))
    if (recent := np.flatnonzero(overall < 1)).size == 0:
        return Delays(overall, shares, {})
    slowness = _slowness(reports, curve, regions)
    shares[recent] = np.maximum(overall[recent, None] ** _POWERS @ slowness.T, _LEAST_SHARE)
    backlogs = _backlogs(reports, curve, int(ages[recent[0]]))
    for region, days_ago in backlogs.items():
        shares[ages >= days_ago, region] = 1
    return Delays(
        overall, shares, {region: np.datetime64(today - ago, "D").item() for region, ago in backlogs.items()}
    )


def _days(days: list[date]) -> np.ndarray:
    return np.array(days, "datetime64[D]").astype(np.int64)


def _reported_by(reports: _Reports, horizon: int) -> np.ndarray:
    """The share of cases that are reported within each delay, from 0 to the horizon.

    Recent cases with long delays cannot have been seen yet, so plain shares would make reports look quick.
    The product-limit estimator in reverse time allows for that (Lagakos, Barraj and De Gruttola 1988).
    """
    size = horizon + 2
    arrivals = np.bincount(reports.delays, reports.cases, size)
    at_risk = (
        arrivals.cumsum() - np.bincount(np.minimum(reports.ages + 1, size - 1), reports.cases, size).cumsum()
    )
    # One more case at risk keeps a few early reports from saying that none can come sooner.
    earlier = 1 - arrivals[1:] / (at_risk[1:] + 1)
    return np.cumprod(earlier[::-1])[::-1]


def _slowness(reports: _Reports, curve: np.ndarray, regions: int) -> np.ndarray:
    """For each region, the chance that its own curve is the map's to each of `_POWERS`.

    Over 1, its reports come later. How much regions differ is learned from them all (empirical Bayes), so a
    region departs from the map only as far as its reports show.
    """
    size, powered = len(curve), np.maximum(curve, 1e-12)[:, None] ** _POWERS
    on_day = np.log(np.maximum(np.diff(powered, axis=0, prepend=0), 1e-300))
    by_delay, by_age = (
        np.bincount(
            reports.regions * size + np.minimum(days, size - 1), reports.cases, regions * size
        ).reshape(-1, size)
        for days in (reports.delays, reports.ages)
    )
    log_likelihoods = by_delay @ on_day - by_age @ np.log(powered)
    # Reports that came together are one piece of evidence.
    days = np.unique((reports.ages - reports.delays) * regions + reports.regions)
    log_likelihoods *= (np.bincount(days % regions, minlength=regions) / np.maximum(by_age.sum(axis=1), 1))[
        :, None
    ]
    likelihoods = np.exp(log_likelihoods - log_likelihoods.max(axis=1, keepdims=True))
    priors = (
        1 + (np.log(_POWERS) / _SPREADS[:, None]) ** 2 / 3
    ) ** -2  # Student's t, since a few regions differ a lot.
    priors /= priors.sum(axis=1, keepdims=True)
    posterior = likelihoods * priors[np.log(likelihoods @ priors.T).sum(axis=0).argmax()]
    return np.asarray(posterior / posterior.sum(axis=1, keepdims=True))


def _backlogs(reports: _Reports, curve: np.ndarray, within: int) -> dict[int, int]:
    """By region, how many days ago it last sent far more late reports than the map's delays would give."""
    from scipy.special import pdtrc

    before = np.append(0, curve[:-1])
    late = before >= _LATE
    chances = np.append(np.where(late, curve - before, 0), 0)
    seen = curve[np.minimum(reports.ages, len(curve) - 1)]
    size = reports.regions.max() + 1
    found: dict[int, int] = {}
    for days_ago in range(within, -1, -1):
        delays = np.clip(reports.ages - days_ago, -1, len(curve))
        sent = (reports.delays == delays) & late[reports.delays]
        observed = np.bincount(reports.regions[sent], reports.cases[sent], size)
        if observed.max() >= _FEWEST_LATE:
            expected = np.bincount(reports.regions, reports.cases * chances[delays] / seen, size)
            unlikely = (observed >= _FEWEST_LATE) & (pdtrc(observed - 1, expected) < _BACKLOG_LEVEL)
            found |= dict.fromkeys(np.flatnonzero(unlikely).tolist(), days_ago)
    return found
