"""Tokens and addresses that are limited to regions and streams. All cases are simulated."""

import csv
import re
from contextlib import closing
from functools import partial
from itertools import islice

import grpc
import pytest
from google.protobuf import message_factory

from paretoscan import Result, Settings
from paretoscan.results.records import Cluster, RegionCount
from paretoscan_service.alerts import announce
from paretoscan_service.alerts.outbox import send_due
from paretoscan_service.client import Client
from paretoscan_service.client.messages import to_values
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.server.api import rights
from paretoscan_service.server.gateway.routes import PREFIX, every_route
from paretoscan_service.server.web import access
from paretoscan_service.server.web.app import create_app
from paretoscan_service.store.access.roles import WITHIN_LIMITS
from paretoscan_service.store.limits.own_results import own_result
from paretoscan_service.v1 import signals_pb2
from tests.harness import GRID, Site, cloned, table
from tests.pages import Page

Code = grpc.StatusCode

MEASLES = dict.fromkeys(GRID, 30) | {"C3": 1811, "C4": 2347, "F6": 1699, "A1": 431}
"""The district has A1 and C3. Signal 1 is C3 with C4, signal 2 is F6, and signal 3 is A1."""
MUMPS = dict.fromkeys(GRID, 1) | {"C3": 1013}
TOTAL = sum(MEASLES.values())
BEYOND = [2347, 1811 + 2347, 1699, 1013, TOTAL, TOTAL + sum(MUMPS.values())]
SECRETS = [rf"(?<![\d.]){number // 1000},?{number % 1000:03}(?!\d)" for number in BEYOND]
SECRETS += ["measles-(?!A1|C3)[A-F]", "mumps-[A-F]"]
"""Counts from beyond the district and its disease, and the ids of those cases."""
NAMES = {
    **dict.fromkeys(["id", "signal_id", "run_id", "number"], (1, 2, 3, 4)),
    "name": ("grid", "all", "nightly.measles", "nightly.mumps"),
    "job": ("nightly", "nightly.mumps", "nightly.measles"),
    "stream": ("all", "all.measles", "all.mumps"),
    "map": ("grid",),
}
"""What to ask for, by the name of a request's field or of a part of a page's address."""


def revealed(text):
    return [secret for secret in SECRETS if re.search(secret, text)]


@pytest.fixture(scope="module")
def country(postgres, tmp_path_factory):
    with cloned(postgres) as database, Site(database, tmp_path_factory.mktemp("country")) as site:
        site.add_grid()
        site.client.add_stream(
            "all", map="grid", period="day", split_by="disease", case_id_column="id", keep_columns="sex"
        )
        rows = (
            f"{disease}-{region}-{number:05},{region},2026-03-01,{disease},F\n"
            for disease, counts in {"measles": MEASLES, "mumps": MUMPS}.items()
            for region, cases in counts.items()
            for number in range(cases)
        )
        site.deliver("id,region,date,disease,sex\n" + "".join(rows), "all")
        site.add_job(stream="all", method="flexible", max_regions=4)
        site.scan("nightly.measles", update_signals=True)
        site.scan("nightly.mumps", update_signals=True)
        site.scan("nightly.measles", only={"disease": ["mumps"]})
        limits = ["--region", "A1", "--region", "C3", "--stream", "all.measles"]
        site.secret = site.cli("tokens", "add", "west", "--role", "operator", "--cases", *limits).out.strip()
        site.app = create_app(site.runtime, guard=site.api.guard)
        with Client(site.address, token=site.secret) as site.district:
            yield site


def get(country, path, *, limited=True):
    headers = {"Authorization": f"Bearer {country.secret}"} if limited else {}
    return country.app.test_client().get(path, headers=headers)


def refusal(call, *arguments):
    with pytest.raises(grpc.RpcError) as refused:
        call(*arguments)
    return refused.value.code()


def test_whatever_a_limited_token_has_the_right_to_has_a_rule():
    for module in (rights, access):
        within = {name for name, right in module.RIGHTS.items() if right in WITHIN_LIMITS}
        assert within == module.WHEN_LIMITED.keys(), f"Give each a line in WHEN_LIMITED of {module.__name__}."


def answers(client, method):
    """The code and the text of its answer to each request that names one thing, or nothing."""
    kind, answer = map(message_factory.GetMessageClass, (method.input_type, method.output_type))
    fields = method.input_type.fields_by_name
    extras = {name: value for name, value in {"note": "Seen", "outcome": 1}.items() if name in fields}
    extras |= {"regions": ["C3"]} if method.name == "ExplainJob" else {}
    named = [{name: value} for name in NAMES if name in fields for value in NAMES[name]]
    call = client.channel.unary_stream(f"/{method.containing_service.full_name}/{method.name}")
    for values in [{}, *named] if rights.WHEN_LIMITED.get(method.name) else [{}]:
        if method.name == "WatchSignals" and values:
            continue  # It would wait for events.
        responses = call(kind(**values, **extras).SerializeToString(), timeout=60)
        try:
            yield Code.OK, str([to_values(answer.FromString(one)) for one in islice(responses, 2)])
        except grpc.RpcError as error:
            yield error.code(), error.details()
        responses.cancel()


