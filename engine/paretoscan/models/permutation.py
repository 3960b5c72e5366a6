"""The space-time permutation model (Kulldorff et al. 2005): where a case is says nothing of when it is."""

import numpy as np

from paretoscan.models.interface import Model
from paretoscan.models.study.draws import MultinomialDraws, PermutationDraws
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, normalised
from paretoscan.models.study.strata import asked_columns, number_strata
from paretoscan.models.study.tidy import Rows
from paretoscan.models.study.timeline import Timeline
from paretoscan.terms.errors import InputError
from paretoscan.terms.settings.combinations import TIME_METHODS

_MAX_CASES = 10**8
_MOST_ROUNDS = 200


class Permutation(Model):
    options = ("adjust_weekday", "subgroups", "tree")
    knows_people_at_risk = False

    def objection(self) -> str | None:
        settings = self.settings
        if settings.method in TIME_METHODS or settings.include_temporal or settings.include_spatial:
            return (
                "The permutation model allows for every cluster in time or space alone. Use --model poisson."
            )
        if settings.timed:
            return None
        return "The permutation model compares places across time. Add --time prospective or retrospective."

    def strata(self, tables: dict[str, Rows], warnings: list[str]) -> list[str]:
        return asked_columns(self.settings, tables["cases"])

    def expect(self, evidence: Evidence) -> Expectation:
        cases, timeline, settings = evidence.cases, evidence.timeline, self.settings
        assert timeline is not None
        if cases.sum() > _MAX_CASES:
            raise InputError(f"The permutation model takes at most {_MAX_CASES:,} cases.")
        rows, periods = evidence.case_rows
        (strata,), _ = number_strata(evidence.adjusted, rows)
        by_time, by_place = _exclusion_strata(evidence, timeline)
        for more in (by_time[periods], by_place[rows.regions], periods % 7 * settings.adjust_weekday):
            distinct, strata = np.unique(strata * (more.max(initial=0) + 1) + more, return_inverse=True)
        by_region, by_period = (
            np.zeros((len(distinct), cases.shape[1])),
            np.zeros((len(distinct), len(cases))),
        )
        np.add.at(by_region, (strata, rows.regions), rows.values)
        np.add.at(by_period, (strata, periods), rows.values)
        used = by_region.any(axis=1)
        by_region, by_period = by_region[used], by_period[used]
        shares = normalised(np.einsum("st,si->ti", normalised(by_period, axis=1), by_region))
        totals = by_region.sum(axis=0)
        region_shares = normalised(totals)
        if settings.max_share == 0.5:
            # A large outbreak in a sparse stream can lift its own region past any limit. It may stand alone.
            region_shares = np.minimum(region_shares, 0.5)
        draws = PermutationDraws(
            by_region.astype(np.int64), by_period[:, -evidence.searched :].astype(np.int64)
        )
        searched = slice(-evidence.searched, None)
        whole = Expectation(shares, region_shares, shares[searched], totals, draws)
        if evidence.absence is None:
            return whole
        # Dates cannot be shuffled around single cells, so the null is that of a table with the same margins.
        shares = _quasi_independent(by_period, by_region, ~evidence.unreported)
        around = MultinomialDraws(shares[searched], cases.sum(axis=1)[searched])
        return Expectation(shares, region_shares, shares[searched], totals, around, stand_in=whole)


def _quasi_independent(by_period: np.ndarray, by_region: np.ndarray, reported: np.ndarray) -> np.ndarray:
    """Shares with each stratum's margins, in reported cells alone: iterative proportional fitting."""
    cells, places = reported.astype(float), by_region
    for _ in range(_MOST_ROUNDS):
        times = by_period / np.maximum(places @ cells.T, 1e-300)
        places, before = by_region / np.maximum(times @ cells, 1e-300), places
        if np.allclose(places, before, rtol=1e-7, atol=0):
            break
    return normalised(times.T @ places * cells)


def _exclusion_strata(evidence: Evidence, timeline: Timeline) -> list[np.ndarray]:
    """Strata of periods and of regions within which no date can be shuffled into an excluded outbreak.

    An outbreak before the searched periods sets its periods apart, so that its regions can signal again.
    One among them sets its regions apart instead, so that it cannot hide an outbreak elsewhere.
    """
    outbreaks, earliest = evidence.settings.exclude, timeline.length - evidence.searched
    past = [one for one in outbreaks if timeline.span(one.start_date, one.end_date).stop <= earliest]
    by_period = evidence.outside(past)
    by_region = evidence.outside([one for one in outbreaks if one not in past]).T
    patterns = np.packbits(by_period, axis=1), np.packbits(by_region, axis=1)
    return [np.unique(rows, axis=0, return_inverse=True)[1].ravel() for rows in patterns]
