"""A family whose diseases have rules of their own. The counts are simulated."""

from datetime import date, timedelta

from paretoscan_service.alerts import outbox
from tests.service.server.web.console import Console

FILE = """
[jobs.nightly]
stream = "flu"
window = 60
model = "baseline"
method = "circular"
replicates = 19
history = 0
min-score = 1000
allow-unseen = true
notify = "json://{host}/"
rule = "2 cases in 14 days"

[jobs.nightly.exception]
polio = {{ rule = "any case" }}
"""


def test_each_disease_alerts_once_for_each_case_that_meets_its_rule_however_late(site, loopback):
    days, rows = [date(2026, 1, 1) + timedelta(number) for number in range(61)], []

    def night(last, *cases, hide_under=0):
        """Delivers the whole file again, with more cases."""
        rows.extend(f"{region},{days[day]},1,{disease}" for disease, region, day in cases)
        edges = [f"A1,{days[day]},0,mumps" for day in (0, last)]
        site.deliver("\n".join(["region,date,cases,disease", *edges, *rows]), replace=True)
        site.tick(minutes=1)
        for (job,) in site.sql("SELECT name FROM jobs WHERE family IS NOT NULL"):
            site.scan(job, update_signals=True)
        before = len(loopback.alerts)
        outbox.send_due(site.database, site.now, hide_under=hide_under)
        return [alert["message"] for alert in loopback.alerts[before:]]

    site.add_grid(split_by="disease")
    site.deliver(
        f"region,date,cases,disease\nA1,{days[0]},0,mumps\nE5,{days[1]},1,mumps\nA1,{days[55]},0,mumps"
    )
    rows.append(f"E5,{days[1]},1,mumps")
    site.cli("apply", site.file(FILE.format(host=loopback.host), "jobs.toml"))
    assert night(56, ("mumps", "B2", 56), ("mumps", "E2", 20)) == []

    (pair,) = night(57, ("mumps", "B3", 57))
    assert 'It met the rule "2 cases in 14 days".' in pair
    assert 'It met the rule "2 cases in 14 days".' in Console(site.runtime).page("/signals/1").text
    site.cli("signals", "dismiss", 1)
    assert night(57) == []
    (first,) = night(58, ("polio", "D4", 25))
    assert 'It met the rule "any case".' in first
    third, late = night(59, ("mumps", "B2", 57), ("mumps", "E2", 22), hide_under=5)
    assert "2 cases" not in third + late
    listed = site.cli("signals", "list", "--format", "json").json
    assert sorted(
        (one["id"], one["cluster"]["zone"]["observed"], one["cluster"]["zone"]["rule"]) for one in listed
    ) == [
        (1, 3, "2 cases in 14 days"),
        (2, 1, "any case"),
        (3, 2, "2 cases in 14 days"),
    ]
    replayed = site.cli("jobs", "backtest", "nightly.mumps", "--from", days[55], "--format", "json").json
    assert [signal["cluster"]["rule"] for signal in replayed["signals"]][:1] == ["2 cases in 14 days"]
    refused = site.cli("jobs", "update", "nightly", "--exception", "mumps:rule=2 cases in 1 month", status=2)
    assert "counted by the day" in refused.err
