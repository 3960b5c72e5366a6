"""A week of nightly runs on daily counts, by each method. It leaves the clock on Sunday 8 March 2026."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from paretoscan_service.v1.streams_pb2 import WithdrawImportRequest
from tests.harness import GRID, write_grid
from tests.releases.stored.steps import declare, tick

DECLARED = """\
[maps.grid]
file = "grid.geojson"
id-field = "id"
population = "population.csv"
controls = "controls.csv"
strata = ["age"]

[maps.villages]
file = "villages.csv"
id-field = "id"
expected = "expected.csv"

[streams.flu]
map = "grid"
period = "day"
stale-after-hours = 72
strata = ["age"]

[streams.measles]
map = "villages"
period = "week"
replace = true
date-order = "dmy"
separator = ";"

[jobs.nightly]
stream = "flu"
window = 7
method = "circular"
time = "prospective"
max-periods = 3
max-share = 0.25
replicates = 99
schedule = "0 6 * * *"
timezone = "Europe/Berlin"
min-recurrence-days = 50
end-after = 2
notify = ["json://${ALERT_HOST}/"]

[jobs.weekly]
stream = "measles"
window = 4
method = "flexible"
replicates = 99
from = 2026-02-02
"""
RESCANS = [
    {"method": "pareto"},
    {"method": "ensemble", "model": "permutation", "adjust": []},
    {"method": "genetic", "model": "bernoulli", "time": "none"},
    {"method": "elliptic", "time": "retrospective", "adjust_trend": True},
    {"method": "spanning-tree", "only": {"age": ["young"]}},
    {"method": "upper-level-set", "direction": "low"},
    {"model": "permutation", "exclude": [{"start_date": "2026-03-02", "end_date": "2026-03-02"}]},
]


def write_files(folder, chance):
    """Those that the job file names."""
    write_grid(folder / "grid.geojson")
    strata = pd.DataFrame({"region": np.repeat(GRID, 2), "age": ["young", "old"] * len(GRID)})
    for kind, least in (("population", 300), ("controls", 30)):
        values = chance.integers(least, 2 * least, len(strata))
        strata.assign(**{kind: values}).to_csv(folder / f"{kind}.csv", index=False)
    villages = [f"0{number}" for number in range(11, 20)]
    x, y = chance.uniform(1000, 9000, (2, len(villages))).round()
    pd.DataFrame({"id": villages, "x": x, "y": y}).to_csv(folder / "villages.csv", index=False)
    pd.DataFrame({"region": villages, "expected": 2.5}).to_csv(folder / "expected.csv", index=False)
    return strata, villages


def store(site, folder, chance):
    strata, villages = write_files(folder, chance)

    def counts(day, **raised):
        rates = strata["region"].map(lambda region: raised.get(region, 1.5))
        return strata.assign(date=day, cases=chance.poisson(rates)).to_csv(index=False)

    def night(**raised):
        site.deliver(counts(site.now.date(), **raised))
        tick(site, "schedules", days=1)

    site.client.add_map("grid", folder / "grid.geojson", id_field="id", population_field="people")
    declare(site, folder, DECLARED)
    for days in range(8, 0, -1):
        site.deliver(counts(site.now.date() - timedelta(days)))
    night(A1=14)
    site.cli("signals", "dismiss", 1, "--note", "A batch from one laboratory, in Überlingen.")
    mistake = site.deliver(counts(date(2026, 2, 27), F1=30)).counts_import
    night(E5=9, E6=9)
    site.client.streams.WithdrawImport(WithdrawImportRequest(id=mistake.id))
    site.deliver(counts(date(2026, 2, 28)))
    for _ in range(4):
        night(E5=12, E6=12, F6=12)
    site.cli("signals", "acknowledge", 2)
    for changes in RESCANS:
        site.finish(site.client.run_job("nightly", replicates=19, **changes))

    rows = [
        f"{village};{day:02}/02/2026;{chance.poisson(12 if village == '013' else 2)}\n"
        for village in villages
        for day in (2, 9, 16, 23)
    ]
    site.deliver("region;date;cases\n" + "".join(rows), "measles")
    site.scan("weekly", update_signals=True)
    site.cli("runs", "cancel", site.client.run_job("weekly").id)
    (folder / "next.csv").write_text(counts(site.now.date(), E5=12, E6=12, F6=12))
