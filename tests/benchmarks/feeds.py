"""Real streams through the daemon: `python -m tests.benchmarks.feeds holds|cuts|family`."""

import sys
from collections import Counter
from datetime import date

import grpc
import numpy as np
import pandas as pd

from paretoscan.surveillance.backtests import summed_up
from paretoscan_service.jobs.scanning.backtests import Backtest, backtest
from tests.benchmarks.scratch_service import scratch_site
from tests.datasets import DATA, dated_counts
from tests.experiments.cuts import Habit, Trial


def one_by_one(file):
    return [period for _, period in dated_counts(file).groupby("date")]


def as_known_each_day(first, last):
    """Taiwan's dengue: each day's export holds the cases of the last 30 days that had been reported."""
    cases = pd.read_csv(
        DATA / "taiwan-dengue/counts.csv.gz", dtype={"region": str}, parse_dates=["date", "report_date"]
    )
    for day in pd.date_range(first, last):
        known = cases[(cases["report_date"] <= day) & cases["date"].between(day - pd.Timedelta(days=29), day)]
        yield known.groupby(["region", "date"], as_index=False)["cases"].sum()


def with_retractions(file, first, last):
    """The last eight weeks, each week. Simulated: each time, one in 300 of the earlier cases is withdrawn."""
    rows, random = dated_counts(file), np.random.default_rng(0)
    for week in pd.date_range(first, last, freq="7D"):
        recent = rows["date"].between(week - pd.Timedelta(weeks=7), week)
        earlier = recent & (rows["date"] < week)
        rows.loc[earlier, "cases"] -= random.binomial(rows.loc[earlier, "cases"], 1 / 300)
        yield rows[recent & (rows["cases"] > 0)]


def holds(site):
    """How often a sound delivery is held. Each hold is accepted before the next delivery."""
    streams = {
        "germany": ("regions.geojson", "day", one_by_one("germany/covid-daily.csv.gz")),
        "flu-bybw": ("regions_wgs84.geojson", "week", one_by_one("flu-bybw/counts.csv")),
        "minas-gerais": ("raw/geojs-31-mun.json", "week", one_by_one("minas-gerais/counts.csv")),
        "taiwan-dengue": ("regions.geojson", "day", list(as_known_each_day("2015-07-01", "2015-12-31"))),
        "germany/salmonella": (
            "regions.geojson",
            "week",
            list(with_retractions("germany/salmonella.csv.gz", "2016-01-04", "2019-12-30")),
        ),
    }
    for source, (file, period, deliveries) in streams.items():
        name = source.split("/")[-1]
        site.client.add_map(name, DATA / source.split("/")[0] / file, id_field="id")
        site.client.add_stream(name, map=name, period=period, replace=True)
        held = 0
        for rows in deliveries:
            try:
                site.deliver(rows.to_csv(index=False), name)
            except grpc.RpcError as error:
                held += 1
                print(" ", error.details(), flush=True)
                site.cli("streams", "accept", site.sql("SELECT max(id) FROM holds")[0][0])
        ((alerts,),) = site.sql(
            "SELECT count(*) FROM alerts WHERE stream = :name AND kind = 'region_silent'", name=name
        )
        print(
            f"{name}: {len(deliveries)} deliveries, {held} held, {alerts} with newly silent regions",
            flush=True,
        )


def cuts(site):
    """1,000 cuts at any byte, and 120 at the end of a line, which are the ones that a file does not show."""
    site.client.add_map("germany", DATA / "germany/regions.geojson", id_field="id")
    random, anywhere, at_line_ends = np.random.default_rng(0), Counter(), Counter()
    for name, period, last, habit in (
        ("covid-daily", "day", "2020-11-12", Habit(1, replace=False)),
        ("campylobacter", "week", "2019-06-24", Habit(3, replace=True)),
        ("salmonella", "week", "2013-06-17", Habit(3, replace=True, by_region=True)),
        ("pertussis", "week", "2018-03-05", Habit(2, replace=False, zeros=True)),
    ):
        table = dated_counts(f"germany/{name}.csv.gz").pivot_table(
            "cases", "date", "region", "sum", fill_value=0
        )
        trial = Trial(
            site, "germany", table[:last][-40:].stack().reset_index(name="cases"), period, habit, name
        )
        found = trial.cuts(random, anywhere=250), trial.cuts(random, at_line_ends=30)
        print(f"{name}, with {len(trial.signals)} signals:", *map(dict, found), flush=True)
        anywhere, at_line_ends = anywhere + found[0], at_line_ends + found[1]
    print(f"At any byte: {dict(anywhere)}\nAt a line's end: {dict(at_line_ends)}")


def family(site):
    """Signals a year of the recommended job with circles, on each type of meningococcal disease apart."""
    folder = DATA / "meningococcal"
    site.client.add_map("districts", folder / "regions.geojson", population=folder / "population.csv")
    site.client.add_stream("imd", map="districts", period="week", strata="finetype")
    site.client.import_counts("imd", folder / "counts.csv")
    job = site.client.add_job("imd", stream="imd", each="finetype", signals_per_year=4, method="circular")
    for name in job.members:
        test = Backtest(name, date(2006, 1, 1), date(2008, 12, 31), settings={"replicates": 99})
        signals = summed_up(list(backtest(site.runtime, test))).signals
        print(f"{name}: {len(signals)} signals in three years", flush=True)


if __name__ == "__main__":
    with scratch_site() as scratch:
        {"holds": holds, "cuts": cuts, "family": family}[sys.argv[1]](scratch)
