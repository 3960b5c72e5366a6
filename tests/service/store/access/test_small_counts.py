"""Two simulated nights that differ only in small counts must look the same to a viewer."""

import copy
import json
import re
from datetime import timedelta

import pytest

from paretoscan.terms.notices import Notice, Sensitive, case_count
from paretoscan_service.alerts import announce
from paretoscan_service.alerts.outbox import send_due
from paretoscan_service.client.messages import to_values
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.server.api.small_counts import hide_small_counts
from paretoscan_service.server.operations.digests import send_digests
from paretoscan_service.store.access.roles import Caller
from paretoscan_service.store.access.small_counts import hide_in_notice, hide_in_warnings
from paretoscan_service.v1 import cases_pb2, jobs_pb2, runs_pb2, signals_pb2, streams_pb2
from tests.harness import GRID, command, table
from tests.service.server.web.console import Console

DAYS = ["2026-02-28", "2026-03-01"]


def seen_by(client, name, run_id):
    """All that a client can read of one job, without the names and numbers that tell jobs apart."""
    (signal,) = client.signals.ListSignals(signals_pb2.ListSignalsRequest(job=name)).signals
    answers = [
        client.wait(run_id),
        client.runs.ListRuns(runs_pb2.ListRunsRequest(job=name)),
        client.runs.ListClusters(runs_pb2.ListClustersRequest(job=name)),
        client.streams.ListImports(streams_pb2.ListImportsRequest(stream=name)),
        client.signals.ListSignalEvents(signals_pb2.ListSignalEventsRequest(signal_id=signal.id)),
        client.signals.ListAlerts(signals_pb2.ListAlertsRequest(stream=name)),
        next(client.signals.WatchSignals(signals_pb2.WatchSignalsRequest(job=name))),
    ]
    text = str([to_values(answer) for answer in answers]) + client.report(run_id)
    return re.sub(
        r"((id|done|'total)': |[Rr]un |signal |show )\d+|'null_reused': \w+", "", text.replace(name, "")
    )


def pages(guarded, role, name, signal):
    """The text and the drawings of the console's pages about one job, without what tells jobs apart."""
    console = Console(guarded.runtime)
    console.http.set_cookie("paretoscan_token", guarded.secrets[role])
    read = [
        console.page(path)
        for path in (f"/?job={name}", f"/signals/{signal}", f"/jobs/{name}", f"/streams/{name}")
    ]
    text = str([(page.text, [path["d"] for path in page.all("path")]) for page in read])
    return re.sub(r"alpha|omega|([Rr]un|[Ss]ignal| km|CurveState) \d+", "", text)


@pytest.mark.parametrize(
    ("first", "second", "observed"),
    [
        ([table(DAYS[0], A1=0), table(DAYS[1], C3=3)], [table(DAYS[0], A1=0), table(DAYS[1], C3=4)], None),
        (
            [table(DAYS[0], C3=1, C4=9), table(DAYS[1], C3=12, C4=3, F6=1)],
            [table(DAYS[0], C3=4, C4=8), table(DAYS[1], C3=11, C4=2, A1=1)],
            25,
        ),
    ],
    ids=["a small cluster", "small parts of a large cluster"],
)
def test_viewer_cannot_tell_small_counts_apart(site, guarded, loopback, first, second, observed):
    site.add_grid()
    runs = {}
    for name, deliveries in {"alpha": first, "omega": second}.items():
        site.client.add_stream(name, map="grid", period="day")
        site.add_job(name, stream=name, window=2, min_relative_risk=10, notify=f"json://{loopback.host}/")
        for content in deliveries:
            site.client.import_counts(name, site.file(content, "counts.csv"))
        runs[name] = site.finish(site.client.run_job(name, update_signals=True)).id

    def views(role):
        return [seen_by(guarded[role], name, run_id) for name, run_id in runs.items()]

    assert views("viewer")[0] == views("viewer")[1]
    assert views("operator")[0] != views("operator")[1]
    assert pages(guarded, "viewer", "alpha", 1) == pages(guarded, "viewer", "omega", 2)
    assert pages(guarded, "operator", "alpha", 1) != pages(guarded, "operator", "omega", 2)
    as_viewer = ["--server", guarded.api.address, "--token", guarded.secrets["viewer"]]
    assert f" {observed or 'hidden'} " in command("signals", "list", *as_viewer).out
    send_due(site.database, site.now, hide_under=5)
    opening = f"{observed} cases where" if observed else "Fewer than 5 cases: "
    assert [alert["message"][: len(opening)] for alert in loopback.alerts] == [opening] * 2
    assert ("times the expected" in loopback.alerts[0]["message"]) == bool(observed)