def test_a_district_gets_its_own_part_of_the_signals_that_touch_it(country):
    listed = country.client.signals.ListSignals(signals_pb2.ListSignalsRequest()).signals
    assert [(one.id, one.cluster.zone.observed) for one in listed] == [
        (4, 1013),
        (3, 431),
        (2, 1699),
        (1, 4158),
    ]
    inside, shared = country.district.signals.ListSignals(signals_pb2.ListSignalsRequest()).signals
    assert (inside.id, inside.cluster.rank, inside.cluster.zone) == (3, 2, listed[1].cluster.zone)
    zone = shared.cluster.zone
    assert (zone.regions, shared.cluster.other_regions, zone.observed) == (["C3"], ["C4"], 1811)
    assert (zone.expected, zone.p_value) == (pytest.approx(TOTAL / 36), listed[3].cluster.zone.p_value)
    corners = country.district.open_signals()[0]["features"][1]["geometry"]["coordinates"][0][0]
    assert {x for x, _ in corners} == {10.25, 10.375}

    run = country.district.wait(1)
    result = country.district.result(run, with_map=True)
    assert [(one.regions, one.observed) for one in result.clusters] == [(["C3"], 1811), (["A1"], 431)]
    assert (result.total_cases, run.significant_clusters) == (1811 + 431, 2)
    assert "2,242 cases on 1 March" in Page(result.to_html()).text
    assert {case["region"] for case in country.district.list_cases(run_id=1, rank=2)} == {"A1"}
    counts = country.district.list_counts(job="nightly.measles")
    assert [(one["observed"], one["expected"]) for one in counts] == [
        (cases, pytest.approx(TOTAL / 36)) for cases in (431, 1811)
    ]
    for beyond in ({"stream": "all.mumps"}, {"stream": "all.measles", "regions": ["C4"]}):
        assert refusal(partial(country.district.list_counts, **beyond)) == Code.PERMISSION_DENIED
    assert len(country.district.list_cases(1)) == 1811
    assert [refusal(country.district.wait, run) for run in (2, 3)] == [Code.NOT_FOUND] * 2
    assert [news.signal.id for news in islice(country.district.follow_signals(), 2)] == [1, 3]

    assert "2 signals to review" in Page(get(country, "/").text).text
    page = Page(get(country, "/signals/1").text).text
    for words in ("1,811", "also in 1 other region", "p-value of the whole", "you can only add notes"):
        assert words in page
    assert ["Dismiss" in Page(get(country, f"/signals/{one}").text).text for one in (1, 3)] == [False, True]
    rows = csv.DictReader(get(country, f"{PREFIX}/clusters?format=csv").text.splitlines())
    assert [row["observed"] for row in rows] == ["1811", "431"]


def test_a_district_settles_only_a_signal_that_is_wholly_its_own(country):
    signals = country.district.signals
    signals.AnnotateSignal(signals_pb2.AnnotateSignalRequest(id=1, note="Ours are one school"))
    assert signals.AssignSignal(signals_pb2.AssignSignalRequest(id=3, owner="west")).owner == "west"
    dismissals = [refusal(signals.DismissSignal, signals_pb2.DismissSignalRequest(id=one)) for one in (1, 2)]
    assert dismissals == [Code.PERMISSION_DENIED, Code.NOT_FOUND]
    stored = "SELECT review, observed FROM signals JOIN clusters c ON c.id = cluster_id WHERE signals.id < 3"
    assert sorted(country.sql(stored)) == [("pending", 1699), ("pending", 4158)]


def test_no_page_tells_a_district_of_others(country):
    whole, adapter = "", country.app.url_map.bind("localhost")
    for rule in country.app.url_map.iter_rules():
        if rule.endpoint not in access.RIGHTS or access.RIGHTS[rule.endpoint] is None:
            continue
        key = next(iter(rule.arguments & NAMES.keys()), "")
        paths = [
            adapter.build(rule.endpoint, dict.fromkeys(rule.arguments, 1) | ({key: value} if key else {}))
            for value in NAMES.get(key, [None])
        ]
        if not access.WHEN_LIMITED.get(rule.endpoint):
            with closing(open_as_district(country, paths[0], rule.methods)) as response:
                assert (response.status_code, "is limited to" in response.text) == (403, True), rule
        elif "GET" in rule.methods:
            responses = [get(country, path) for path in paths]
            assert 200 in (statuses := {one.status_code for one in responses}), rule
            assert max(statuses) < 500, rule
            assert not revealed(" ".join(one.text for one in responses)), rule
    for path in ("/", "/runs/1", "/streams/all", "/signals/2/cases", "/signals/4/cases"):
        whole += get(country, path, limited=False).text
    assert revealed(whole) == SECRETS


def open_as_district(country, path, verbs):
    http = country.app.test_client()
    http.set_cookie("paretoscan_form", "form")
    request = {"headers": {"Authorization": f"Bearer {country.secret}"}, "data": {"form_token": "form"}}
    return http.open(path, method="GET" if "GET" in verbs else "POST", **request)


