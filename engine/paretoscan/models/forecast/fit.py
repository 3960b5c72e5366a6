"""Fits the forecast to one night's evidence."""

from typing import NamedTuple

import numpy as np

from paretoscan.models.forecast.neighbours import Neighbours, neighbours_of
from paretoscan.models.forecast.newcomers import without_unreported
from paretoscan.models.forecast.patterns import learn_exposure
from paretoscan.models.forecast.series import TimeSeries, make_series
from paretoscan.models.forecast.shares import Shares, learn_shares, robust_levels, soft_clipped
from paretoscan.models.forecast.spread import Spread, fit_dispersion, fit_scales
from paretoscan.models.forecast.weighing import ErrorModel, fit_cap, fit_following, weigh_window
from paretoscan.models.study.draws import PeriodDraws
from paretoscan.models.study.evidence import Evidence
from paretoscan.models.study.expectation import Expectation, Score, Weighed, normalised
from paretoscan.models.study.person_time import make_census
from paretoscan.terms.errors import InputError

_CHECKED, _LATELY = 104, 52
"""How many earlier forecasts show the rare errors, and how many the common ones."""
_DISPERSION_HALF_LIFE, _REGIONAL_HALF_LIFE = 13, 26
"""In the pace's `time_unit`."""
_FEWEST_CHECKED = 4
"""With fewer earlier forecasts, the errors of the judged periods have to show what is usual."""
_LEAST_PRIOR = 0.01
"""Of the mean population. A case where nobody lives is then rare, and not impossible."""
_LEAST_NULL_TOTAL, _NULL_TOTAL_RATIO = 16, 8
_WEIGHED = Score(weighed=True)


class Fit(NamedTuple):
    series: TimeSeries
    exposure: np.ndarray
    shares: Shares
    error_model: ErrorModel

    def weigh(self, cases: np.ndarray, lengths: np.ndarray) -> Weighed:
        """The judged periods' cases, for windows of these lengths."""
        shares = self.shares.after[-1] * self.exposure[-len(cases) :]
        expected = shares * robust_levels(cases, shares)
        windows = [weigh_window(cases[-length:], expected[-length:], self.error_model) for length in lengths]
        observed, due, uncapped, alone = map(np.array, zip(*windows, strict=True))
        null_cases = null_total(due[-1].sum() / lengths[-1], cases.shape[1])
        return Weighed(observed, due, uncapped, alone, null_cases)


def expect(evidence: Evidence) -> Expectation:
    warnings: list[str] = []
    population = population_of(evidence)
    fitted = fit(evidence, population, warnings)
    series, searched = fitted.series, evidence.searched
    lengths = np.arange(evidence.settings.min_periods, searched + 1)
    cases = series.cases[-searched:]
    if not series.baseline and "population" not in evidence.tables:
        cases = np.zeros_like(cases)
    expected = _forecasts(evidence, fitted)
    variances = expected * fitted.error_model.spread.of(expected, 1)
    return weighed_expectation(
        evidence, population, expected, variances, fitted.weigh(cases, lengths), warnings
    )


def weighed_expectation(
    evidence: Evidence,
    population: np.ndarray,
    expected: np.ndarray,
    variances: np.ndarray,
    weighed: Weighed,
    warnings: list[str],
    usual_shares: np.ndarray | None = None,
) -> Expectation:
    """`expected` and `variances` are of the real cases, before any weighing or capping."""
    # The null and the zones depend on the map and the population alone, so that no night changes them.
    reference = np.tile(normalised((population > 0).astype(float)), (evidence.searched, 1))
    region_shares = normalised(population)
    if evidence.settings.max_share == 0.5:  # Unless the user set the limit, any region may stand alone.
        region_shares = np.minimum(region_shares, 0.5)
    return Expectation(
        shares=expected / max(evidence.cases.sum(), 1),
        region_shares=region_shares,
        searched_shares=reference,
        population=population,
        draws=PeriodDraws(reference),
        score=_WEIGHED,
        variances=variances,
        weighed=weighed,
        usual_shares=usual_shares,
        warnings=tuple(warnings),
    )


