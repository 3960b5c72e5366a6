"""`power`: how a method does on a map, found by planting a cluster in simulated data."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from paretoscan.models import model_class
from paretoscan.models.settings import Settings
from paretoscan.models.study.draws import MultinomialDraws
from paretoscan.models.study.tidy import Tabular, tidy
from paretoscan.scanning.scanner import Scanner
from paretoscan.search.significance.judge import make_judge
from paretoscan.search.significance.nulls import rungs
from paretoscan.search.trials import Outcome, run_trials
from paretoscan.terms.errors import InputError, listed
from paretoscan.terms.maps import Map
from paretoscan.terms.settings.combinations import summing_subject
from paretoscan.terms.settings.fields import ALARM, FRONT_METHODS

_MAX_TRIALS = 1_000_000
_FIRST_TRIAL = 2**32
"""Trials are numbered far from the null's replicates, so they share no random numbers."""


class Estimate(BaseModel):
    """A share that was measured by simulation."""

    value: float
    """The estimate, from 0 to 1."""
    error: float
    """One standard error."""


class Performance(BaseModel):
    """How well one rule for raising an alarm at 5% and choosing the cluster does."""

    false_alarms: Estimate
    """The share of data sets with no cluster that raise an alarm."""
    power: Estimate
    """The share of data sets with the planted cluster that raise an alarm."""
    sensitivity: Estimate
    """The mean share of the planted cluster's population that the first cluster covers, alarm or not."""
    ppv: Estimate
    """The mean share of the first cluster's population that was planted."""


class Power(Performance):
    """By `p_value`, on simulated data."""

    cluster: list[str]
    """The regions in which the cluster was planted."""
    total_cases: int
    """The number of cases in each data set."""
    relative_risk: float
    """The planted cluster's relative risk."""
    trials: int
    """The number of data sets of each kind."""
    settings: Settings
    """The settings of the scans."""
    attainment: Performance | None = None
    """For a front: by the papers' rule, which takes the zone with the lowest `attainment_p_value`."""


def power(
    area: Map,
    cases: int | Tabular,
    population: Tabular | None = None,
    *,
    cluster: Iterable[str],
    relative_risk: float | None = None,
    trials: int = 1000,
    progress: Callable[[int, int], None] | None = None,
    **keywords: Any,
) -> Power:
    """Scan `trials` simulated data sets with the cluster planted, and as many without.

    `cases` is their total, or a table that gives the total and the rates of the strata. With a bare total,
    a table of controls stands for all the people. The relative risk is by default the papers':
    see `detectable_risk`. Other keywords are those of `Scanner`.
    """
    scanner = Scanner(area, population, **keywords)
    settings, regions = scanner.settings, sorted({str(region) for region in cluster})
    _check(area, settings, regions, trials)
    given = int(cases) if isinstance(cases, int | np.integer) else None
    rows = tidy(cases if given is None else pd.Series(dtype=int), "cases", area)
    study, source = scanner._open(rows, progress, ())
    total, null = study.total if given is None else given, source.method.problem.draws
    assert isinstance(null, MultinomialDraws)
    if not 0 < total <= null.most_cases:
        raise InputError(
            f"Cannot simulate {total:,} cases: give at least 1, and no more than there are people."
        )
    planted = np.isin(area.ids, regions)
    risk = _risk(relative_risk, float(null.shares[0, planted].sum()), total, settings)
    shares = null.shares * np.where(planted, risk, 1.0)
    source.progress.total += 2 * trials
    judge = make_judge(source.fetch(rungs(source.method.problem, total))[0], settings)

    def simulate(draws: MultinomialDraws, first: int) -> list[Any]:
        done = run_trials(
            source, judge, total, trials, lambda n: draws.draw(total, settings.seed, first + n, 1)[0]
        )
        return list(zip(*done, strict=True))

    quiet, outbreaks = (
        simulate(null, _FIRST_TRIAL),
        simulate(replace(null, shares=shares / shares.sum()), 2 * _FIRST_TRIAL),
    )
    ours, papers = (
        performance(
            quiet[rule],
            outbreaks[rule],
            [planted] * trials,
            study.expectation.population,
            settings.replicates,
        )
        for rule in (0, 1)
    )
    return Power(
        **dict(ours),
        cluster=regions,
        total_cases=total,
        relative_risk=risk,
        trials=trials,
        settings=settings,
        attainment=papers if settings.method in FRONT_METHODS else None,
    )


