"""Addresses are checked when they are saved, can be tried, and a heartbeat tells of each good night."""

from datetime import timedelta

import pytest

from paretoscan.terms.errors import InputError
from paretoscan_service.alerts.addresses import check_address
from paretoscan_service.alerts.heartbeats import check_heartbeat
from tests.harness import table


@pytest.mark.parametrize(
    ("address", "words"),
    [
        ("slak://${A}/${B}/${C}", 'Did you mean "slack"'),
        ("mailtoo://me:${PASSWORD}@mail.invalid", 'Did you mean "mailto"'),
        ("jsn://host.invalid/path", 'Did you mean "json"'),
        ("slack:/${A}/${B}/${C}", "needs an Apprise address"),
        ("https://host.invalid/hook", "needs an Apprise address"),
        ("${MISTYPED_URL}", "needs an Apprise address"),
    ],
)
def test_a_mistyped_address_is_refused_without_quoting_its_secret(address, words, monkeypatch):
    monkeypatch.setenv("MISTYPED_URL", "slak://s3cret/s3cret")
    with pytest.raises(InputError, match=words) as refusal:
        check_address(address)
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("address", ["", "htps://m.invalid/${KEY}", "m.invalid/ping", "https:///ping"])
def test_a_heartbeat_must_be_a_web_address(address):
    with pytest.raises(InputError, match="starts with http"):
        check_heartbeat(address)


def test_a_test_alert_tells_which_addresses_took_it_and_the_status_names_an_unset_one(site, loopback):
    site.add_grid()
    site.add_job()
    assert "has no address" in site.cli("jobs", "test-alert", "nightly", status=2).err
    team, pager = (f"json://{loopback.host}/{path}" for path in ("team", "pager"))
    site.cli("jobs", "update", "nightly", "--notify", team)
    assert site.cli("jobs", "test-alert", "nightly").out == f"{team} took the test alert.\n"
    assert loopback.titles == ["nightly: test alert"]

    loopback.broken.add("/pager")
    site.cli("jobs", "update", "nightly", "--notify", team, "--notify", pager, "--notify", "${NO_SUCH_URL}")
    failed = site.cli("jobs", "test-alert", "nightly", status=1)
    assert team in failed.out
    assert "HTTP status 500" in failed.err
    assert "${NO_SUCH_URL} is not set" in failed.err
    assert "${NO_SUCH_URL} is not set" in site.cli("status", status=1).out
    assert site.sql("SELECT count(*) FROM alerts") == [(0,)]


def test_the_heartbeat_is_called_only_after_a_good_night_whose_alerts_went_out(site, loopback, monkeypatch):
    monkeypatch.setenv("PING_KEY", "s3cret")
    site.add_grid()
    addresses = {
        "notify": f"json://{loopback.host}/team",
        "heartbeat": f"http://{loopback.host}/${{PING_KEY}}",
    }
    site.add_job(schedule="0 13 * * *", **addresses)
    site.now += timedelta(hours=2)

    def calls(**later):
        loopback.requests.clear()
        site.tick(**later)
        return [path for path, _ in loopback.requests]

    def night(**cases):
        site.now += timedelta(hours=22)
        site.deliver(table(site.now.date() - timedelta(1), 3, **cases))
        return calls(hours=2)

    assert calls() == []  # The run fails, because there are no counts.
    assert night() == ["/s3cret"]
    site.scan()
    assert calls(minutes=5) == []

    loopback.broken.add("/team")
    assert night(C3=30) == []
    loopback.broken.clear()
    assert calls(minutes=5) == ["/s3cret"]

    loopback.give("", 503)
    assert night() == ["/s3cret"]
    trouble = site.cli("status", status=1).out
    assert "HTTP status 503" in trouble
    assert "s3cret" not in trouble
    loopback.give("")
    assert calls(minutes=5) == ["/s3cret"]
    site.cli("status")

    site.now += timedelta(days=1)
    assert calls(days=1) == []  # The feed is stale.
