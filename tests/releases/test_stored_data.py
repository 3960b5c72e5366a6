"""A database that a release wrote opens whole after every migration since, and surveillance goes on in it."""

import re
import tomllib
from dataclasses import replace
from datetime import datetime

import pytest
from sqlalchemy import create_engine, text

from paretoscan_service.alerts.outbox import list_alerts
from paretoscan_service.alerts.wording import worded
from paretoscan_service.definitions.errors import UnauthenticatedError
from paretoscan_service.server.operations.backups import restore
from paretoscan_service.server.web.app import create_app
from paretoscan_service.store.access.tokens import identify
from paretoscan_service.store.database import Database
from paretoscan_service.v1.runs_pb2 import RepeatRunRequest
from paretoscan_service.v1.streams_pb2 import WithdrawImportRequest
from tests.harness import Site, cloned
from tests.releases.answers import ask, keys, losses, metric_names
from tests.releases.next_night import next_night, send_hidden
from tests.releases.records import PINNED


@pytest.fixture(scope="module")
def upgraded(postgres, release):
    """The name of a database that holds the release's dump, migrated."""
    name = re.sub(r"\W", "_", f"release_{release.folder.name}")
    admin = create_engine(postgres.url("postgres"), isolation_level="AUTOCOMMIT")
    with admin.connect() as connection:
        connection.execute(text(f"CREATE DATABASE {name}"))
        database = Database(postgres.url(name))
        restore(database, release.folder / "database.dump")
        database.close()
        yield name
        connection.execute(text(f"DROP DATABASE {name} WITH (FORCE)"))
    admin.dispose()


@pytest.fixture
def site(postgres, upgraded, release, tmp_path):
    with cloned(postgres, upgraded) as database, Site(database, tmp_path) as site:
        site.now = datetime.fromisoformat(release.now)
        yield site


def stored_runs(release):
    listed = next(answer for question, answer in release.answers.items() if question.startswith("runs list"))
    return [run for run in listed if run["state"] == "succeeded"]


def waiting_alerts(release):
    """The title and body of each, oldest first. The first release has them only in its list of alerts."""
    listed = release.answers.get("signals alerts --format json", [])[::-1]
    return getattr(
        release, "waiting_alerts", [[one["title"], one["body"]] for one in listed if one["due_time"]]
    )


def test_each_command_gives_the_answer_that_the_release_gave(site, release):
    lost = [
        loss
        for question, answer in release.answers.items()
        for loss in losses(answer, ask(site, question, release.folder), f"`{question}`")
    ]
    for question, pinned in release.keys.items():
        lost += [
            f"`{question}` lost {key}" for key in set(pinned) - set(keys(ask(site, question, release.folder)))
        ]
    assert not lost + sorted(set(release.metrics) - set(metric_names(site)))


def test_each_stored_run_repeats_with_the_same_clusters(site, release):
    for run in stored_runs(release):
        again = site.client.result(site.finish(site.client.runs.RepeatRun(RepeatRunRequest(id=run["id"]))))
        first = release.answers[f"runs show {run['id']} --format json"]
        assert first["clusters"] or run["job"] == "routine.q-fever"
        now = again.model_dump(mode="json")
        assert not list(losses(first["clusters"], now["clusters"], f"run {run['id']}"))


def test_the_console_shows_each_stored_signal_and_run(site, release):
    console = create_app(site.runtime).test_client()
    paths = ["/", "/signals", "/runs", *(f"/runs/{run['id']}/report" for run in stored_runs(release))]
    for kind in ("signals", "runs"):
        paths += [f"/{kind}/{number}" for (number,) in site.sql(f"SELECT id FROM {kind}")]
    assert {path: console.get(path).status_code for path in paths} == dict.fromkeys(paths, 200)


def test_its_alerts_lose_their_counts_where_those_are_small(site, release):
    with site.database.transaction() as session:
        alerts = [alert for alert in list_alerts(session).items if alert.signal_id]
        told = [worded(session, alert, hide_under=10_000) for alert in alerts]
        assert [words.title for words in told] == [alert.title for alert in alerts] != []
    assert all(words.body.startswith("Fewer than 10000 cases: ") for words in told)
    assert not [words.body for words in told if "expected" in words.body or "risk" in words.body]


