"""The recommended job, with a learned threshold and a lasting outbreak, and the triage of its signals."""

import pandas as pd

from tests.releases.stored.steps import declare, signals_of, weeks

DECLARED = """\
[streams.salmonella]
map = "grid"
period = "week"
timezone = "Europe/Berlin"
"""
OUTBREAK = {"B2": 13, "B3": 13, "C3": 13, "C4": 6}


def store(site, folder, chance):
    def week(ago, **raised):
        site.deliver(weeks(chance, [ago], 2, **raised).to_csv(index=False), "salmonella")
        site.scan("salmonella", update_signals=True)

    declare(site, folder, DECLARED)
    past = [weeks(chance, [ago], 2, **({"D5": 9} if ago % 20 == 0 else {})) for ago in range(70, 4, -1)]
    site.deliver(pd.concat(past).to_csv(index=False), "salmonella")
    # It is not in the job file, where it would follow the recommendation of each later release.
    site.cli(
        *("jobs", "add", "salmonella", "--stream", "salmonella", "--schedule", "0 6 * * 1"),
        *("--replicates", 63, "--watch-per-year", 30, "--min-signal-cases", 3),
        *("--notify", "json://${ALERT_HOST}/", "--digest", "json://${ALERT_HOST}/digest"),
        *("--heartbeat", "http://${ALERT_HOST}/alive"),
    )
    week(4, F6=20)
    first = signals_of(site, "salmonella")[0]["id"]
    site.cli("signals", "assign", first, "Équipe 2", "--note", "Calling the laboratory.")
    site.cli("signals", "annotate", first, 'A wedding: "eggs" & <mayonnaise>.')
    week(3)
    site.cli("signals", "close", first, "--outcome", "outbreak", "--note", "Confirmed by typing.")
    site.cli("signals", "exclude", first)
    week(2, B2=13, B3=13)
    week(1, **OUTBREAK)
    week(0, **OUTBREAK, F1=7)
    site.cli("signals", "assign", signals_of(site, "salmonella")[1]["id"], "Ana")
    weeks(chance, [-1], 2, **OUTBREAK).to_csv(folder / "next-salmonella.csv", index=False)
