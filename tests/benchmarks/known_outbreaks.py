"""The recommended job on outbreaks outside the German streams that it was tuned on. See docs/evidence.md.

python -m tests.benchmarks.known_outbreaks [epidemics] [townships] [aachen] [brooklyn] [--model forecast]
"""

import argparse
from datetime import date

import numpy as np
import pandas as pd

import paretoscan
from tests import datasets
from tests.benchmarks import delays
from tests.benchmarks.backtests import AUTUMN, NEW_YORK_JOBS, SOUTH_BROOKLYN
from tests.benchmarks.reporting import print_head, print_row

CITIES = {"Kaohsiung": ("64000", 2014), "Tainan": ("67000", 2015)}
AROUND_AACHEN = {"05313", "05354", "05334", "05358", "05370"}


def sightings(outcome, regions, least=1):
    """The date and the signal of each night on which a signal of a place held some of the regions."""
    events = ((night.date, event) for night in outcome.nights for event in night.events if event.zone)
    return [
        (day, one.signal)
        for day, one in events
        if not one.zone.whole_map and len(regions & set(one.zone.regions)) >= least
    ]


def dengue(first, last, job):
    area, population, cases = delays.taiwan()
    known = cases.drop(columns="origin")
    return paretoscan.backtest(area, known, population, start_date=first, end_date=last, workers=1, **job)


def epidemics(job):
    """Local cases count from 1 May, by the day of their report."""
    area, _, cases = delays.taiwan()
    print_head("Epidemic", "First signal", "Local cases by then", "Nights under one since", "Signals there")
    for city, (prefix, year) in CITIES.items():
        regions = {region for region in area.ids if region.startswith(prefix)}
        outcome = dengue(f"{year}-05-01", f"{year}-10-31", job)
        seen = sightings(outcome, regions)
        local = cases[(cases["origin"] == "local") & cases["region"].isin(regions)]
        before = local["date"].ge(f"{year}-05-01") & local["report_date"].le(pd.Timestamp(seen[0][0]))
        nights = f"{len(dict(seen))} of {(outcome.last_date - seen[0][0]).days + 1}"
        print_row(
            f"{city} {year}", seen[0][0], local[before]["cases"].sum(), nights, len({one for _, one in seen})
        )


def townships(job):
    """The outbreaks of `delays`: each must be under a signal within five weeks of its first case."""
    cases = delays.taiwan()[2]
    local = (
        cases[cases["origin"] == "local"].pivot_table("cases", "date", "region", "sum").asfreq("D").fillna(0)
    )
    print_head("Year", "Outbreaks", "Signalled", "Median days", "Signals", "Missed")
    for year in delays.YEARS:
        nights = pd.date_range(f"{year}-06-01", f"{year}-11-30")
        outcome, waits = dengue(nights[0].date(), nights[-1].date(), job), {}
        for start, region in delays.outbreaks(local, nights):
            days = ((day - start.date()).days for day, _ in sightings(outcome, {region}))
            waits[f"{region} from {start.date()}"] = next((d for d in days if 0 <= d < delays.DEADLINE), None)
        found, missed = (
            [d for d in waits.values() if d is not None],
            [n for n, d in waits.items() if d is None],
        )
        print_row(year, len(waits), len(found), np.median(found), len(outcome.signals), ", ".join(missed))


def aachen(job):
    area, population = datasets.districts("meningococcal")
    cases = datasets.dated_counts("meningococcal/counts.csv")
    print_head("Meningococcal B, by", "First signal around Aachen from 10 February 2005", "Signals a year")
    for period, years in ("week", ("2004-01-01", "2008-12-31")), ("day", ("2005-02-01", "2005-03-31")):
        dates = dict(zip(("start_date", "end_date"), years, strict=True))
        outcome = paretoscan.backtest(
            area, cases, population, only={"finetype": "B"}, period=period, **dates, **job
        )
        days = [day for day, _ in sightings(outcome, AROUND_AACHEN) if day >= date(2005, 2, 10)]
        print_row(period, min(days, default="none"), f"{outcome.signals_per_year:.1f}")


def brooklyn(job):
    (area, population), cases = datasets.new_york(), datasets.dated_counts("nyc/counts.csv")
    print_head("Job", "First signal with two of south Brooklyn's three", "Signals there", "Signals in all")
    for name, own in ("recommended", job), ("poisson", NEW_YORK_JOBS["poisson"]):
        outcome = paretoscan.backtest(area, cases, population, **AUTUMN, **own)
        seen = sightings(outcome, SOUTH_BROOKLYN, 2)
        print_row(name, seen[0][0] if seen else "none", len({one for _, one in seen}), len(outcome.signals))


if __name__ == "__main__":
    tables = {table.__name__: table for table in (epidemics, townships, aachen, brooklyn)}
    parser = argparse.ArgumentParser()
    parser.add_argument("tables", nargs="*", default=list(tables))
    parser.add_argument("--model")
    options = parser.parse_args()
    for name in options.tables:
        tables[name]({"model": options.model} if options.model else {})
