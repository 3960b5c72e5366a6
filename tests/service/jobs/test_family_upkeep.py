"""Families of jobs beside heartbeats, digests, the audit log and later changes. All counts are simulated."""

from datetime import timedelta

from paretoscan.terms.settings.fields import Exclusion
from paretoscan_service.jobs.scanning.outbreaks import _set_exclusions, locked_job, setting_for
from paretoscan_service.store.access import audit
from paretoscan_service.store.access.roles import Caller
from tests.harness import table
from tests.service.jobs.test_families import DAY, by, jobs, refusal

NIGHTLY = {"schedule": "0 13 * * *", "max_regions": 1}


def test_a_shared_heartbeat_is_called_once_and_only_when_every_job_had_a_good_run(site, loopback):
    site.add_grid(split_by="disease")
    site.deliver(by("disease", {"A": table(DAY, 1), "B": table(DAY, 1)}))
    site.add_job(**NIGHTLY, heartbeat=f"http://{loopback.host}/ping", exception=["b:model=bernoulli"])
    site.cli("jobs", "update", "nightly", "--exception", "b:controls-where=absent=x")
    site.tick(hours=1)
    assert site.sql("SELECT state FROM runs ORDER BY job") == [("succeeded",), ("failed",)]
    assert loopback.requests == []
    site.cli("jobs", "update", "nightly", "--exception", "b:")
    site.scan("nightly.b", update_signals=True)
    site.tick(minutes=1)
    assert [path for path, _ in loopback.requests] == ["/ping"]


def test_a_digest_tells_of_a_family_that_has_nothing_to_scan(site, loopback):
    site.add_grid(split_by="disease")
    site.add_job(**NIGHTLY, digest=f"json://{loopback.host}/digest", digest_hour=14)
    site.tick(hours=1)
    site.tick(hours=1)
    (digest,) = loopback.alerts
    assert "not an all-clear" in digest["title"]
    assert "nightly: did not finish." in digest["message"]


def test_a_value_that_was_corrected_away_does_not_block_a_new_family(site):
    site.add_grid(strata="serotype", replace=True)
    site.deliver(by("serotype", {"b": table(DAY, 1), "Cc": table(DAY, 1)}))
    site.deliver(by("serotype", {"b": table(DAY, 1), "C": table(DAY, 1)}))
    site.add_job(each="serotype")
    assert jobs(site)["nightly"]["members"] == ["nightly.b", "nightly.c"]


def test_a_member_never_takes_over_the_name_and_runs_of_one_that_scanned_something_else(site):
    site.add_grid(split_by="disease", strata="serotype")
    site.deliver("region,date,cases,disease,serotype\nA1,2026-03-01,3,IMD,B\nA2,2026-03-01,4,IMD,C\n")
    site.add_job(each="serotype")
    site.cli("jobs", "update", "nightly", "--unset", "each")
    assert list(jobs(site)) == ["nightly", "nightly.imd"]
    site.client.run_job("nightly.imd")
    assert "has runs" in refusal(site, "jobs update nightly --each serotype")


def test_values_that_differ_only_in_punctuation_have_their_own_exceptions(site):
    site.add_grid(strata="type")
    site.deliver(by("type", {"A+": table(DAY, 1), "A-": table(DAY, 1)}))
    site.add_job(each="type", exception=["A+:paused"])
    assert "--exception A-:paused" in refusal(site, "jobs delete nightly.a-2")
    with site.database.transaction() as session:
        outbreak = Exclusion(regions=["A1"], start_date=DAY, end_date=DAY)
        job = locked_job(session, "nightly.a-2")
        _set_exclusions(session, job, setting_for(job), [outbreak], site.now)
    query = "SELECT name, options ? 'paused', settings ? 'exclude' FROM jobs WHERE family > '' ORDER BY 1"
    assert site.sql(query) == [("nightly.a", True, False), ("nightly.a-2", False, True)]


def test_an_address_that_leaves_a_family_is_not_kept_by_a_retired_member(site, loopback):
    site.add_grid(split_by="disease")
    site.deliver(by("disease", {"A": table(DAY, 1)}))
    mistake = site.deliver(by("disease", {"B": table(DAY, 1)})).counts_import.id
    site.add_job(notify=f"json://{loopback.host}/former")
    site.client.run_job("nightly.b")
    site.cli("streams", "withdraw", mistake)
    site.cli("jobs", "update", "nightly", "--notify", f"json://{loopback.host}/team")
    site.deliver(by("disease", {"C": table(DAY + timedelta(1), 1)}))
    site.tick()
    assert [alert["path"] for alert in loopback.alerts] == ["/team"]


def test_the_audit_log_withholds_the_addresses_in_a_refused_exception(site):
    asked = {"options": {"exception": {"b": {"values": ["notify=json://me:s3cret@host"]}}}}
    with site.database.transaction() as session:
        audit.record(session, Caller("operator"), "UpdateJob", asked, site.now, refused=True)
    assert "s3cret" not in str(site.sql("SELECT details FROM audit_entries"))