def test_no_rpc_tells_a_district_of_others(country):
    for route in every_route():
        name, allowed = route.method.name, rights.WHEN_LIMITED.get(route.method.name)
        if name in ("ListSignals", "ListRuns", "ListClusters"):  # Their answers are kept in memory.
            assert revealed(next(answers(country.client, route.method))[1])
        codes, texts = zip(*answers(country.district, route.method), strict=True)
        assert (Code.OK in codes) if allowed else codes == (Code.PERMISSION_DENIED,), name
        assert Code.INTERNAL not in codes, name
        assert not revealed(" ".join(texts)), name
        if route.items:
            table_ = get(country, f"{PREFIX}{route.path}?format=csv")
            assert ((table_.status_code == 403) != bool(allowed), revealed(table_.text)) == (True, []), name


def test_what_has_no_rule_is_refused(country, monkeypatch):
    monkeypatch.delitem(rights.WHEN_LIMITED, "ListSignals")
    monkeypatch.delitem(access.WHEN_LIMITED, "today.page")
    assert [get(country, path).status_code for path in (f"{PREFIX}/signals", "/")] == [403, 403]


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("tokens add new --role viewer --region A1 --region Z9", 'has no region "Z9"'),
        ("tokens add new --role viewer --stream all.pox", 'no stream "all.pox"'),
        ("tokens add new --role viewer --map grid", "needs --region"),
        ("tokens add new --role admin --region A1", "Only a viewer or an operator"),
        ("jobs update nightly --notify json://127.0.0.1/~regions=A1,Z9", 'has no region "Z9"'),
        ("jobs update nightly --notify json://127.0.0.1/~regions=", "names nothing"),
        ("jobs update nightly --notify json://127.0.0.1/~region=A1", "after a space"),
        ("jobs update nightly --digest json://127.0.0.1/?regions=A1", "after a space"),
    ],
)
def test_limits_that_would_show_nothing_or_everything_are_refused(country, line, reason):
    assert reason in country.cli(*(word.replace("~", " ") for word in line.split()), status=2).err


def test_a_cluster_with_only_a_total_is_shared_out_by_the_baseline():
    figures = {"observed": 90, "expected": 40, "relative_risk": 2.25, "llr": 23, "p_value": 0.001}
    outbreaks = [
        {"regions": regions, "start_date": "2026-01-01", "end_date": "2026-01-02"} for regions in ("AB", "B")
    ]
    result = Result(
        total_cases=90,
        settings=Settings(exclude=[one | {"regions": list(one["regions"])} for one in outbreaks]),
        whole_map=Cluster(regions=["A", "B"], whole_map=True, **figures),
        regions=[
            RegionCount(region=region, observed=0, expected=due) for region, due in (("A", 1), ("B", 3))
        ],
    )
    own = own_result(result, ["A"], lambda *_: 30)
    (part,) = own.followed
    assert (part.regions, part.observed, part.expected, part.relative_risk) == (["A"], 30, 10, 3)
    assert [one.regions for one in own.settings.exclude] == [("A",)]


def test_one_job_tells_each_address_of_its_own_regions(site, loopback):
    site.add_grid()
    limits = {"all": "", "west": " regions=C3", "east": " regions=C5, F6 streams=flu"}
    addresses = [f"json://{loopback.host}/?:to={name}{own}" for name, own in limits.items()]
    site.add_job(notify=addresses, digest=addresses[1], method="flexible", max_regions=4)

    def night(day, **cases):
        loopback.alerts.clear()
        site.deliver(table(day, 10, **cases))
        site.scan(update_signals=True)
        send_due(site.database, site.now)
        return {alert["to"]: alert["message"] for alert in loopback.alerts}

    told = night("2026-03-01", C2=60, C3=81, C4=69)
    assert {name: text.split(":")[0] for name, text in told.items()} == {
        "all": "210 cases where 45.0 were expected",  # 540 cases over 36 equal squares
        "west": "81 cases where 15.0 were expected",
    }
    assert "It also covers 2 other regions." in told["west"]
    site.tick(days=1)
    assert re.findall(r"\d+ cases where", loopback.alerts[-1]["message"]) == ["81 cases where"]
    assert "1 new signal" in loopback.alerts[-1]["title"]

    moved = night("2026-03-02", C4=80, C5=70)
    assert {name: text.split(" where")[0] for name, text in moved.items()} == {
        "all": "150 cases",
        "east": "70 cases",
    }

    loopback.alerts.clear()
    with site.database.transaction() as session:
        stream = get_stream(session, "flu")
        announce.regions_silent(session, stream, ["F6"], site.now)
        stream.error = "Row 2 has 4711 cases."
        announce.feed_failed(session, stream, site.now)
    send_due(site.database, site.now)
    assert sorted(one["to"] for one in loopback.alerts if "F6" in one["message"]) == ["all", "east"]
    failures = {one["to"]: "4711" in one["message"] for one in loopback.alerts if "failed" in one["title"]}
    assert failures == {"all": True, "west": False, "east": False}
    assert site.sql("SELECT count(*) FROM alerts WHERE due_time IS NOT NULL") == [(0,)]
