"""A database that a release wrote opens whole after every migration since, and surveillance goes on in it."""

import re
from dataclasses import replace
from datetime import datetime

import pytest
from sqlalchemy import create_engine, text

from paretoscan_service.definitions.errors import UnauthenticatedError
from paretoscan_service.server.operations.backups import restore
from paretoscan_service.server.web.app import create_app
from paretoscan_service.store.access.tokens import identify
from paretoscan_service.store.database import Database
from paretoscan_service.v1.runs_pb2 import RepeatRunRequest
from paretoscan_service.v1.streams_pb2 import WithdrawImportRequest
from tests.harness import Site, cloned
from tests.releases.answers import ask, keys, losses, metric_names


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
    return [run for run in release.answers["runs list --format json"] if run["state"] == "succeeded"]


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
        assert first["clusters"]
        now = again.model_dump(mode="json")
        assert not list(losses(first["clusters"], now["clusters"], f"run {run['id']}"))


def test_the_console_shows_each_stored_signal_and_run(site, release):
    console = create_app(site.runtime).test_client()
    paths = ["/", "/signals", "/runs", *(f"/runs/{run['id']}/report" for run in stored_runs(release))]
    for kind in ("signals", "runs"):
        paths += [f"/{kind}/{number}" for (number,) in site.sql(f"SELECT id FROM {kind}")]
    assert {path: console.get(path).status_code for path in paths} == dict.fromkeys(paths, 200)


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
    assert [change["action"] for change in changes] == ["unchanged"] * 6


def test_withdrawing_its_latest_import_leaves_the_counts_of_the_earlier_ones(site, release):
    latest = release.answers["streams imports flu --format json"][0]
    before = site.scan(window=30, replicates=0).total_cases
    site.client.streams.WithdrawImport(WithdrawImportRequest(id=latest["id"]))
    assert site.scan(window=30, replicates=0).total_cases == before - latest["total_cases"]


def test_the_next_night_goes_on_with_its_queue_its_signal_and_its_outbox(
    site, release, loopback, monkeypatch
):
    monkeypatch.setenv("ALERT_HOST", loopback.host)
    waiting = [
        alert["title"] for alert in release.answers["signals alerts --format json"] if alert["due_time"]
    ]
    signals = site.sql("SELECT id, state = 'ended' FROM signals WHERE job = 'nightly' ORDER BY id")
    site.client.import_counts("flu", release.folder / "next.csv")
    site.tick(days=1)

    assert site.sql("SELECT job, state FROM runs ORDER BY id DESC LIMIT 2") == [
        ("nightly", "succeeded"),
        ("weekly", "succeeded"),
    ]
    assert site.sql("SELECT id, state = 'ended' FROM signals WHERE job = 'nightly' ORDER BY id") == signals
    assert site.sql("SELECT max(end_date)::text FROM clusters JOIN signals ON cluster_id = clusters.id") == [
        (release.now[:10],)
    ]
    assert loopback.titles[: len(waiting)] == waiting[::-1] != []
