"""What --subgroups and --tree find, and how fast: `python -m tests.benchmarks.subgroups --help`."""

import argparse
import resource
import time
from datetime import date

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

import paretoscan
from paretoscan.detectors import detectors_for
from paretoscan.detectors.subgroups import Subgroups
from paretoscan.results.subjects import Subject
from paretoscan.scanning.pipeline import Pipeline, _with_past
from paretoscan.search.significance.store import MemoryStore
from paretoscan.surveillance.thresholds import learn
from tests.datasets import DATA
from tests.engine.toys import dated, squares

QUICK = {"method": "circular", "replicates": 99, "workers": 1}
WEEK = pd.Timedelta(weeks=1)


def stream(name, folder=None):
    cases = pd.read_csv(next((DATA / name).glob("counts.csv*")), dtype={"region": str}, parse_dates=["date"])
    people = pd.read_csv(DATA / (folder or name) / "population.csv", dtype={"region": str})
    return paretoscan.read_map(DATA / (folder or name) / "regions.geojson"), cases, people


def peaks_of(area, cases, people, **settings):
    """What a scan finds without its last detector, and with it. That needs no null."""
    pipeline = Pipeline(area, population=people, model="baseline", **QUICK, **settings)
    detectors, peaks = detectors_for(_with_past(pipeline.scene(cases), None)[0]), []
    for detector in detectors[:-1]:
        peaks += detector.peaks(peaks)
    return peaks, peaks + detectors[-1].peaks(peaks)


def planted(options):
    """Outbreaks grow for three weeks in a region and its two nearest, and are sought in the third.

    One is found if a zone on it passes the threshold, and none did without it.
    """
    if options.stream == "berlin":
        (area, cases, people), columns, skipped = stream("berlin-norovirus"), "age", 104
    else:
        (area, cases, people), columns, skipped = stream("germany-covid-age-sex", "germany"), "age,sex", 16
        cases["date"] -= pd.to_timedelta(cases["date"].dt.day_of_week, "D")
        cases = cases.groupby(["region", "date", "age", "sex"], as_index=False)["cases"].sum()

    def scan(cases, week):
        own = cases[cases["date"].between(week - 155 * WEEK, week)]
        return peaks_of(area, own, people, period="week", subgroups=columns)

    weeks = [pd.Timestamp(week) for week in np.unique(cases["date"])[skipped:]]
    past = list(zip(*(scan(cases, week) for week in weeks), strict=True))
    limits = np.array([[learn(one, "week", rate, date.max).score for one in past] for rate in options.rates])
    print(
        f"Thresholds from {len(weeks)} weeks, for {options.rates} signals a year: {limits.round(1).tolist()}"
    )

    random, ages = np.random.default_rng(options.seed), sorted(set(cases["age"]) - {"unknown"})
    for kind in ("One age", "All ages"):
        found = np.zeros(limits.shape, int)
        for _ in range(options.trials):
            week = weeks[random.integers(len(weeks))]
            near = KDTree(area.centres).query(area.centres[random.integers(len(area))], 3)[1]
            regions, lately = (
                [area.ids[at] for at in near],
                cases[cases["date"].between(week - 2 * WEEK, week)],
            )
            deviation = np.sqrt(lately["cases"][lately["region"].isin(regions)].sum() + 4)
            size = round(np.exp(random.uniform(*np.log(options.sizes))) * deviation)
            added = lately.sample(size, replace=True, weights="cases", random_state=random).assign(
                region=random.choice(regions, size),
                date=week - WEEK * random.choice(3, size, p=[1 / 2, 1 / 3, 1 / 6]),
                cases=1,
            )
            if kind == "One age":
                added["age"] = random.choice(ages)
            truth = Subject(regions, subgroup={"age": [*set(added["age"])]})
            scores = [
                [
                    max(
                        (
                            one.score
                            for one in peaks
                            if not one.subject.whole_map and one.subject.shared(truth)
                        ),
                        default=0,
                    )
                    for peaks in both
                ]
                for both in (scan(pd.concat([cases, added]), week), [one[weeks.index(week)] for one in past])
            ]
            found += (scores[0] >= limits) & (scores[1] < limits)
        print(f"{kind}, of {options.trials}, without --subgroups and with: {found.tolist()}")


