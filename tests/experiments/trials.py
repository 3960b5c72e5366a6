"""Many simulated data sets against one null, for measures of power and false alarms."""

import numpy as np

import paretoscan
from paretoscan.search.significance.judge import make_judge
from paretoscan.search.significance.nulls import rungs
from paretoscan.search.trials import run_trials


class Bench:
    """One method on one map, with its null for the total of `cases`."""

    def __init__(self, scanner, cases):
        self.study, self.source = scanner._open(cases, None)
        self.problem, self.total = self.source.method.problem, self.study.total
        self.judge = make_judge(self.source.fetch(rungs(self.problem, self.total))[0], scanner.settings)

    @classmethod
    def for_total(cls, area, population, total, **settings):
        return cls(paretoscan.Scanner(area, population, **settings), any_cases(population, total))

    def scan(self, data_sets, by_papers=False):
        """The outcomes by our rule, and by the papers'."""
        data = np.reshape(data_sets, (-1, *self.problem.shares.shape))
        return list(
            zip(
                *run_trials(self.source, self.judge, self.total, len(data), data.__getitem__, by_papers),
                strict=True,
            )
        )


def any_cases(population, total):
    """Cases for opening a scan whose null depends on their total alone."""
    return population.nlargest(1).astype(int) * 0 + total


def quiet_data(area, population, total, count, seed=7):
    """Data without a cluster, drawn by NumPy and not by the code under test."""
    shares = population.reindex(area.ids, fill_value=0).to_numpy() / population.sum()
    return np.random.default_rng(seed).multinomial(total, shares, count)
