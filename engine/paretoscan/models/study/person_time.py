"""Population that is linear between its dates and constant outside them."""

from dataclasses import dataclass

import numpy as np

from paretoscan.models.study.tidy import Rows
from paretoscan.models.study.timeline import Timeline
from paretoscan.terms.errors import InputError


@dataclass(frozen=True)
class Census:
    days: np.ndarray
    """Days since 1970."""
    people: np.ndarray
    """By census date, region and stratum."""

    def exposure(self, timeline: Timeline | None) -> np.ndarray:
        """By period and census date: the days for which that census's people count in the period."""
        if timeline is None:
            if len(self.days) > 1:
                raise InputError("The population has dates but the cases have none. Give --from and --to.")
            return np.ones((1, 1))
        edges = timeline.edges()
        if len(self.days) == 1:
            return np.diff(edges)[:, None]
        cuts = np.union1d(edges, self.days.clip(edges[0], edges[-1]))
        middles, lengths = (cuts[1:] + cuts[:-1]) / 2, np.diff(cuts)
        periods = np.searchsorted(edges, middles) - 1
        place = np.interp(middles, self.days, np.arange(len(self.days)))
        earlier = np.minimum(place.astype(int), len(self.days) - 2)
        exposure = np.zeros((timeline.length, len(self.days)))
        np.add.at(exposure, (periods, earlier), lengths * (earlier + 1 - place))
        np.add.at(exposure, (periods, earlier + 1), lengths * (place - earlier))
        return exposure

    def mean(self, timeline: Timeline | None) -> np.ndarray:
        """Each region's mean population over the periods."""
        days = self.exposure(timeline).sum(axis=0)
        return np.einsum("k,ki->i", days / days.sum(), self.people.sum(axis=2))


def make_census(rows: Rows, regions: int, strata: np.ndarray, stratum_count: int) -> Census:
    """A region with no row at some date is interpolated there. A stratum that it omits has nobody."""
    dated = np.zeros(len(rows.values)) if rows.days is None else rows.days.astype(float)
    days, dates = np.unique(dated, return_inverse=True)
    people = np.zeros((len(days), regions, stratum_count))
    np.add.at(people, (dates, rows.regions, strata), rows.values)
    counted = np.zeros((len(days), regions), bool)
    counted[dates, rows.regions] = True
    for region in np.flatnonzero(counted.any(axis=0) & ~counted.all(axis=0)):
        known = counted[:, region]
        for stratum in range(stratum_count):
            people[:, region, stratum] = np.interp(days, days[known], people[known, region, stratum])
    return Census(days, people)