def serotypes(options):
    """The serotype-months of 2025 with the strongest findings, against the CDC's labels."""
    (area, cases, people), scores = stream("us-beam"), {}
    cases, labels = cases.drop(columns="outbreak_cases"), pd.read_csv(DATA / "us-beam/labelled_months.csv")
    labelled = {(row.pathogen, row.serotype, row.date) for row in labels.itertuples() if row.date >= "2025"}
    for month in pd.date_range("2025-01-01", "2025-10-01", freq="MS"):
        known = cases[cases["date"] <= month]
        for peak in peaks_of(area, known, people, period="month", tree="pathogen,serotype")[1]:
            if "serotype" in (own := peak.subject.subgroup):
                scores.setdefault((*own["pathogen"], *own["serotype"], str(month.date())), peak.score)
    ranked = sorted(scores, key=scores.get, reverse=True)
    hits = {count: len(labelled.intersection(ranked[:count])) for count in (10, 20, len(ranked))}
    print(f"Of {len(labelled)} labelled months, among so many of the strongest findings: {hits}")


def lineages(options):
    area, cases, people = stream("england-lineages")
    tree = f"lineage={DATA / 'england-lineages/tree.csv'}"
    backtest = paretoscan.backtest(
        area,
        cases,
        people,
        tree=tree,
        window=options.window,
        model="baseline",
        signals_per_year=26,
        start_date="2020-10-04",
        end_date="2021-04-17",
        **QUICK,
    )
    print(backtest.summary())
    for name in ("B.1.1.7", "B.1.617.2"):
        alerts = [
            str(night.date)
            for night in backtest.nights
            if any(one.alerts and one.zone.subgroup == {"lineage": [name]} for one in night.events)
        ]
        leads = [
            str(night.date)
            for night in backtest.nights
            if [one.subgroup for one in night.clusters if one.subgroup][:1] == [{"lineage": [name]}]
        ]
        print(f"{name}: alerts in the weeks that end {alerts}. It first leads the nodes in {leads[:1]}.")
    print("Thresholds:", [night.min_score for night in backtest.nights[-3:]])


def level(options):
    """Simulated nights with no outbreak, on 25 regions, in which the share that is typed varies tenfold."""
    random, area, store = np.random.default_rng(options.seed), squares(5, 5), MemoryStore()
    for settings, rates in (
        ({"subgroups": "kind"}, {"0-4": 0.3, "5-14": 1, "15-64": 5, "65+": 2}),
        ({"tree": "kind=prefix"}, {f"{at % 3}.{at}": 2 / at**1.5 for at in range(1, 13)}),
    ):
        pipeline, p_values = Pipeline(area, model="baseline", nulls=store, **QUICK | settings), []
        for _ in range(options.trials):
            typed = 10 ** random.uniform(-0.5, 0.5, (60, len(area)))
            tables = [
                dated(area, random.poisson(rate * typed), step="7D").assign(kind=kind)
                for kind, rate in rates.items()
            ]
            detector = Subgroups(pipeline.scene(pd.concat(tables)))
            p_values.append(
                min((detector._circles.p_value(one.score) for one in detector.peaks([])), default=1)
            )
        print(settings, {limit: float(np.mean(np.array(p_values) <= limit)) for limit in (0.01, 0.05, 0.2)})


def large(options):
    """Simulated: 70,000 codes, on 400 regions, with 5,000 cases a week for three years."""
    random, area, rows = np.random.default_rng(1), squares(20, 20), 780_000
    codes = np.array([f"{chr(65 + at // 2700)}{at // 27 % 100:02}.{at % 27:02}" for at in range(70_000)])
    chances = random.permutation(1 / np.arange(100, len(codes) + 100))
    chosen = np.concatenate([codes, random.choice(codes, rows - len(codes), p=chances / chances.sum())])
    days = pd.Timestamp("2021-01-04") + WEEK * random.integers(156, size=rows)
    cases = pd.DataFrame({"region": random.choice(area.ids, rows), "date": days, "cases": 1, "code": chosen})
    begun = time.process_time()
    result = paretoscan.scan(area, cases, model="baseline", tree="code=prefix", history=0, **QUICK)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{time.process_time() - begun:.0f} s with its null, in {memory:.2f} GiB.",
        [one.subgroup for one in result.clusters if one.subgroup],
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["planted", "serotypes", "lineages", "level", "large"])
    parser.add_argument("--stream", choices=["berlin", "covid"], default="berlin")
    parser.add_argument("--trials", type=int, default=100)
    parser.add_argument(
        "--sizes", type=float, nargs=2, default=[2, 10], help="In Poisson standard deviations."
    )
    parser.add_argument("--rates", type=float, nargs="+", default=[4, 12], help="Signals a year.")
    parser.add_argument("--window", type=int, default=156)
    parser.add_argument("--seed", type=int, default=1)
    given = parser.parse_args()
    globals()[given.part](given)
