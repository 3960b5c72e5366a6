"""Results written by hand, for the rules of tracking. A region is one letter."""

from datetime import date, timedelta

from paretoscan import Cluster, Result, Settings
from paretoscan.results.result import PeriodCount
from paretoscan.surveillance.budget import Budget
from paretoscan.surveillance.tracking import WHOLE_FEED
from paretoscan.surveillance.trials import TrialSignals

FIRST_DAY = date(2026, 1, 1)


def day(number):
    return FIRST_DAY + timedelta(number)


def zone(regions, excess=20, p_value=0.001, **others):
    figures = {"observed": 10 + excess, "expected": 10, "relative_risk": 2, "llr": 9}
    return Cluster(regions=list(regions), p_value=p_value, **figures, **others)


def night(number, *clusters, latest_case=None, **settings):
    """The scan of the week up to a day. Its clusters' latest case is on that day, or on `latest_case`."""
    series = [
        PeriodCount(start_date=day(number if latest_case is None else latest_case), observed=1, expected=1)
    ]
    return Result(
        total_cases=100,
        start_date=day(number - 6),
        end_date=day(number),
        settings=Settings(**{"time": "prospective", **settings}),
        clusters=[cluster.model_copy(update={"series": series}) for cluster in clusters],
    )


class Signals(TrialSignals):
    """Gives each result the job's verdicts, as its scan would have, and then follows it."""

    def follow(self, result, feed=WHOLE_FEED):
        budget = Budget(self._rules, result.settings)
        for cluster in result.clusters:
            budget.give(cluster)
        return super().follow(result, feed)