def test_tokens_keep_their_roles_and_a_revoked_one_stays_revoked(site, release):
    runtime = replace(site.runtime, require_tokens=True)
    assert [identify(runtime, release.secrets[role]).role for role in ("viewer", "admin")] == [
        "viewer",
        "admin",
    ]
    with pytest.raises(UnauthenticatedError, match="revoked"):
        identify(runtime, release.secrets["revoked"])


def test_its_job_file_still_describes_what_it_stored(site, release):
    changes = site.cli("apply", release.folder / "surveillance.toml", "--format", "json").json
    declared = tomllib.loads((release.folder / "surveillance.toml").read_text())
    named = [change["action"] for change in changes if change["name"] in declared[f"{change['kind']}s"]]
    assert named == ["unchanged"] * sum(map(len, declared.values()))


def test_withdrawing_its_latest_import_leaves_the_counts_of_the_earlier_ones(site, release):
    latest = release.answers["streams imports flu --format json"][0]
    before = site.scan(window=30, replicates=0).total_cases
    site.client.streams.WithdrawImport(WithdrawImportRequest(id=latest["id"]))
    assert site.scan(window=30, replicates=0).total_cases == before - latest["total_cases"]


def test_the_next_night_goes_on_with_its_queue_its_signals_and_its_outbox(
    site, release, loopback, monkeypatch
):
    monkeypatch.setenv("ALERT_HOST", loopback.host)
    waiting = waiting_alerts(release)
    signals = site.sql("SELECT id, state = 'ended' FROM signals ORDER BY id")
    night = next_night(site, release.folder)

    assert site.sql("SELECT state FROM runs WHERE request_id = 'still queued'") == [("succeeded",)]
    assert site.sql("SELECT id, state = 'ended' FROM signals ORDER BY id") == signals
    assert site.sql("SELECT max(end_date)::text FROM clusters JOIN signals ON cluster_id = clusters.id") == [
        (release.now[:10],)
    ]
    assert night == getattr(release, "next_night", night)
    assert len(loopback.alerts) >= len(waiting) > 0
    for (title, body), sent in zip(waiting, loopback.alerts, strict=False):
        assert (sent["title"], sent["message"][: len(body)]) == (title, body)


@pytest.mark.parametrize("release", PINNED[1:], ids=lambda folder: folder.name, indirect=True)
def test_a_waiting_alert_shows_no_count_that_the_release_hid(site, release, loopback, monkeypatch):
    monkeypatch.setenv("ALERT_HOST", loopback.host)
    for now, then in zip(send_hidden(site, loopback), release.hidden_alerts, strict=True):
        no_counts = r"Chance alone would give .*"
        if re.search(r"(?m)^[\d,]+ cases where", then):  # The ratio of two figures that the release showed
            no_counts += r"|It has [\d.]+ times"
        counts = re.findall(r"\d+", re.sub(no_counts, "", now))
        assert set(counts) <= {"5", *re.findall(r"\d+", then)}, now


def test_each_stored_alert_is_listed_whatever_its_kind(site, release):
    listed = site.cli("signals", "alerts", "--unsent", "--limit", 100, "--format", "json").json
    assert [[alert["title"], alert["body"]] for alert in listed[::-1]] == waiting_alerts(release)


@pytest.mark.parametrize("release", PINNED[1:], ids=lambda folder: folder.name, indirect=True)
def test_a_stored_rise_of_the_whole_map_names_its_detector(site, release):
    listed = [one["zone"] for one in site.cli("runs", "clusters", "--limit", 1000, "--format", "json").json]
    assert {(one["whole_map"], one["detector"], str(one["subgroup"])) for one in listed} == {
        (True, "whole-map", "{}"),
        (False, "zones", "{}"),
    }
    ((run,),) = site.sql("SELECT min(run_id) FROM clusters WHERE whole_map")
    assert site.cli("runs", "show", run, "--format", "json").json["whole_map"]["detector"] == "whole-map"
