"""The Bernoulli model (Kulldorff 1997): the cases are drawn from among the cases and controls."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from paretoscan.kernels.likelihood import BINOMIAL
from paretoscan.models.interface import Model
from paretoscan.models.study.draws import HypergeometricDraws
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, Score, normalised
from paretoscan.models.study.person_time import make_census
from paretoscan.models.study.strata import require
from paretoscan.models.study.tidy import Rows
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.settings.fields import ScanOptions


class Bernoulli(Model):
    needs: tuple[str, ...] = ("controls", "population")
    options = ("case-connectivity", "controls_where", "stratify_periods")

    def __init__(self, settings: ScanOptions) -> None:
        super().__init__(settings)
        if settings.controls_where:
            self.needs, self.counts_cases = (), False

    def objection(self) -> str | None:
        if self.settings.regularity == "case-connectivity" and self.settings.timed:
            return "case-connectivity is for a scan in space alone. Choose another --regularity."
        return None

    def arrange(self, tables: dict[str, Rows]) -> dict[str, Rows]:
        if not self.settings.controls_where:
            return tables
        rows, (column, _, value) = tables["cases"], self.settings.controls_where.partition("=")
        require(rows, column, "--controls-where")
        labels = rows.strata.get(column, np.zeros(0, object))
        if len(labels) and value not in labels:
            raise InputError(
                f'--controls-where finds no control: "{column}" has {listed(np.unique(labels))}, '
                f'but no "{value}".'
            )
        return {
            "cases": rows.where(labels != value),
            "controls": replace(rows.where(labels == value), kind="controls"),
        }

    def tables(self, available: Collection[str]) -> list[str]:
        return super().tables(available)[:1]

    def expect(self, evidence: Evidence) -> Expectation:
        undated = "controls" not in evidence.tables or evidence.tables["controls"].days is None
        if undated and any(outbreak.regions for outbreak in self.settings.exclude):
            raise InputError(
                "With --model bernoulli, --exclude needs dated controls, to leave out with the cases."
            )
        if self.settings.timed:
            if undated:
                raise InputError(
                    "In time, the Bernoulli model needs controls with dates. Give --controls or "
                    "--controls-where, or use --model permutation."
                )
            return _in_time(evidence)
        cases = evidence.cases
        observed = cases.sum(axis=0)
        if "controls" in evidence.tables:
            people = observed + evidence.by_period("controls").sum(axis=0)
        else:
            rows = evidence.tables["population"]
            people = make_census(rows, len(observed), np.zeros_like(rows.regions), 1).mean(evidence.timeline)
            if (bad := (people != np.rint(people)) | (people < observed)).any():
                raise InputError(
                    "The Bernoulli model needs whole people, at least as many as cases, but not so in "
                    f"{listed(np.array(evidence.area.ids)[bad])}. Give --controls, or use --model poisson."
                )
        if undated and evidence.absence:  # People count for the share of the time that is reported.
            reported = 1 - evidence.unreported.mean(axis=0)
            people = np.maximum(observed, np.rint(people * reported))
        shares = normalised(people)[None]
        by_period = normalised(cases.sum(axis=1))[:, None] * shares if cases.any() else shares
        return Expectation(
            by_period,
            shares[0],
            shares,
            people,
            HypergeometricDraws(shares, people=people),
            Score(BINOMIAL, people.sum()),
        )


def _in_time(evidence: Evidence) -> Expectation:
    """Each case or control keeps its place and date, and null data choose anew which are the cases."""
    cases, searched = evidence.cases, slice(-evidence.searched, None)
    people = cases + evidence.by_period("controls")
    if cases.any() and not (people - cases).any():
        raise InputError("There are no controls in the periods that are scanned. Check their dates.")
    shares, score = normalised(people), Score(BINOMIAL, people.sum())
    if evidence.settings.stratify_periods:
        totals = cases.sum(axis=1)
        shares = normalised(normalised(people, axis=1) * totals[:, None])
        draws = HypergeometricDraws(shares[searched], totals[searched], people=people[searched].ravel())
    else:
        cells = np.append(people[searched], people[: searched.start].sum())
        draws = HypergeometricDraws(shares[searched], people=cells)
    by_region = people.sum(axis=0)
    return Expectation(shares, normalised(by_region), shares[searched], by_region, draws, score)
