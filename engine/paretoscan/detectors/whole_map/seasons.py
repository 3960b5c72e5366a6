"""The map's total against its own seasons, after Farrington et al. (1996) and Noufaily et al. (2013).

A window expects the level of the weeks before it, changed as it changed at that time in earlier years. So
a trend over the years needs no term, and a slow rise is set against the level from before it began.
"""

from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np

from paretoscan.detectors.counting import figures, log_likelihood_ratio, series_of
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.detectors.whole_map.errors import (
    has_total_to_test,
    least_spread,
    p_value_of,
    reported_in,
    standard_deviations,
    whole_map_score,
)
from paretoscan.detectors.zones.current import notable_score
from paretoscan.models.baseline.endings import evidence_of_end, in_steps, periods_since_end, step_of
from paretoscan.models.study.bands import ORDINARY
from paretoscan.models.study.totals import YEARS, map_totals, periods_in_year, seasons_of_totals
from paretoscan.results.records import Cluster, ResultData, subject_of
from paretoscan.results.subjects import Peak, Subject

_SPREADS = 0.05 * 1.15 ** np.arange(28)
_REFERENCE_WEEKS, _REFERENCE_CASES = 6, 30
"""The level comes from so many weeks, or from more if they would hold fewer cases."""
_SEASON_CASES = 5
"""Added on both sides of an earlier year's change, so that a few cases make no season."""


