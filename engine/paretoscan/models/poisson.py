"""The Poisson model (Kulldorff 1997): cases fall in proportion to a population or to expected counts."""

from dataclasses import replace

import numpy as np

from paretoscan.models.interface import Model
from paretoscan.models.study.adjustments import adjusted, with_totals_of
from paretoscan.models.study.draws import Draws, MultinomialDraws, RegionDraws
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, normalised
from paretoscan.models.study.person_time import Census, make_census
from paretoscan.models.study.stand_ins import may_stand_in, with_stand_in
from paretoscan.models.study.strata import asked_columns, number_strata, shared_columns, stand_ins
from paretoscan.models.study.tidy import Rows
from paretoscan.models.study.timeline import Timeline
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.notices import Notice


class Poisson(Model):
    needs = ("population", "expected")
    options = (
        "subgroups",
        "tree",
        "adjust_trend",
        "reference_start",
        "reference_end",
        "adjust_weekday",
        "trend",
        "trend_percent",
        "stratify_periods",
        "adjust_place",
        "known_risk",
    )

    def objection(self) -> str | None:
        if self.settings.adjust_trend and not self.settings.timed:
            return "--adjust-trend needs --time prospective or retrospective."
        return None

    @property
    def _keeps_period_totals(self) -> bool:
        return self.settings.adjust_trend or self.settings.stratify_periods

    @property
    def weighs_periods(self) -> bool:
        return self.settings.timed and not self._keeps_period_totals

    def strata(self, tables: dict[str, Rows], warnings: list[str]) -> list[str]:
        if "expected" in tables:
            columns = super().strata(tables, warnings)
        elif self.settings.adjust is None:
            columns = shared_columns(tables["cases"], tables["population"], self.settings, warnings)
        else:
            columns = asked_columns(self.settings, tables["cases"], tables["population"])
        if self.settings.reference_start and not columns:
            warnings.append(
                Notice("The reference period is not used, because there are no strata to adjust for.")
            )
        return columns

    def expect(self, evidence: Evidence) -> Expectation:
        tables, timeline, regions = evidence.tables, evidence.timeline, len(evidence.area)
        columns = evidence.adjusted
        included = evidence.included
        census = None
        if "population" in tables:
            (strata, _), labels = number_strata(columns, tables["population"], tables["cases"])
            census = make_census(tables["population"], regions, strata, len(labels))
        if "expected" in tables and tables["expected"].days is not None:
            exposure, risk = None, evidence.by_period("expected")
        elif "expected" in tables:
            risk = tables["expected"].by_region(regions)[None]
            exposure = Census(np.zeros(1), risk[:, :, None]).exposure(timeline)
        else:
            assert census is not None
            rates = _stratum_rates(evidence, census, columns) if columns else np.ones(1)
            exposure, risk = census.exposure(timeline), np.einsum("kis,s->ki", census.people, rates)
        shares = normalised((risk if exposure is None else np.einsum("tk,ki->ti", exposure, risk)) * included)
        if evidence.completeness is not None:
            shares = normalised(shares * evidence.completeness)
        totals, unadjusted = evidence.cases.sum(axis=1), shares
        shares = adjusted(shares, evidence)
        steady = len(risk) == 1 and included.all() and shares is unadjusted
        if self._keeps_period_totals and totals.any():
            shares = normalised(shares, axis=1) * normalised(totals)[:, None]
        # Constant shares come straight from the source. Summing them over the window would change their
        # rounding from night to night, and with it the null's key.
        region_shares = normalised(risk[0]) if steady else shares.sum(axis=0)
        if self.settings.adjust_place and totals.any():
            shares = with_totals_of(np.arange(regions), shares.T, evidence.cases.T).T
            region_shares = shares.sum(axis=0)
        searched = shares[-evidence.searched :] if evidence.searched else region_shares[None]
        draws: Draws = MultinomialDraws(searched)
        if self._keeps_period_totals:
            draws = MultinomialDraws(searched, totals[-evidence.searched :])
        elif self.settings.adjust_place:
            draws = RegionDraws.of(shares, evidence.cases.sum(axis=0), evidence.searched)
        expectation = Expectation(
            shares, region_shares, searched, census.mean(timeline) if census else region_shares, draws
        )
        if evidence.absence and draws.fits_any_total and may_stand_in(evidence):
            # Missing reports only take chances away, so the null that held before them still holds.
            whole = self.expect(replace(evidence, absence=None))
            return replace(expectation, stand_in=whole.stand_in or whole)
        new_rates = bool(columns) and not self.settings.reference_start
        moves = new_rates or len(risk) > 1 or evidence.completeness is not None
        return with_stand_in(expectation, evidence, census) if moves and draws.fits_any_total else expectation


def _stratum_rates(evidence: Evidence, census: Census, columns: list[str]) -> np.ndarray:
    """One rate for each stratum over the whole map, from the scanned periods or the reference period."""
    settings, tables, timeline = evidence.settings, evidence.tables, evidence.timeline
    if settings.reference_start and settings.reference_end:
        if timeline is None or tables["cases"].days is None:
            raise InputError("A reference period needs cases with dates.")
        first, last = map(timeline.calendar.number, (settings.reference_start, settings.reference_end))
        evidence = replace(
            evidence, timeline=Timeline(timeline.calendar, first, last - first + 1), absence=None
        )
    rows, _ = evidence.case_rows
    (_, anywhen, strata), labels = number_strata(columns, tables["population"], tables["cases"], rows)
    cases = np.bincount(strata, rows.values, len(labels))
    days = np.einsum("tk,ti->ki", census.exposure(evidence.timeline), evidence.included)
    person_days = np.einsum("ki,kis->s", days, census.people)
    ever = np.bincount(anywhen, tables["cases"].values, len(labels)) > 0
    # A case of unknown age is expected from the people of every age.
    for stratum, fits in stand_ins(columns, tables["population"], tables["cases"]).items():
        if (at_risk := person_days[fits].sum()) > 0:
            cases[fits] += cases[stratum] * person_days[fits] / at_risk
            cases[stratum] = ever[stratum] = 0
    if (orphans := (ever & ~census.people.any(axis=(0, 1))) | ((cases > 0) & (person_days == 0))).any():
        raise InputError(
            f"There are cases but no population in the strata {listed(np.array(labels)[orphans])}. "
            "Spell the strata alike in both tables."
        )
    if settings.reference_start:
        if not cases.any():
            raise InputError("The reference period has no cases, so it cannot give the strata's rates.")
        cases = np.maximum(cases, 0.5)  # a rate of 0 would make tonight's first such case impossible
    return cases / np.where(person_days > 0, person_days, np.inf) if cases.any() else np.ones(len(labels))
