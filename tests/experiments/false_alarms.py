"""Simulated data with no cluster, under each model."""

import numpy as np
import pandas as pd

import paretoscan
from tests.experiments.trials import Bench, any_cases, quiet_data


def spatial(area, population, totals, trials, **settings):
    scanner = paretoscan.Scanner(area, population, **settings)
    for total in totals:
        bench = Bench(scanner, any_cases(population, total))
        yield bench.scan(quiet_data(area, population, total, trials, seed=total))[0]


def model_scenarios(area, population, points, trials):
    """For each model: a name, keywords, one table of cases, and null data drawn here by its definition."""
    generator, people = np.random.default_rng(3), population.reindex(area.ids, fill_value=0).to_numpy()
    days = pd.date_range("2024-01-01", periods=28)

    def table(counts):
        return pd.DataFrame(
            {"region": area.ids * len(days), "date": days.repeat(len(area)), "cases": counts.ravel()}
        )

    steady = generator.multinomial(600, np.tile(people, 28) / people.sum() / 28, trials).reshape(
        trials, 28, -1
    )
    recent = {"area": area, "population": population, "time": "prospective", "max_periods": 7}
    yield (
        "Poisson, low rates",
        {"area": area, "population": population, "direction": "low"},
        table(steady[0]),
        steady.sum(axis=1),
    )
    yield "Poisson, prospective", recent, table(steady[0]), steady[:, -7:]
    yield (
        "Poisson, retrospective",
        recent | {"time": "retrospective", "max_periods": 2},
        table(steady[0]),
        steady,
    )

    rising = np.stack(
        [generator.multinomial(day + 8, people / people.sum(), trials) for day in range(28)], axis=1
    )
    yield "Poisson, rising, trend adjusted", recent | {"adjust_trend": True}, table(rising[0]), rising[:, -7:]

    dates, regions = np.divmod(np.repeat(np.arange(rising[0].size), rising[0].ravel()), len(area))
    for name, strata in {"Permutation": 0 * dates, "Permutation, by weekday": dates % 7}.items():
        shuffled = np.zeros_like(rising)
        for counts in shuffled:
            new_dates = dates.copy()
            for stratum in np.unique(strata):
                new_dates[strata == stratum] = generator.permutation(dates[strata == stratum])
            np.add.at(counts, (new_dates, regions), 1)
        keywords = recent | {"model": "permutation", "adjust_weekday": bool(strata.any())}
        yield name, keywords, table(rising[0]), shuffled[:, -7:]

    cell_area, cases, controls = points
    labelled = generator.multivariate_hypergeometric((cases + controls).to_numpy(), cases.sum(), trials)
    yield "Bernoulli", {"area": cell_area, "controls": controls, "model": "bernoulli"}, cases, labelled