class Seasons(Detector):
    """It goes by steps: weeks that end with the last day, or longer periods."""

    @staticmethod
    def suits(scene: Scene) -> bool:
        return has_total_to_test(scene) and scene.model.keeps_baseline

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        study, scanned = scene.study, scene.study.timeline
        assert scanned is not None
        assert scene.earlier_totals is not None
        own = study.cases.sum(axis=1)
        past = scene.earlier_totals, scene.settings, scanned, own
        if (exposure := study.expectation.exposure) is None:
            self._timeline, self._totals = seasons_of_totals(*past)
            self._reported = reported_in(scene, len(self._totals))
            self._reported[-len(own) :] *= study.reported_so_far[-len(self._totals) :]
        else:  # Only the scan's own periods come with their denominators.
            self._timeline, self._totals = map_totals(*past, len(own))
            self._reported = exposure[-len(self._totals) :].copy()
        self._reported[np.isnan(self._totals)] = np.nan
        self._step = step_of(scanned.calendar)
        self._year = round(periods_in_year(scanned) / self._step)
        self._covered = in_steps(self._reported, self._step) / self._step
        self._covered = np.where(self._covered > 0, self._covered, np.nan)
        self._steps = in_steps(self._totals, self._step) / self._covered
        """What the whole map would have reported."""
        known = self._steps[-self._year :][np.isfinite(self._steps[-self._year :])]
        wanted = _REFERENCE_CASES / max(known.mean() if len(known) else 0, 1e-9)
        self._reference = round(min(max(wanted, _REFERENCE_WEEKS * self._year / 52, 2), self._year))

    def findings(self, result: ResultData) -> list[Cluster]:
        best = self._best([subject_of(one) for one in result.clusters if one.significant])
        if best is None:
            return []
        score, p_value, steps = best
        found = self._counted(len(self._steps) - steps)
        evidence = {
            "score": score,
            "p_value": p_value,
            "recurrence_days": self.scene.recurrence_days(p_value),
        }
        return [found.model_copy(update=evidence)] if found else []

    def peaks(self, others: Sequence[Peak]) -> list[Peak]:
        notable, ids = notable_score(len(self.scene.area)), list(self.scene.area.ids)
        best = self._best([peak.subject for peak in others if peak.score >= notable])
        # Any two findings of the whole map overlap, so one region can stand for all.
        return [Peak(best[0], Subject(ids[:1], True), best[2] * self._step)] if best and best[1] < 1 else []

    def follows(self, subject: Subject) -> bool:
        return subject.whole_map and not subject.subgroup

    def since(self, subject: Subject, start: date, usual: Mapping[str, float]) -> Cluster | None:
        periods = max(self._timeline.length - self._timeline.span(start, start).start, 1)
        return self._counted(len(self._steps) - -(-periods // self._step), self._timeline.length - periods)

    def _best(self, signalled: Sequence[Subject]) -> tuple[float, float, int] | None:
        """The score, the p-value and the steps of the most unusual window whose rise goes on.

        The excess of signalled zones is set apart, or one outbreak would raise two signals.
        """
        study, calendar, count = self.scene.study, self._timeline.calendar, len(self._steps)
        lengths = sorted({-(-int(end - first) // self._step) for first, end in study.windows})
        lengths = [length for length in lengths if length < count]
        if not lengths:
            return None
        members = np.isin(self.scene.area.ids, [region for one in signalled for region in one.regions])
        excess = (
            study.cases[:, members].sum(axis=1)
            - study.expectation.shares[:, members].sum(axis=1) * study.total
        )
        excess = np.concatenate([np.zeros(count), in_steps(excess, self._step).clip(0)])
        expected, samples, years = self._forecasts(np.arange(count), lengths[-1])
        tests = []
        for length in lengths:
            first = count - length
            due = expected[first, :length] * self._covered[first:]
            seen = (self._steps[first:] * self._covered[first:] - excess[-length:]).clip(0)
            if not np.isfinite(seen + due).all():
                continue
            # Forecasts that knew no earlier year err far more, so they teach only while there are no others.
            starts = np.arange(max(first - length + 1, 0))
            starts = starts[years[starts] > 0] if (years[starts] > 0).sum() >= self._year / 2 else starts
            earlier = self._steps[starts[:, None] + np.arange(length)].sum(axis=1)
            spread = least_spread(
                earlier, expected[starts, :length].sum(axis=1), samples[starts] / length, _SPREADS
            )
            deviations = float(standard_deviations(seen.sum(), due.sum(), samples[first] / length, spread))
            by_period = (
                np.repeat(one / self._step, self._step)
                for one in (seen, due, self._covered[first:] * self._step)
            )
            cases, usual, complete = by_period
            ending = evidence_of_end(cases[:, None], usual[:, None], complete, calendar)
            if length > 1 and periods_since_end(ending, calendar)[0] < np.inf:
                continue
            # The cases beyond the ordinary range score as a region's would, however wide that range is.
            limit = _with_deviations(
                due.sum(), ORDINARY * np.sqrt(1 + length / samples[first]), float(spread)
            )
            beyond = float(log_likelihood_ratio(seen.sum(), limit))
            tests.append((max(whole_map_score(deviations, len(self.scene.area)), beyond), deviations, length))
        if not tests:
            return None
        score, deviations, length = max(tests)
        return score, p_value_of(deviations, len(lengths)), length

    def _forecasts(self, starts: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For windows from each start: each step's expected cases, and the steps and years behind them."""
        known = np.isfinite(self._steps)
        sums, counts = (np.append(0, np.cumsum(one)) for one in (np.where(known, self._steps, 0), known))

        def mean(first: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            first, end = first.clip(0, len(known)), end.clip(0, len(known))
            count = counts[end] - counts[first]
            return (sums[end] - sums[first]) / np.where(count, count, np.nan), count

        level, samples = mean(starts - self._reference, starts)
        then = starts - self._year * np.arange(1, YEARS + 1)[:, None]
        at, reach = then[..., None] + np.arange(length), round(self._year / 26)
        # A fortnight either side allows for a season's timing, and the step itself for a holiday's backlog.
        usual = np.fmax(mean(at - reach, at + reach + 1)[0], mean(at, at + 1)[0])
        before = np.where(then >= self._reference / 2, mean(then - self._reference, then)[0], np.nan)
        changes = (usual + _SEASON_CASES) / (before[..., None] + _SEASON_CASES)
        is_past = at < starts[:, None] - reach
        changes = np.sort(np.where(is_past, changes, np.nan), axis=0)
        years = np.isfinite(changes).sum(axis=0, keepdims=True)
        middle = [np.take_along_axis(changes, one.clip(0), 0)[0] for one in ((years - 1) // 2, years // 2)]
        change = np.where(years[0] > 0, np.sqrt(middle[0] * middle[1]), 1.0)
        samples = np.maximum(samples, 1)
        expected = np.maximum(level, 0.5 / samples)[:, None] * change
        # After a dip, expect half the way back to the lowest earlier year, less any lasting fall since then.
        fall = (mean(starts - self._year, starts)[0] + 1e-9) / (mean(then - self._year, then)[0] + 1e-9)
        fall = np.where(then >= self._year / 2, np.fmin(fall, 1), 1)
        lowest = np.fmin.reduce(np.where(is_past, usual, np.nan) * fall[..., None], axis=0)
        return np.fmax(expected, np.sqrt(expected * lowest)), samples, years[0, :, 0]

    def _counted(self, first: int, first_period: int | None = None) -> Cluster | None:
        """From a step to the last. Before it, the series shows what each step expected on its own."""
        count, timeline, step = len(self._steps), self._timeline, self._step
        if not 0 < first < count:
            return None
        expected = self._forecasts(np.arange(count), 1)[0][:, 0]
        expected[first:] = self._forecasts(np.array([first]), count - first)[0][0]
        if np.isnan(expected[first]):
            return None
        expected = np.nan_to_num(np.repeat(expected / step, step)[-timeline.length :] * self._reported)
        observed = np.where(np.isnan(self._reported), 0, self._totals)
        start = timeline.length - (count - first) * step if first_period is None else first_period
        shown = slice(-min(max(self._year, count - first + 8) * step, timeline.length - step), None)
        reported = np.append(np.ones(timeline.length), self.scene.study.reported_so_far)[-timeline.length :]
        details = self.scene.study.details(slice(None))
        return Cluster(
            detector="whole-map",
            regions=list(self.scene.area.ids),
            whole_map=True,
            p_value_fitted=True,
            **figures(timeline, observed, expected, start),
            series=series_of(timeline, observed[shown], expected[shown], None, reported[shown], details),
        )


def _with_deviations(expected: float, deviations: float, spread: float) -> float:
    """The count that lies so far above its expectation, on the scale of `standard_deviations`."""
    return (
        float(np.sinh(np.arcsinh(spread * np.sqrt(expected + 3 / 8)) + deviations * spread / 2) / spread) ** 2
    )