@pytest.mark.parametrize(
    ("warning", "shown"),
    [
        (
            Notice(case_count(1), " and ", case_count(1004), " in 3 days of ward 2."),
            "Fewer than 5 cases and 1,004 cases in 3 days of ward 2.",
        ),
        (
            Notice("Of ", case_count(0), ", ", case_count(4), ", ", case_count(5)),
            "Of 0 cases, fewer than 5 cases, 5 cases",
        ),
        (
            'Stream "3": ' + Notice("It is ", Sensitive("twice"), " the usual."),
            'Stream "3": It is [hidden] the usual.',
        ),
        (Notice(Notice("Row 2 has ", Sensitive('"C3,2"')), "."), "Row 2 has [hidden]."),
    ],
)
def test_a_notice_loses_what_it_calls_sensitive_and_nothing_else(warning, shown):
    stored = Notice.of(json.loads(json.dumps(warning.parts)))
    assert [hide_in_notice(one, 5) for one in (warning, stored, copy.deepcopy(warning))] == [shown] * 3
    assert hide_in_notice(stored, 0) == warning != shown


def test_a_warning_that_declares_nothing_is_withheld_whole():
    (told,) = hide_in_warnings(["Three are in one home.", f"{Notice('It has ', case_count(3))}."], 5)
    assert "only an operator" in told


def test_a_runs_warnings_hide_their_small_counts_wherever_they_are_read(site, guarded, loopback):
    site.add_grid()
    site.add_job(notify=f"json://{loopback.host}/", digest=f"json://{loopback.host}/", window=3)
    site.client.import_counts(
        "flu",
        site.file(table(DAYS[0], 1, C3=40) + f"nowhere,{DAYS[0]},3\n", "counts.csv"),
        skip_unknown=True,
    )
    run = site.finish(site.client.run_job("nightly", update_signals=True))
    repeat = site.finish(site.client.runs.RepeatRun(runs_pb2.RepeatRunRequest(id=run.id)))

    def texts(role):
        client, console = guarded[role], Console(guarded.runtime)
        console.http.set_cookie("paretoscan_token", guarded.secrets[role])
        listed, whole = client.runs.ListRuns(runs_pb2.ListRunsRequest()).runs[-1], client.wait(run.id)
        lists = (
            listed.warnings,
            whole.result.warnings,
            client.wait(repeat.id).warnings,
        )
        (alert,) = client.signals.ListAlerts(signals_pb2.ListAlertsRequest()).alerts
        pages = [console.page(path).text for path in (f"/runs/{run.id}", "/signals/1")]
        return [*map(" ".join, lists), alert.body, client.report(run.id), *pages]

    # The operator reads first and last, so that an answer kept for one role would reach the other.
    before, hidden, after = texts("operator"), texts("viewer"), texts("operator")
    site.now += timedelta(1)
    send_due(site.database, site.now, hide_under=5)
    send_digests(guarded.runtime, site.now)
    hidden += [message["message"] for message in loopback.alerts]
    assert ["3 cases in this window" in text for text in before + after] == [True] * 14
    assert ["Fewer than 5 cases in this window" in text for text in hidden] == [True] * 9
    assert not [text for text in hidden if "3 cases" in text or "only an operator" in text]
    assert "2 days of history missing" in hidden[0], "the engine's own warnings reach a viewer too"


