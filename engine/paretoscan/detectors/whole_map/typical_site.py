"""The level of measurements over the whole map, against the weeks before. Zones are judged net of it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from paretoscan.detectors.counting import series_of
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scene import Scene
from paretoscan.detectors.whole_map.errors import p_value_of, whole_map_score
from paretoscan.detectors.zones.measured import measured_figures
from paretoscan.models.study.measured import mean_of, or_none
from paretoscan.results.records import Cluster, ResultData
from paretoscan.results.subjects import Peak, Subject

_REFERENCE_DAYS = 42
_FEWEST_ERRORS, _UNKNOWN_SPREAD, _LEAST_SPREAD = 10, 0.5, 0.05
_NORMAL_MEDIAN = 0.6745
"""Of the size of a standard normal deviate."""


class TypicalSite(Detector):
    @staticmethod
    def suits(scene: Scene) -> bool:
        return scene.model.takes_measurements

    def findings(self, result: ResultData) -> list[Cluster]:
        return [self._finding] if self._finding else []

    def peaks(self, others: Sequence[Peak]) -> list[Peak]:
        found = self._finding
        return [Peak(found.score or 0, Subject(found.regions[:1], True))] if found and found.llr else []

    @cached_property
    def _finding(self) -> Cluster | None:
        study, timeline, measured = (
            self.scene.study,
            self.scene.study.timeline,
            self.scene.study.expectation.measured,
        )
        assert timeline is not None
        assert measured is not None
        level, lead = measured.level, len(study.searched_cases)
        reference = max(round(_REFERENCE_DAYS / timeline.calendar.mean_days), 2)
        usual = np.append(np.full(lead, np.nan), _running_means(level, reference))[: len(level)]
        tests = []
        for length in (end - first for first, end in study.windows.tolist()):
            errors = _running_means(level, length) - usual
            # Levels at which nothing is detected do not move, and say nothing of how far others do.
            sizes = np.abs(errors[:-lead][np.abs(errors[:-lead]) > 1e-9])
            spread = np.median(sizes) / _NORMAL_MEDIAN if len(sizes) >= _FEWEST_ERRORS else _UNKNOWN_SPREAD
            if np.isfinite(errors[-1]):
                tests.append((float(errors[-1] / max(spread, _LEAST_SPREAD)), length, float(errors[-1])))
        if not tests:
            return None
        deviations, length, excess = max(tests)
        usual[-lead:] = usual[-1]
        p_value, numbers = p_value_of(deviations, len(tests)), study.cases.sum(axis=1)
        start, end = timeline.dates(timeline.length - length, timeline.length)
        details = {
            "value": or_none(np.exp(level) * measured.detected.any(axis=1)),
            "usual": or_none(np.exp(usual)),
        }
        expected = numbers * np.exp(np.nan_to_num(usual - level))
        return Cluster(
            detector="whole-map",
            regions=list(self.scene.area.ids),
            whole_map=True,
            **measured_figures(int(numbers[-length:].sum()), float(np.exp(excess))),
            llr=max(deviations, 0) ** 2 / 2,
            score=whole_map_score(deviations, len(self.scene.area)),
            p_value=p_value,
            p_value_fitted=True,
            recurrence_days=self.scene.recurrence_days(p_value),
            start_date=start,
            end_date=end,
            series=series_of(timeline, numbers, expected, None, study.reported_so_far, details),
        )


def _running_means(level: np.ndarray, length: int) -> np.ndarray:
    """By period: the mean of so many that end with it."""
    padded = np.append(np.full(length - 1, np.nan), level)
    return mean_of(np.lib.stride_tricks.sliding_window_view(padded, length), 1)
