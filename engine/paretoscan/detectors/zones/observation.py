"""Chooses how a study's cases are shown to the search."""

from paretoscan.detectors.zones.current import CurrentZones
from paretoscan.detectors.zones.lone_regions import WithLoneRegions
from paretoscan.detectors.zones.measured import MeasuredZones
from paretoscan.models.study.expectation import Study
from paretoscan.search.methods.ellipses import Circular
from paretoscan.search.observed import Observed
from paretoscan.search.problem import Method
from paretoscan.search.sums.methods import SumsMethod
from paretoscan.search.sums.observed import Overlapping, Summed, WeighedSummed


def observe(method: Method, study: Study) -> Observed:
    """The observed data of any scan, with lone regions where the model caps them."""
    settings, weighed = method.problem.settings, study.expectation.weighed
    if isinstance(method, SumsMethod):
        return WeighedSummed(method, study) if weighed else Summed(method, study)
    if weighed and study.expectation.measured:
        return MeasuredZones(method, study, weighed)
    if weighed:
        return (CurrentZones if weighed.alone is None else WithLoneRegions)(method, study, weighed)
    if settings.overlap or settings.repeat_places or (isinstance(method, Circular) and method.own_origins):
        return Overlapping(method, study)
    return Observed(method, study)
