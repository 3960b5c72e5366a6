import threading
import time
from datetime import timedelta
from itertools import islice

import pytest

from paretoscan_service.jobs.signals.review import respond
from paretoscan_service.server.api.server import Api
from paretoscan_service.v1 import signals_pb2 as pb
from tests.harness import table
from tests.loopback import Handler


@pytest.fixture
def flu(site, loopback):
    site.add_grid()
    site.add_job(notify=f"json://{loopback.host}/team")
    return site


def night(site, **cases):
    site.now += timedelta(days=1)
    site.deliver(table(site.now.date() - timedelta(1), 3, **cases))
    result = site.scan(update_signals=True)
    site.tick()
    return result


def signals(site):
    return [
        (one["id"], one["state"], one["review"])
        for one in site.cli("signals", "list", "--all", "--format", "json").json
    ]


def history(site, number=1):
    return [event["kind"] for event in site.cli("signals", "show", number, "--format", "json").json["events"]]


def test_a_signal_opens_grows_and_ends_and_alerts_only_on_news(flu, loopback):
    states = []
    for cases in (30, 31, 60, 3):
        night(flu, C3=cases)
        states += signals(flu)
    assert [state for _, state, _ in states] == ["new", "unchanged", "growing", "ended"]
    assert history(flu) == ["opened", "continued", "grew", "ended"]
    assert loopback.titles == ["nightly: new signal 1", "nightly: signal 1 is growing"]
    assert "60 cases where 4.6 were expected: flu in C3, on 4 March 2026." in loopback.alerts[1]["message"]


def test_signals_merge_and_split_in_the_database(flu):
    flu.cli("jobs", "update", "nightly", "--method", "upper-level-set")
    night(flu, C2=40, C4=40)
    night(flu, C2=40, C3=40, C4=40)
    night(flu, C2=40, C4=40)
    assert flu.sql("SELECT id, state, merged_into, split_from FROM signals ORDER BY id")[1:] == [
        (2, "ended", 1, None),
        (3, "new", None, 1),
    ]


def test_an_ad_hoc_run_changes_no_signal_and_nor_does_one_of_an_earlier_date(flu):
    night(flu)
    night(flu, C3=30)
    flu.deliver(table("2026-03-03", 3))
    assert not flu.scan().clusters
    older = flu.scan(end_date="2026-03-02", update_signals=True)
    assert "left as they were" in older.warnings[-1]
    assert history(flu) == ["opened"]


def test_an_acknowledgement_lapses_with_growth_and_a_dismissal_silences_it(flu, loopback):
    night(flu, C3=30)
    flu.cli("signals", "acknowledge", 1)
    flu.cli("signals", "annotate", 1, "O'Brien <N> & [bold]S")
    assert signals(flu) == [(1, "new", "acknowledged")]
    night(flu, C3=60)
    assert signals(flu) == [(1, "growing", "pending")]
    flu.cli("signals", "dismiss", 1, "--note", "A screening day")
    night(flu, C3=120)
    assert signals(flu) == [(1, "growing", "dismissed")]
    assert history(flu) == ["opened", "acknowledged", "annotated", "grew", "dismissed", "grew"]
    assert "O'Brien <N> & [bold]S" in flu.cli("signals", "show", 1).out
    assert len(loopback.alerts) == 2


def test_a_watcher_misses_nothing_when_a_later_event_is_ready_to_commit_first(flu):
    night(flu, A1=40, F6=40)
    collection, last = flu.client.open_signals()
    assert sorted(feature["properties"]["regions"] for feature in collection["features"]) == [["A1"], ["F6"]]
    seen = []
    watcher = threading.Thread(
        target=lambda: seen.extend(news.event.note for news in islice(flu.client.follow_signals(last), 2)),
        daemon=True,
    )
    watcher.start()
    quick = threading.Thread(
        target=flu.client.signals.AnnotateSignal, args=[pb.AnnotateSignalRequest(id=2, note="quick")]
    )
    with flu.database.transaction() as session:
        respond(session, 1, "annotated", flu.now, note="slow")
        quick.start()
        time.sleep(0.5)
    watcher.join(10)
    assert seen == ["slow", "quick"]


def test_a_watcher_resumes_after_the_daemon_was_away(flu):
    night(flu, C3=30)
    news = flu.client.follow_signals()
    assert next(news).event.kind == pb.EVENT_KIND_OPENED
    flu.api.stop(0)
    with flu.database.transaction() as session:
        for note in ("one", "two"):
            respond(session, 1, "annotated", flu.now, note=note)
    flu.api = Api(flu.runtime, flu.address)
    flu.api.start()
    assert [next(news).event.note for _ in range(2)] == ["one", "two"]


