"""Single cases with report dates, bad rows and corrections, and a job for each serotype."""

from datetime import date, timedelta

import pandas as pd

from tests.harness import GRID
from tests.releases.stored.steps import declare, signals_of

STREAM = """\
[streams.ehec]
map = "grid"
period = "day"
case-id-column = "id"
region-column = "postcode"
crosswalk = "postcodes.csv"
date-column = "onset,reported"
report-date-column = "reported"
strata = ["serotype"]
bands = ["years=0,5,18,65"]
keep-columns = ["laboratory"]
sender-column = "laboratory"
withdrawn = ["status=deleted"]
bad-rows = "set-aside"
"""
JOBS = """\
[jobs.ehec]
stream = "ehec"
window = 21
method = "circular"
time = "prospective"
max-periods = 7
max-share = 0.25
replicates = 63
adjust = []
require-new-case = true
min-signal-cases = 3
notify = "json://${ALERT_HOST}/"

[jobs.serotypes]
stream = "ehec"
each = "serotype"
window = 14
method = "circular"
max-share = 0.25
replicates = 63
adjust = []
"""
TODAY = date(2026, 3, 7)
POSTCODES = {region: f"0{1000 + at}" for at, region in enumerate(GRID)}


def cases(chance, numbers, regions, days, **same):
    onsets = [TODAY - timedelta(int(ago)) for ago in chance.integers(0, days, len(numbers))]
    return pd.DataFrame(
        {
            "id": [f"26-{number:04}" for number in numbers],
            "postcode": [POSTCODES[region] for region in chance.choice(regions, len(numbers))],
            "onset": onsets,
            "reported": [min(day + timedelta(int(chance.poisson(2))), TODAY) for day in onsets],
            "serotype": chance.choice(["O157", "O26"], len(numbers)),
            "years": chance.integers(0, 90, len(numbers)),
            "laboratory": chance.choice(["Nord", "Süd", "West"], len(numbers)),
            "status": "confirmed",
        }
    ).assign(**same)


def store(site, folder, chance):
    def deliver(*tables):
        site.deliver(pd.concat(tables).to_csv(index=False), "ehec")

    crosswalk = pd.DataFrame({"postcode": POSTCODES.values(), "region": list(POSTCODES)})
    crosswalk.to_csv(folder / "postcodes.csv", index=False)
    declare(site, folder, STREAM)
    usual = cases(chance, range(80), GRID, 28)
    usual.loc[0, "onset"] = None
    usual.loc[[1, 2], "postcode"] = "unknown", "99999"
    deliver(usual, cases(chance, range(80, 84), ["D2"], 2, serotype="O157", years=3))
    declare(site, folder, JOBS)
    site.scan("ehec", update_signals=True)

    batch = cases(chance, range(84, 96), ["D2", "D3"], 3, serotype="O157", years=4, laboratory="Süd")
    deliver(batch, usual.loc[[3]].assign(postcode=POSTCODES["A1"]), usual.loc[[4]].assign(status="deleted"))
    bad = site.cli("streams", "set-aside", "ehec", "--format", "csv").out
    site.cli("streams", "mend", "ehec", site.file(bad.replace("99999", POSTCODES["F6"])))
    site.cli("streams", "withdraw-cases", "ehec", "26-0005")
    site.cli("streams", "erase", "ehec", "26-0080")
    site.scan("ehec", update_signals=True)
    site.cli("jobs", "run", "serotypes", "--update-signals")
    site.work()
    site.cli("signals", "close", signals_of(site, "serotypes")[0]["id"], "--outcome", "known-already")
    pd.concat([usual.loc[[1]].assign(postcode=POSTCODES["A2"]), batch]).to_csv(
        folder / "next-ehec.csv", index=False
    )
