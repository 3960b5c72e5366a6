"""Pulled streams and all that goes wrong with a feed: holds, silence, a failed pull and a failed run."""

import os
from unittest.mock import patch

import pandas as pd

from tests.loopback import Loopback
from tests.releases.stored.steps import declare, tick, weeks

DECLARED = """\
[streams.rsv]
map = "grid"
period = "week"
replace = true
url = "http://${FEED_HOST}/rsv.csv"
header = ["Authorization: Bearer ${FEED_TOKEN}"]
schedule = "0 13 8 * *"
timeout-seconds = 30

[streams.tetanus]
map = "grid"
period = "week"
replace-periods = 8
stale-after-hours = 100
sql-url = "${WAREHOUSE_URL}"
query = "SELECT 'A1' AS region, DATE '2026-02-23' AS date, 1 AS cases"

[streams.rabies]
map = "grid"
period = "day"
stale-after-hours = 1

[jobs.rsv]
stream = "rsv"
window = 4
method = "circular"
replicates = 19
notify = "json://${ALERT_HOST}/"

[jobs.rabies]
stream = "rabies"
window = 7
schedule = "0 13 8 * *"
notify = "json://${ALERT_HOST}/"
"""


def store(site, folder, chance):
    def pull(table, status=0):
        source.give(table.to_csv(index=False))
        site.cli("streams", "pull", "rsv", status=status)

    def held():
        return site.cli("streams", "held", "rsv", "--format", "json").json[0]["id"]

    declare(site, folder, DECLARED)
    counts = pd.concat([weeks(chance, range(7, 0, -1), 2, A1=40), weeks(chance, [0], 2, A1=0)])
    warehouse = site.database.url.render_as_string(hide_password=False)
    with (
        Loopback().serving() as source,
        patch.dict(os.environ, FEED_HOST=source.host, FEED_TOKEN="simulated", WAREHOUSE_URL=warehouse),
    ):
        site.cli("streams", "pull", "tetanus")
        pull(counts)
        pull(counts[counts["region"] < "C"], status=2)
        site.cli("streams", "discard", held())
        pull(counts := counts[counts["region"] < "F"], status=2)
        site.cli("streams", "accept", held())
        pull(counts[counts["region"] < "B"], status=2)
        pull(counts[counts["region"] < "D"], status=2)  # It takes the place of the one before, and waits.
        site.scan("rsv", update_signals=True)
        source.give("", status=500)
        for minutes in (60, 1, 2, 10):
            tick(site, "pulls", minutes=minutes)
    tick(site, "schedules")
    tick(site, "stale feeds")
