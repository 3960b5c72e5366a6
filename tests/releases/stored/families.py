"""Several diseases in one file: one rises everywhere, one stops, one is new, and a region falls silent."""

import pandas as pd

from tests.releases.stored.steps import declare, weeks

STREAM = """\
[streams.notifiable]
map = "grid"
period = "week"
split-by = "disease"
"""
JOB = """\
[jobs.routine]
stream = "notifiable"
window = 6
model = "permutation"
method = "circular"
time = "prospective"
max-periods = 2
max-share = 0.25
replicates = 63
schedule = "0 6 * * 1"
notify = "json://${ALERT_HOST}/"
digest = "json://${ALERT_HOST}/digest"
digest-hour = 7

[jobs.routine.exception]
"Hepatitis A" = { threshold = 0.1, min-signal-cases = 4 }
mumps = { paused = true }
"""


def store(site, folder, chance):
    def file(ago, **diseases):
        tables = (weeks(chance, ago, **rates).assign(disease=name) for name, rates in diseases.items())
        return pd.concat(tables).query("cases > 0").to_csv(index=False)

    usual = {"pertussis": {"usual": 0.5, "F1": 30}, "Hepatitis A": {"usual": 0.3}, "mumps": {"usual": 1}}
    declare(site, folder, STREAM)
    site.deliver(file(range(29, 0, -1), **usual), "notifiable")
    declare(site, folder, JOB)
    last = {
        "pertussis": {"usual": 4, "F1": 240},
        "Hepatitis A": {"usual": 0.2, "A6": 12},
        "Q fever": {"usual": 0.1},
    }
    site.deliver(file([0], **last), "notifiable")
    site.cli("jobs", "run", "routine", "--update-signals")
    site.work()
    del last["Q fever"]
    (folder / "next-notifiable.csv").write_text(file([-1], **last))
