"""One file for many diseases, and one job for many values. All counts are simulated."""

from datetime import date, timedelta

import grpc
import pytest

from paretoscan_service.definitions.errors import PermissionDeniedError
from paretoscan_service.jobs.scanning.jobs import update_job
from paretoscan_service.store.access.roles import Caller, act_as
from tests.harness import GRID, table, write_grid

DAY = date(2026, 3, 1)
DECLARED = """
[maps.grid]
file = "grid.geojson"
population-field = "people"

[streams.all]
map = "grid"
period = "day"
split-by = "disease"

[jobs.nightly]
stream = "all"
window = 1
method = "circular"
replicates = 99
schedule = "0 13 * * *"
notify = "json://{host}/team"

[jobs.nightly.exception]
measles = {{ window = 2, notify = ["json://{host}/vaccines"] }}
mumps = {{ paused = true }}
"""


def by(column, tables):
    """One file of several tables, told apart by a column."""
    rows = (f'{row},"{value}"\n' for value, text in tables.items() for row in text.splitlines()[1:])
    return f"region,date,cases,{column}\n" + "".join(rows)


def jobs(site):
    return {job["name"]: job for job in site.cli("jobs", "list", "--format", "json").json}


def refusal(site, line):
    return site.cli(*line.split(), status=2).err


def test_one_file_and_one_definition_watch_every_disease_and_a_new_one_is_announced(site, loopback):
    write_grid(site.folder / "grid.geojson")
    declared = site.file(DECLARED.format(host=loopback.host), "all.toml")
    site.cli("apply", declared)
    usual = {"Hepatitis A, acute": table(DAY, 1), "Measles": table(DAY, C3=30), "Mumps": table(DAY, A1=9)}
    site.deliver(by("disease", usual), "all")
    streams = ["all", "all.hepatitis-a-acute", "all.measles", "all.mumps"]
    assert [one["name"] for one in site.cli("streams", "list", "--format", "json").json] == streams
    assert site.cli("streams", "show", "all.measles", "--format", "json").json["family"] == "all"
    assert [line.split(": ")[1] for line in site.cli("apply", declared).out.splitlines()] == ["unchanged"] * 3

    site.tick(hours=1)
    scanned = site.sql("SELECT job, total_cases FROM runs ORDER BY job")
    assert scanned == [("nightly.hepatitis-a-acute", 36), ("nightly.measles", 30)]
    assert [(alert["path"], alert["title"].split(":")[0]) for alert in loopback.alerts] == [
        ("/vaccines", "nightly.measles")
    ]
    assert [job["name"] for job in site.cli("status", "--format", "json").json["jobs"]] == list(jobs(site))[
        1:
    ]
    assert "nightly.measles" in site.cli("signals", "list", "--job", "nightly").out

    # It arrives after the slot is due, as a pull for that slot would, and is scanned the same night.
    site.now += timedelta(days=1, minutes=1)
    later = DAY + timedelta(1)
    site.deliver(by("disease", {"Hepatitis A, acute": table(later, 1), "Mpox": table(later, B2=3)}), "all")
    site.tick()
    assert 'all: new disease "Mpox"' in loopback.titles
    assert site.sql("SELECT total_cases FROM runs WHERE job = 'nightly.mpox'") == [(3,)]


def test_the_values_of_a_column_share_one_rate_of_signals(site):
    site.add_grid(strata="serotype")
    site.deliver(by("serotype", {"B": table(DAY, 1), "C": table(DAY, 2)}))
    rates = {
        "plain": ({}, {"threshold": 0.025}),
        "rate": (
            {"signals_per_year": 3, "watch_per_year": 6},
            {"signals_per_year": 1.5, "watch_per_year": 3},
        ),
        "interval": ({"min_recurrence_days": 365}, {"min_recurrence_days": 730}),
    }
    for name, (asked, shared) in rates.items():
        site.add_job(name, each="serotype", time="prospective", **asked)
        assert jobs(site)[f"{name}.c"]["options"] == {"stream": "flu", "window": 1, **shared}
    mistake = site.deliver(by("serotype", {"Y": table(DAY, A1=1)})).counts_import.id
    assert jobs(site)["rate.b"]["options"]["signals_per_year"] == 1
    site.cli("streams", "withdraw", mistake)
    site.tick()
    assert jobs(site)["rate"]["members"] == ["rate.b", "rate.c"]
    assert jobs(site)["rate.b"]["options"]["signals_per_year"] == 1.5
    assert site.cli("jobs", "run", "plain").out.count("Queued run") == 2
    site.work()
    assert site.sql("SELECT job, total_cases FROM runs ORDER BY 1") == [("plain.b", 36), ("plain.c", 72)]
    assert "--force" in refusal(site, "jobs delete plain")
    site.cli("jobs", "delete", "plain", "--force")
    assert site.sql("SELECT count(*) FROM runs") == [(0,)]