def test_an_alert_is_retried_until_each_address_has_taken_it_once(flu, loopback, monkeypatch):
    monkeypatch.setenv("PAGER_PATH", "s3cret")
    addresses = [f"json://{loopback.host}/team", f"json://{loopback.host}/${{PAGER_PATH}}"]
    flu.cli("jobs", "update", "nightly", "--notify", addresses[0], "--notify", addresses[1])
    loopback.broken.add("/s3cret")
    night(flu, C3=30)
    flu.tick(minutes=1)
    (waiting,) = flu.client.signals.ListAlerts(pb.ListAlertsRequest(unsent=True)).alerts
    assert waiting.attempts == 2
    assert "s3cret" not in str(waiting)
    loopback.broken.clear()
    flu.tick(hours=1)
    flu.tick(hours=1)
    assert [alert["path"] for alert in loopback.alerts] == ["/team", "/s3cret"]


@pytest.mark.parametrize(("status", "query"), [(302, ""), (500, "?optional=yes")])
def test_an_alert_that_was_redirected_or_refused_is_not_sent(flu, loopback, monkeypatch, status, query):
    monkeypatch.setattr(Handler, "do_POST", lambda handler: handler.reply(status, Location="/sign-in"))
    flu.cli("jobs", "update", "nightly", "--notify", f"json://{loopback.host}/team{query}")
    night(flu, C3=30)
    (waiting,) = flu.client.signals.ListAlerts(pb.ListAlertsRequest(unsent=True)).alerts
    assert f"did not take it: it answered with HTTP status {status}." in waiting.error


@pytest.mark.parametrize(
    "address",
    [
        "${SLACK_URL}",
        "slack://${A}/${B}/${C}/#flu",
        "mailtos://me:${PASSWORD}@mail.invalid?to=you@mail.invalid",
    ],
)
def test_an_address_whose_secrets_are_references_is_accepted(flu, address):
    assert flu.cli("jobs", "update", "nightly", "--notify", address).status == 0


def test_an_alert_for_a_mistyped_address_goes_to_the_corrected_one(flu, loopback):
    loopback.broken.add("/team")
    night(flu, C3=30)
    flu.cli("jobs", "update", "nightly", "--notify", f"json://{loopback.host}/right")
    flu.tick(minutes=1)
    assert [alert["path"] for alert in loopback.alerts] == ["/right"]


def test_no_delivery_since_friday_is_a_stale_feed_and_never_an_all_clear(flu, loopback):
    flu.now += timedelta(days=3)
    night(flu, C3=30)
    flu.cli("jobs", "update", "nightly", "--schedule", "0 13 * * *")
    for _ in range(3):
        flu.tick(days=1, hours=1)
    assert loopback.titles == ["nightly: new signal 1", "flu: the feed is stale"]
    assert "Friday 2026-03-06" in loopback.alerts[1]["message"]
    latest = flu.cli("runs", "list", "--format", "json").json[0]
    assert latest["stale"]
    assert "not an all-clear" in flu.cli("runs", "show", latest["id"]).err
    assert signals(flu) == [(1, "new", "pending")]


def test_a_scheduled_run_that_fails_says_so(flu, loopback):
    flu.cli("jobs", "update", "nightly", "--schedule", "0 13,14 * * *")
    flu.tick(hours=2)
    assert flu.sql("SELECT state FROM runs") == [("failed",), ("failed",)]
    assert loopback.titles == ["nightly: run 1 failed"]
    assert "no counts yet" in loopback.alerts[0]["message"]


def test_a_region_that_stops_reporting_alerts_once_and_its_signal_stays_open(flu, loopback):
    flu.deliver(table([flu.now.date() - timedelta(n) for n in range(1, 9)], 3, C3=30))
    night(flu, C3=30)
    for _ in range(2):
        result = night(flu, C3=0, A1=0)  # Two days without three cases each can be chance.
    assert loopback.titles == ["nightly: new signal 1", "flu: 1 region stopped reporting"]
    assert '"C3" since 2026-03-04' in result.warnings[0]
    assert history(flu) == ["opened", "missed", "missed"]
    assert not night(flu).warnings
    assert history(flu)[-1] == "ended"


