"""The cases of a signal or a cluster: who gets them, and what is said of them. All are simulated."""

import csv
import io
import json
import logging
import math
import random
from dataclasses import replace
from datetime import date, timedelta

import grpc
import pytest

from paretoscan_service.client import Client
from paretoscan_service.feeds.cases.differences import profile_of
from paretoscan_service.server.api.server import Api
from paretoscan_service.server.web.app import create_app
from paretoscan_service.store.access.tokens import create_token
from paretoscan_service.store.tables import Cluster
from paretoscan_service.v1 import cases_pb2
from tests.harness import GRID, table

KEPT = {"case_id_column": "id", "keep_columns": "age,lab", "strata": "sex", "report_date_column": "reported"}


def lines(cases):
    text = io.StringIO()
    writer = csv.DictWriter(text, ["id", "region", "date", "reported", "sex", "age", "lab"])
    writer.writeheader()
    writer.writerows(cases)
    return text.getvalue()


def usual(days=1, each=72):
    """Cases on each of the days to 1 March, evenly spread over the regions, ages, sexes and laboratories."""
    return [
        {
            "id": f"usual-{back}-{n}",
            "region": GRID[n % 36],
            "date": date(2026, 3, 1) - timedelta(back),
            "reported": date(2026, 3, 2) - timedelta(min(back, n % 3) + (n % 2 and not back)),
            "sex": "FM"[n // 36 % 2],
            "age": n,
            "lab": "NSEW"[n // 5 % 4],
        }
        for back in range(days)
        for n in range(each)
    ]


def outbreak(numbers, **same):
    days = ("2026-03-01", "2026-03-02")
    place = {"region": "C3", "date": days[0]}
    return [
        {
            "id": f"secret-{n}",
            **place,
            "reported": days[n % 2],
            "sex": "FM"[n % 2],
            "age": n * 7 % 72,
            "lab": "NSEW"[n % 4],
        }
        | same
        for n in numbers
    ]


@pytest.fixture
def signalled(site):
    site.add_grid(**KEPT)
    site.add_job()
    site.deliver(lines(usual() + outbreak(range(20))))
    site.scan(update_signals=True)
    return site


def test_a_list_has_exactly_the_cases_that_its_cluster_counted(site):
    site.add_grid(**KEPT)
    site.add_job(window=21)
    chance = random.Random(1)
    cases = [case | {"region": chance.choice(GRID[:18] + GRID)} for case in usual(28, 20)]
    cases = [case | {"sex": chance.choice("FM")} for case in cases]
    site.deliver(lines(cases))
    for settings, counts in [
        ({}, lambda case: True),
        ({"only": "sex=F", "time": "prospective", "lag": 2}, lambda case: case["sex"] == "F"),
        (
            {
                "period": "week",
                "week_start": "sunday",
                "window": 3,
                "exclude": "2026-02-18..2026-02-18:A1,B2",
            },
            lambda case: not (case["region"] in ("A1", "B2") and 15 <= case["date"].day <= 21),
        ),
        (
            {"time": "retrospective", "exclude": "2026-02-20..2026-02-21"},
            lambda case: case["date"].day not in (20, 21),
        ),
    ]:
        run = site.finish(site.client.run_job("nightly", replicates=0, max_clusters=3, **settings))
        assert len(run.result.clusters) >= 2
        for rank, cluster in enumerate(site.client.result(run).clusters, 1):
            first, last = cluster.start_date or run.start_date, cluster.end_date or run.end_date
            inside = [case for case in cases if case["region"] in cluster.regions and counts(case)]
            wanted = {case["id"] for case in inside if str(first) <= str(case["date"]) <= str(last)}
            listed = site.cli("runs", "cases", run.id, "--cluster", rank, "--format", "json").json
            assert (len(listed), {case["case_id"] for case in listed}) == (cluster.observed, wanted)
    assert "no cluster 4" in site.cli("runs", "cases", run.id, "--cluster", 4, status=2).err


def test_cases_are_marked_as_new_since_the_alert_before(signalled):
    def new():
        listed = signalled.cli("signals", "cases", 1, "--format", "json").json
        return {case["case_id"] for case in listed if case["new"]}, len(listed)

    assert (len(new()[0]), new()[1]) == (22, 22)
    for added, since_alert, alerts in [([20], [20], 1), (range(21, 60), range(20, 60), 2), ([60], [60], 2)]:
        signalled.deliver(lines(outbreak(added)))
        signalled.scan(update_signals=True)
        assert signalled.sql("SELECT count(*) FROM alerts") == [(alerts,)]
        assert new() == ({f"secret-{n}" for n in since_alert}, added[-1] + 3)


def test_pages_stay_with_one_cluster_while_the_signal_moves_on(signalled):
    request = cases_pb2.ListCasesRequest(signal_id=1, page_size=15)
    first = signalled.client.cases.ListCases(request)
    signalled.deliver(lines(outbreak(range(20, 60))))
    signalled.scan(update_signals=True)
    request.page_token = first.next_page_token
    second = signalled.client.cases.ListCases(request)
    assert len({case.case_id for case in [*first.cases, *second.cases]}) == 22
    assert (len(second.cases), second.next_page_token) == (7, "")


def test_text_stays_text_in_a_spreadsheet_and_on_a_page(signalled):
    signalled.deliver(lines(outbreak([0], id="=1+1", lab="<i>Süd</i>", age=-1)))
    signalled.scan(update_signals=True)
    http = create_app(signalled.runtime).test_client()
    printed = signalled.cli("signals", "cases", 1, "--format", "csv").out
    assert printed == http.get("/signals/1/cases?format=csv").text
    rows = {row["case_id"]: row for row in csv.DictReader(io.StringIO(printed.removeprefix("\ufeff")))}
    assert (len(rows), rows["'=1+1"]["lab"], rows["'=1+1"]["age"]) == (23, "<i>Süd</i>", "-1")
    for path in ("/signals/1/cases", "/runs/2/clusters/1/cases"):
        assert "&lt;i&gt;Süd" in http.get(path).text
    assert "/signals/1/cases" in http.get("/signals/1").text
    assert "/runs/2/clusters/1/cases" in http.get("/runs/2").text


def test_cases_need_their_own_right_and_are_audited_and_reach_no_alert_or_log(signalled, caplog):
    caplog.set_level(logging.DEBUG)
    signalled.deliver(lines(outbreak(range(20, 60), lab="Hidden lab")))
    signalled.scan(update_signals=True)
    runtime = replace(signalled.runtime, require_tokens=True, hide_under=5)
    with signalled.database.transaction() as session:
        _, operator = create_token(session, "operator", "operator", signalled.now)
    tracer = signalled.cli("tokens", "add", "tracer", "--role", "viewer", "--cases").out.strip()
    api, http = Api(runtime, "127.0.0.1:0"), create_app(runtime).test_client()
    api.start()
    with Client(api.address, token=operator) as refused, Client(api.address, token=tracer) as allowed:
        with pytest.raises(grpc.RpcError, match="right to see cases"):
            refused.list_cases(1)
        assert len(allowed.list_cases(1)) == 62
        described = [
            one.cases.DescribeCases(cases_pb2.DescribeCasesRequest(signal_id=1)) for one in (refused, allowed)
        ]
    api.stop(0)
    assert [("one sender" in str(one), "Hidden lab" in str(one)) for one in described] == [
        (True, False),
        (True, True),
    ]
    for secret, allows in ((operator, False), (tracer, True)):
        page, listing = (
            http.get(path, headers={"Authorization": f"Bearer {secret}"})
            for path in ("/signals/1", "/signals/1/cases")
        )
        assert "one sender" in page.text
        assert ["Hidden lab" in page.text, "secret-7" in listing.text] == [allows, allows]

    assert signalled.sql(
        "SELECT token, action, refused FROM audit_entries WHERE token IS NOT NULL ORDER BY id"
    ) == [
        ("operator", "ListCases", True),
        ("tracer", "ListCases", False),
        ("tracer", "DescribeCases", False),
        ("operator", "ListCases", True),
        ("tracer", "DescribeCases", False),
        ("tracer", "ListCases", False),
    ]
    told = [signalled.sql(f"SELECT * FROM {name}") for name in ("alerts", "audit_entries", "results", "runs")]
    assert not any(word in f"{told} {caplog.text}" for word in ("secret-", "Hidden lab"))


def test_a_signal_shows_how_its_cases_differ_and_that_they_may_be_a_batch(signalled):
    def profile():
        shown = signalled.cli("signals", "show", 1, "--format", "json").json
        return (
            {each["column"]: each for each in shown["differences"]},
            shown["batches"],
            shown["batch_warnings"],
        )

    differences, batches, warnings = profile()
    assert (set(differences), batches, warnings) == ({"age", "lab", "sex"}, [], [])
    assert min(each["p_value"] for each in differences.values()) > 0.05

    children = outbreak(range(20), lab="N", reported="2026-03-02", sex="F")
    signalled.deliver(
        lines([case | {"age": n % 5} for n, case in enumerate(children + outbreak([20], sex="F"))])
    )
    signalled.scan(update_signals=True)
    differences, batches, warnings = profile()
    assert [differences["age"][name] for name in ("value", "cases", "others")] == ["0 to 4", 21, 5]
    sex = differences["sex"]
    assert [sex[name] for name in ("value", "cases", "cases_in_all", "others", "others_in_all")] == [
        "F",
        22,
        23,
        35,
        70,
    ]
    fisher = sum(math.comb(57, n) * math.comb(36, 23 - n) for n in (22, 23)) / math.comb(93, 23)
    assert sex["p_value"] == pytest.approx(fisher * 2 * 3)
    assert [(each["column"], each["value"]) for each in batches] == [
        ("lab", "N"),
        ("report_date", "2026-03-02"),
    ]
    assert ["one sender" in warnings[0], "one report date" in warnings[1]] == [True, True]
    assert "Warning: Most of its cases came from one sender" in signalled.cli("signals", "show", 1).out


@pytest.mark.parametrize(("theirs", "warns"), [(3, False), (9, True)])
def test_a_batch_needs_more_of_one_sender_than_chance_would_give(site, theirs, warns):
    """A third of the other cases are that sender's. Chance gives it 3 of 4 about once in eight times."""
    site.add_grid(case_id_column="id", keep_columns=["lab"])
    site.add_job(max_regions=1, replicates=0)
    rows = [(region, "NST"[at % 3]) for at, region in enumerate(GRID[1:34])]
    rows += [("A1", "N")] * theirs + [("A1", "S")]
    site.deliver(
        "id,region,date,lab\n" + "".join(f"{at},{r},2026-03-01,{lab}\n" for at, (r, lab) in enumerate(rows))
    )
    site.scan()
    with site.database.transaction() as session:
        cluster = session.query(Cluster).filter_by(rank=1).one()
        assert (cluster.observed, bool(profile_of(session, cluster).warnings)) == (theirs + 1, warns)


def test_without_report_dates_the_day_of_the_import_shows_a_batch(site):
    site.add_grid(case_id_column="id")
    site.add_job()
    site.deliver(lines(usual(2)[72:]))
    site.deliver(lines(usual()))
    site.now += timedelta(1)
    site.deliver(lines(outbreak(range(20))))
    site.scan(update_signals=True)
    (batch,) = site.client.cases.DescribeCases(cases_pb2.DescribeCasesRequest(signal_id=1)).batches
    assert (batch.value, batch.cases, batch.cases_in_all, batch.others) == ("2026-03-03", 20, 22, 0)


def test_a_stream_of_counts_says_that_it_has_no_cases_to_list(site):
    site.add_grid()
    site.add_job()
    site.deliver(table("2026-03-01", 1, C3=20))
    site.scan(update_signals=True)
    assert "--case-id-column" in site.cli("signals", "cases", 1, status=2).err
    assert json.loads(site.cli("signals", "show", 1, "--format", "json").out)["differences"] == []


def test_a_cluster_of_the_latest_day_is_no_batch_for_being_reported_with_that_day(site):
    site.add_grid(**KEPT)
    site.add_job(window=7, time="prospective", max_periods=1, history=0, replicates=0)
    site.deliver(lines([case | {"reported": case["date"]} for case in usual(7) + outbreak(range(20))]))
    run = site.finish(site.client.run_job("nightly"))
    assert run.result.clusters[0].observed == 22
    assert not site.client.cases.DescribeCases(cases_pb2.DescribeCasesRequest(run_id=run.id)).warnings


def test_a_list_leaves_out_controls_and_the_streams_that_do_not_contribute(site):
    site.add_grid(**KEPT)
    site.add_job(max_regions=1)
    elsewhere = outbreak(range(20, 24), sex="M", region="A1")
    site.deliver(lines(usual() + outbreak(range(20), sex="F") + elsewhere))
    for settings in ({"model": "bernoulli", "controls_where": "sex=M"}, {"streams_by": "sex"}):
        listed = site.client.list_cases(run_id=site.finish(site.client.run_job("nightly", **settings)).id)
        assert [case["sex"] for case in listed] == ["F"] * 21


def test_the_whole_map_counts_and_lists_the_cases_that_its_run_scanned(site):
    """The exclusion names one day of a week, and so leaves out all of that week in its region."""
    site.add_grid("week", case_id_column="id", week_start="monday")
    site.add_job(exclude="2026-02-25..2026-02-25:A1", max_regions=1)
    days = ["2026-02-02", "2026-02-09", "2026-02-16", *["2026-02-23"] * 6]
    rows = (f"{region}-{at},{region},{day}\n" for at, day in enumerate(days) for region in GRID)
    site.deliver("id,region,date\n" + "".join(rows))
    run = site.finish(site.client.run_job("nightly"))
    ((rank, observed),) = site.sql("SELECT rank, observed FROM clusters WHERE whole_map")
    assert observed == len(site.client.list_cases(run_id=run.id, rank=rank)) == 6 * 35