def test_an_alert_is_worded_from_its_facts_and_not_from_its_stored_text(site, loopback):
    site.add_grid()
    site.add_job(notify=f"json://{loopback.host}/")
    site.deliver(table(DAYS[0], 10, B2=60))
    site.scan(update_signals=True)
    ((cluster,),) = site.sql("SELECT facts -> 'cluster' FROM alerts")
    assert [cluster[key] for key in ("regions", "detector", "subgroup")] == [["B2"], "zones", {}]
    site.sql(
        "UPDATE alerts SET title = '', body = '', facts = jsonb_set(facts, '{cluster,observed}', '61') "
        "RETURNING id"
    )
    send_due(site.database, site.now)
    assert loopback.titles == ["nightly: new signal 1"]
    assert loopback.alerts[0]["message"].startswith("61 cases where 11.4 were expected: flu in B2")


def test_alerts_that_were_stored_as_text_are_listed_and_sent_without_their_small_counts(
    site, guarded, loopback
):
    site.add_grid()
    site.add_job(notify=f"json://{loopback.host}/")
    for day, cases in zip(DAYS, (4, 36), strict=True):
        site.deliver(table(day, 0, B2=cases))
        site.scan(update_signals=True)
        site.now += timedelta(1)
    with site.database.transaction() as session:
        stream = get_stream(session, "flu")
        stream.error = 'Row 2: "C3,4" has no date.'
        announce.feed_failed(session, stream, site.now)
        announce.regions_silent(session, stream, ["A1"], site.now)
    stored = site.sql(
        "UPDATE alerts SET facts = NULL, body = body || ' As stored.' RETURNING id, title, body"
    )

    def listed(role):
        alerts = guarded[role].signals.ListAlerts(signals_pb2.ListAlertsRequest()).alerts
        return sorted((alert.id, alert.title, alert.body) for alert in alerts)

    assert listed("operator") == sorted(stored)
    _, titles, (opened, grew, failed, silent) = zip(*listed("viewer"), strict=True)
    assert opened == "Fewer than 5 cases: flu in B2, on 28 February 2026."
    assert grew.splitlines()[:2] == [
        "36 cases where 1.0 were expected: flu in B2, on 1 March 2026.",
        "Fewer than 5 cases at the last alert, 1 day ago.",
    ]
    assert ("C3" in failed, "not an all-clear" in failed) == (False, True)
    assert silent == max(stored)[2]
    send_due(site.database, site.now, hide_under=5)
    assert loopback.titles == list(titles) == [title for _, title, _ in sorted(stored)]
    assert [alert["message"].partition("\nSee")[0] for alert in loopback.alerts] == [
        opened,
        grew,
        failed,
        silent,
    ]


def test_neither_a_least_number_of_cases_nor_a_batch_narrows_a_hidden_count(site, guarded):
    site.add_grid(case_id_column="id", keep_columns="lab")
    rows = [f"{n},C3,{DAYS[1]},North\n" for n in range(4)] + [
        f"9{n},{GRID[n]},{DAYS[1]},South\n" for n in range(9)
    ]
    site.deliver("id,region,date,lab\n" + "".join(rows))
    least = {"min_signal_cases": 4, "min_cases": 3, "max_regions": 1, "threshold": 0.5}
    site.add_job(**least)
    site.scan(update_signals=True)
    site.client.run_job("nightly", min_cases=2)

    def told(role):
        client, console = guarded[role], Console(guarded.runtime)
        console.http.set_cookie("paretoscan_token", guarded.secrets[role])
        answers = client.jobs.ListJobs(jobs_pb2.ListJobsRequest()), client.wait(1)
        answers += (client.cases.DescribeCases(cases_pb2.DescribeCasesRequest(signal_id=1)),)
        read = [console.page(path).text for path in ("/jobs/nightly", "/signals/1", "/runs/1/report")]
        text = " ".join([*map(str, answers), *read])
        return [
            bool(re.search(words, text))
            for words in (r"signal.cases\W*4", r"min.cases\W*3|in place of 3", "least 4", "one sender")
        ]

    assert (told("operator"), told("viewer")) == ([True] * 4, [False] * 4)
    family = jobs_pb2.Job(options={"exception": {"measles": {"values": ["min-signal-cases=4"]}}})
    assert not hide_small_counts(family, Caller("viewer", hide_under=5)).options.exception