def fit(evidence: Evidence, population: np.ndarray, warnings: list[str]) -> Fit:
    series, near = make_series(evidence, warnings), neighbours_of(evidence.area)
    prior = normalised(population)
    series = without_unreported(evidence, series, prior, warnings)
    exposure = learn_exposure(evidence, series, prior)
    shares = learn_shares(series, exposure, prior, near)
    return Fit(series, exposure, shares, _fit_error_model(series, exposure, shares, near))


def population_of(evidence: Evidence) -> np.ndarray:
    """At the latest census, or 1 for each region. It is 0 only for a region that is left out."""
    regions, rows = len(evidence.area), evidence.tables.get("population")
    if rows is None:
        return np.ones(regions)
    if not rows.values.any():
        raise InputError("The population table adds up to 0.")
    people = make_census(rows, regions, np.zeros_like(rows.regions), 1).people[-1, :, 0]
    present = np.bincount(rows.regions, minlength=regions) > 0
    return np.maximum(people, _LEAST_PRIOR * (people.mean() or 1)) * present


def _fit_error_model(
    series: TimeSeries, exposure: np.ndarray, shares: Shares, near: Neighbours
) -> ErrorModel:
    """From the errors of the forecasts that would have been made on earlier nights."""
    lead = series.lead
    origins = series.origins(lead, _CHECKED)
    ends = origins + lead
    if len(origins) < _FEWEST_CHECKED:
        origins, ends = np.append(origins, -1), np.append(ends, len(series.periods) - 1)
    ages = (ends[-1] - ends[-_LATELY:]) / series.pace.time_unit
    recent, lasting = 0.5 ** (ages / _DISPERSION_HALF_LIFE), 0.5 ** (ages / _REGIONAL_HALF_LIFE)

    def errors(length: int, most: int) -> tuple[np.ndarray, np.ndarray]:
        cases, exposed = (
            table[ends[-most:, None] - np.arange(length)].sum(axis=1) for table in (series.cases, exposure)
        )
        expected = _at_totals(cases, shares.after[origins[-most:]] * exposed)
        return cases, _at_totals(soft_clipped(cases, expected), expected)

    single = fit_dispersion(*errors(1, _LATELY), recent)
    cases, expected = errors(lead, _CHECKED)
    lately = cases[-_LATELY:], expected[-_LATELY:]
    longest = fit_dispersion(*lately, recent) if lead > 1 else single
    spread = Spread(single, longest, lead, fit_scales(*lately, longest, lasting), shares.relative_variance)
    following = fit_following(*lately, longest, lasting, near.surroundings)
    cap = fit_cap(cases, expected, spread.of(expected, lead))
    return ErrorModel(spread, near.surroundings, following, cap)


def _at_totals(cases: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Each row's cases, spread by its shares."""
    return normalised(shares, axis=1) * cases.sum(axis=1, keepdims=True)


def _forecasts(evidence: Evidence, fitted: Fit) -> np.ndarray:
    """By period of the timeline and region. The earliest periods get the usual shares."""
    series, shares = fitted.series, fitted.shares
    expected = _at_totals(evidence.cases, shares.usual * evidence.included)
    rows = np.arange(len(series.periods))
    origins = np.where(rows < series.baseline, rows - series.lead, series.baseline - 1)
    forecast = np.where(
        (origins >= min(series.pace.min_baseline // 4, series.baseline - 1))[:, None],
        shares.after[np.maximum(origins, 0)],
        shares.usual,
    )
    # An outbreak that is left out of the baseline alone gets the forecast that the rest of the map implies.
    levels = robust_levels(series.cases, forecast * fitted.exposure)
    told = levels[:, 0] > 0
    forecast *= np.where(series.counted, fitted.exposure, evidence.included[series.periods])
    expected[series.periods[told]] = (forecast * levels)[told]
    return expected


def null_total(cases: float, regions: int) -> int:
    """The cases in each period of the null. It rises with them, until regions have a few each."""
    total = _LEAST_NULL_TOTAL
    while total < min(cases, 2 * regions):
        total *= _NULL_TOTAL_RATIO
    return total