def test_a_backtest_raises_the_signals_of_the_real_nights_but_stores_and_sends_nothing(flu, loopback):
    for cases in (3, 30, 31, 60, 3, 30):
        night(flu, C3=cases)
    stored = [flu.sql(f"SELECT count(*) FROM {name}") for name in ("runs", "signal_events", "alerts")]
    replay = flu.cli("jobs", "backtest", "nightly", "--format", "json").json
    assert [[event["kind"] for event in one["events"]] for one in replay["signals"]] == [
        history(flu, 1),
        history(flu, 2),
    ]
    assert (replay["runs"], replay["alerts"], len(loopback.alerts)) == (6, 3, 3)
    assert replay["signals_per_year"] == pytest.approx(2 * 365.25 / 6)
    assert stored == [flu.sql(f"SELECT count(*) FROM {name}") for name in ("runs", "signal_events", "alerts")]
    strict = flu.cli("jobs", "backtest", "nightly", "--threshold", "1e-300", "--from", "2026-03-04").out
    assert "4 runs from 2026-03-04 to 2026-03-07 would have raised 0 signals" in strict


def test_a_backtest_as_delivered_does_not_see_late_counts(flu):
    for _ in range(3):
        night(flu)
    flu.deliver(table("2026-03-02", C3=40))
    found = [
        len(flu.cli("jobs", "backtest", "nightly", "--format", "json", *how).json["signals"])
        for how in ([], ["--as-delivered"])
    ]
    assert found == [1, 0]


def test_a_withdrawal_or_a_run_dated_ahead_does_not_freeze_the_signals(flu):
    night(flu)
    night(flu, C3=30)
    flu.scan(end_date="2027-01-01", update_signals=True)
    flu.cli("streams", "withdraw", 2)
    flu.scan(update_signals=True)
    assert history(flu) == ["opened", "missed", "ended"]


@pytest.mark.parametrize(("usual", "frozen"), [(3, True), (0, False)], ids=["common", "rare"])
def test_a_source_that_repeats_its_old_rows_is_stale_unless_cases_are_rare(flu, loopback, usual, frozen):
    flu.cli("streams", "update", "flu", "--replace-periods", 14)
    days = [flu.now.date() - timedelta(n) for n in range(1, 15)]
    if not usual:
        days = days[::3]
    flu.deliver(table(days, usual, C3=30))
    flu.cli("jobs", "update", "nightly", "--schedule", "0 13 * * *")
    for _ in range(3):
        flu.tick(hours=2)
        flu.now += timedelta(hours=22)
        days = [day for day in days if day >= flu.now.date() - timedelta(14)]
        flu.deliver(table(days, usual, C3=30))
    flu.tick(hours=2)
    assert loopback.titles.count("flu: the feed is stale") == frozen
    assert flu.sql("SELECT stale FROM runs ORDER BY id") == [(False,), (False,), (frozen,), (frozen,)]

    flu.deliver(table([*days, flu.now.date() - timedelta(1)], usual, C3=30))
    assert not flu.cli("streams", "show", "flu", "--format", "json").json["stale"]


def test_an_address_that_cannot_be_read_holds_up_no_other(flu, loopback, monkeypatch):
    monkeypatch.setenv("PAGER_URL", f"json://{loopback.host}/s3cret\udcff")  # Not UTF-8.
    flu.cli(
        "jobs", "update", "nightly", "--notify", "${PAGER_URL}", "--notify", f"json://{loopback.host}/team"
    )
    night(flu, C3=30)
    assert loopback.titles == ["nightly: new signal 1"]
    assert flu.sql("SELECT error FROM alerts") == [("${PAGER_URL} could not be used (UnicodeEncodeError).",)]


def test_a_receiver_with_malformed_headers_does_not_put_its_address_in_the_log(flu, monkeypatch, caplog):
    monkeypatch.setattr(Handler, "version_string", lambda _: "pager\r\nnot a header")
    night(flu, C3=30)
    assert flu.sql("SELECT attempts FROM alerts") == [(1,)]
    assert "/team" not in caplog.text


@pytest.mark.parametrize("required", [True, False])
def test_a_job_can_require_enough_cases_and_a_new_one_which_may_be_a_late_report(flu, loopback, required):
    rules = ["--min-signal-cases", 20, "--max-regions", 1, *["--require-new-case"] * required]
    flu.cli("jobs", "update", "nightly", *rules)
    assert night(flu, C3=19).clusters[0].p_value < 0.05
    assert signals(flu) == []
    flu.now += timedelta(days=1)

    def alerts_after(counts):
        loopback.alerts.clear()
        flu.deliver(counts)
        flu.scan(update_signals=True)
        flu.tick()
        return len(loopback.alerts)

    assert alerts_after(table("2026-03-03", 3, C3=40, A1=400)) == 2
    # A1's typing error is mended, so C3 expects fewer cases, and its excess grows from 25 to 36.
    assert alerts_after(table("2026-03-03", A1=3)) == (0 if required else 1)
    assert alerts_after(table("2026-03-03", C3=41)) == (1 if required else 0)
