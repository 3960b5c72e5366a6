"""Detectors: each takes the counts and a baseline, and gives findings. A new one is a module and a line."""

from paretoscan.detectors.case_rules import CaseRules
from paretoscan.detectors.interface import Detector
from paretoscan.detectors.scattered import Scattered
from paretoscan.detectors.scene import Scene
from paretoscan.detectors.subgroups import Subgroups
from paretoscan.detectors.whole_map.recent_level import RecentLevel
from paretoscan.detectors.whole_map.seasons import Seasons
from paretoscan.detectors.whole_map.typical_site import TypicalSite
from paretoscan.detectors.zones import Zones

DETECTORS: tuple[type[Detector], ...] = (
    Zones,
    RecentLevel,
    Seasons,
    Subgroups,
    Scattered,
    TypicalSite,
    CaseRules,
)
"""In the order in which they look. Each is told what those before it found."""


def detectors_for(scene: Scene) -> list[Detector]:
    return [detector(scene) for detector in DETECTORS if detector.suits(scene)]
