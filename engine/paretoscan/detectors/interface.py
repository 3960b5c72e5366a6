"""What a scan may ask of a detector."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from datetime import date

from paretoscan.detectors.scene import Scene
from paretoscan.results.records import Cluster, RegionCount, ResultData
from paretoscan.results.subjects import Cells, Peak, Subject


class Detector(ABC):
    """Looks at one scene. Its scores are on the scale of a zone's LLR, so that one threshold serves all."""

    needs_budget = True
    """If not, each of its findings is significant by itself."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene

    @staticmethod
    def suits(scene: Scene) -> bool:
        """Whether the settings and the data give it anything to look at."""
        return True

    @abstractmethod
    def findings(self, result: ResultData) -> list[Cluster]:
        """Strongest first, each with a score and a p-value.

        `result` holds what earlier detectors found, with the verdicts. Warnings may be added to it.
        """

    @abstractmethod
    def peaks(self, others: Sequence[Peak]) -> list[Peak]:
        """The findings that a threshold is learned from. They need no null, so they are quick."""

    def may_signal(self, finding: Cluster) -> bool:
        """Whether a finding meets the detector's own conditions. The budget decides the rest."""
        return True

    def cases_of(self, finding: Cluster) -> Cells:
        """The cases by which a finding meets its `rule`. Each of them alerts once."""
        return {}

    def by_region(self, finding: Cluster) -> list[RegionCount]:
        """For a map of a finding's dates: the counts of the regions where the study's own will not do."""
        return finding.region_counts

    def follows(self, subject: Subject) -> bool:
        """Whether it can count a signal on this subject from its start, by `since`."""
        return False

    def usual(self, subject: Subject) -> dict[str, float]:
        """What a signal must remember of tonight's baseline, by region, to be judged against it later."""
        return {}

    def since(self, subject: Subject, start: date, usual: Mapping[str, float]) -> Cluster | None:
        """The subject's counts from a day to tonight, with a `series`. None if they cannot be judged."""
        raise NotImplementedError