def test_a_job_on_one_disease_never_comes_to_add_up_the_others(site):
    site.add_grid(split_by="disease", strata="age")
    rows = [f"{region},{DAY},{n},{age},{disease}\n" for region in GRID for n, age, disease in
            ((1, "child", "Measles"), (2, "adult", "Measles"), (4, "child", "Mumps"))]  # fmt: skip
    site.deliver("region,date,cases,age,disease\n" + "".join(rows))
    site.add_job(stream="flu.measles", replicates=0)
    assert (site.scan().total_cases, site.scan(only="age=child").total_cases) == (108, 36)
    site.cli("jobs", "update", "nightly", "--only", "age=child")
    assert site.scan().total_cases == 36
    assert "cannot become" in refusal(site, "jobs update nightly --unset only")
    site.add_job("ages", each="age", exception="measles.adult:window=3")
    found = {name: job["options"] for name, job in jobs(site).items() if job["family"]}
    assert {name: (one["window"], one.get("threshold")) for name, one in found.items()} == {
        "ages.measles.adult": (3, 0.025),
        "ages.measles.child": (1, 0.025),
        "ages.mumps.child": (1, None),
    }


def test_mistakes_about_a_family_are_refused_with_the_cure(site):
    site.add_grid(split_by="disease")
    site.add_job("early", exception="measels:window=2")
    site.deliver(by("disease", {"Measles": table(DAY, 1), "measles!": table(DAY, 2)}))
    assert site.sql("SELECT title FROM alerts") == [("flu: the job early needs mending",)]
    assert jobs(site)["early"]["members"] == ["early.measles", "early.measles-2"]
    new = "jobs add new --stream flu --window 1"
    lines = {
        f"{new} --exception measels:window=2": 'It has "measles"',
        f"{new} --exception measles:colour=red": "cannot set --colour",
        f"{new} --exception measles:window=none": "--window cannot be",
        f"{new} --exception measles": "VALUE:OPTION=SETTING",
        f"{new} --exception measles:notify=json://me:hunter2@alerts.invalid/": "never stored",
        f"{new} --each colour": 'Its strata are "disease"',
        "jobs update early.measles --window 2": "jobs update early --exception Measles:",
        "jobs delete early.measles": "--exception Measles:paused",
        "jobs backtest early": 'Name one of them: "early.measles"',
        "streams imports flu.measles": 'fed by the stream "flu"',
        "streams add flu.measles --map grid --period day": "already",
        "streams update flu --unset split-by": "cannot change",
    }
    for line, told in lines.items():
        assert told in refusal(site, line), line


def test_a_disease_that_drops_out_of_the_file_is_no_all_clear(site):
    site.add_grid(split_by="disease")
    days = [DAY - timedelta(n) for n in range(5, 0, -1)]
    site.deliver(by("disease", {"Measles": table(days, 1), "Mumps": table(days, 1, A1=2)}))
    with pytest.raises(grpc.RpcError, match='all the cases of "Mumps"'):
        site.deliver(by("disease", {"Measles": table(days, 3)}), replace=True)
    site.cli("streams", "discard", 1)
    site.add_job(replicates=0)
    site.deliver(by("disease", {"Measles": table(DAY, 1)}))
    assert site.sql("SELECT title FROM alerts ORDER BY id")[-1] == ('flu: "Mumps" stopped being reported',)
    assert "not an all-clear" in site.scan("nightly.mumps").warnings[0]
    site.scan("nightly.measles")
    assert site.sql("SELECT stale FROM runs ORDER BY id") == [(True,), (False,)]


def test_a_case_whose_diagnosis_changes_moves_to_the_other_stream(site):
    site.add_grid(split_by="disease", case_id_column="id")
    site.add_job(replicates=0)
    site.deliver(f"id,region,date,disease\n1,A1,{DAY},Measles\n2,A1,{DAY},Measles\n")
    site.deliver(f"id,region,date,disease\n2,A1,{DAY},Rubella\n")
    assert [site.scan(f"nightly.{name}").total_cases for name in ("measles", "rubella")] == [1, 1]


def test_an_update_keeps_the_exceptions_that_it_does_not_name_and_only_an_admin_redirects_alerts(site):
    site.add_grid(split_by="disease")
    site.deliver(by("disease", {"Measles": table(DAY, 1), "Mumps": table(DAY, 2)}))
    site.add_job(exception=["measles:notify=${VACCINES}", "measles:window=2", "mumps:window=3"])
    with site.database.transaction() as session:
        act_as(session, Caller("operator", "ana"))
        update_job(session, "nightly", {"exception": {"measles": ["window=4"], "mumps": []}}, {}, site.now)
        with pytest.raises(PermissionDeniedError, match="--notify"):
            update_job(session, "nightly", {"exception": {"mumps": ["notify=${ELSEWHERE}"]}}, {}, site.now)
    found = jobs(site)
    assert found["nightly.measles"]["options"] == {"stream": "flu", "window": 4, "notify": ["${VACCINES}"]}
    assert found["nightly.mumps"]["options"] == {"stream": "flu", "window": 1}
    site.cli("jobs", "update", "nightly", "--exception", "measles:")
    assert jobs(site)["nightly.measles"]["options"] == {"stream": "flu", "window": 1}