def performance(
    quiet: list[Outcome],
    outbreaks: list[Outcome],
    planted: list[np.ndarray],
    population: np.ndarray,
    replicates: int,
) -> Performance:
    """`planted` marks the true regions of each outbreak."""
    found, true, both = np.array(
        [
            (population[members].sum(), population[truth].sum(), population[members[truth[members]]].sum())
            for (_, members), truth in zip(outbreaks, planted, strict=True)
        ]
    ).T
    return Performance(
        false_alarms=alarm_rate(quiet, replicates),
        power=alarm_rate(outbreaks, replicates),
        sensitivity=_mean(both / np.where(true > 0, true, 1)),
        ppv=_mean(both / np.where(found > 0, found, 1)),
    )


def alarm_rate(outcomes: list[Outcome], replicates: int, level: float = ALARM) -> Estimate:
    """The error allows for the trials, and for the one null that judged them all being a sample too."""
    p_values = np.array([outcome.p_value for outcome in outcomes])
    rate, slack = _mean(p_values <= level), math.sqrt(level * (1 - level) / replicates)
    from_null = (np.mean(p_values <= level + slack) - np.mean(p_values <= level - slack)) / 2
    return Estimate(value=rate.value, error=math.hypot(rate.error, from_null))


def detectable_risk(share: float, cases: int) -> float:
    """The relative risk at which a one-sided 5% binomial test finds a known cluster 999 times in 1,000.

    By the normal approximation of Kulldorff, Tango and Park (2003), which made the published benchmarks.
    """
    critical = share + 1.645 * math.sqrt(share * (1 - share) / cases)
    if critical >= 1:
        return math.inf
    spread = 3.09**2 / cases
    planted = (critical + spread / 2 + math.sqrt(spread * (critical * (1 - critical) + spread / 4))) / (
        1 + spread
    )
    return planted / (1 - planted) * (1 - share) / share


def _mean(values: np.ndarray) -> Estimate:
    return Estimate(value=values.mean(), error=values.std(ddof=1) / math.sqrt(len(values)))


def _check(area: Map, settings: Settings, regions: list[str], trials: int) -> None:
    if unknown := set(regions) - set(area.ids):
        raise InputError(f"--cluster names regions that are not on the map: {listed(sorted(unknown))}.")
    if settings.time != "none":
        raise InputError("power plants a cluster in space alone. For a scan in time, use jobs backtest.")
    if subject := summing_subject(settings) or (
        model_class(settings.model).own_score and f"--model {settings.model}"
    ):
        raise InputError(f"power plants cases of one kind, and looks in one direction. Leave out {subject}.")
    if settings.replicates < 1 / ALARM - 1:
        raise InputError(f"power needs at least 19 --replicates, or no p-value can reach {ALARM}.")
    if not isinstance(trials, int) or not 2 <= trials <= _MAX_TRIALS:
        raise InputError(f"--trials cannot be {trials}: it should be from 2 to {_MAX_TRIALS:,}.")


def _risk(given: float | None, share: float, total: int, settings: Settings) -> float:
    if not 0 < share < 1 - 1e-9:
        raise InputError("--cluster must hold some of the people at risk, but not all.")
    if given is not None:
        if not 1e-6 <= given <= 1e6:
            raise InputError(
                f"--relative-risk cannot be {given}: it should be above 0 and at most a million."
            )
        return given
    high = settings.direction == "high"
    risk = detectable_risk(share if high else 1 - share, total)
    if risk == math.inf:
        raise InputError(
            f"With {total:,} cases no risk makes this cluster sure to show. Give --relative-risk."
        )
    return risk if high else 1 / risk
