"""Every RPC and every route, against every role. A new one fails here until it is listed."""

import csv
import json
import re

import grpc
import pytest
from google.protobuf import descriptor_pool

from paretoscan_service.client import requests
from paretoscan_service.server.api import rights
from paretoscan_service.server.api.guard import MOST_OPEN_STREAMS
from paretoscan_service.server.api.servicers import SERVICERS
from paretoscan_service.server.gateway.routes import PREFIX, every_route
from paretoscan_service.server.web.app import create_app
from paretoscan_service.v1 import declarations_pb2, jobs_pb2, signals_pb2, streams_pb2
from tests.harness import table

Code = grpc.StatusCode

ADMINS = {"admin"}
OPERATORS = {"operator", *ADMINS}
VIEWERS, FEEDERS = {"viewer", *OPERATORS}, {"feeder", *OPERATORS}
HOLDERS = VIEWERS | FEEDERS
EVERYONE = {"nobody", "stranger", *HOLDERS}

RPCS = [
    (set(), "List"),
    (EVERYONE, "Check Watch"),
    (HOLDERS, "ServerReflectionInfo GetMap ListMaps ListRegions GetStream ListStreams ListImports"),
    (VIEWERS, "GetJob ListJobs GetRun ListRuns WatchRun ExportReport ListClusters GetStatus"),
    (VIEWERS, "GetSignal ListSignals ListSignalEvents WatchSignals ListAlerts"),
    (VIEWERS, "DescribeCases"),
    (OPERATORS, "ListCounts"),  # And viewers, where no count is hidden
    (OPERATORS, "WithdrawCases"),
    (ADMINS, "ListCases ListSetAsideRows MendRows EraseCases"),
    (FEEDERS, "ImportCounts PullCounts"),
    (OPERATORS, "AddMap CreateStream UpdateStream WithdrawImport CreateJob UpdateJob Apply BacktestJob"),
    (OPERATORS, "RunJob RepeatRun CancelRun AcknowledgeSignal DismissSignal AnnotateSignal"),
    (OPERATORS, "ListHolds AcceptHold DiscardHold SendTestAlert"),
    (OPERATORS, "ExplainJob ReviewJob CreateOutbreak ImportOutbreaks ListOutbreaks DeleteOutbreak"),
    (OPERATORS, "AssignSignal CloseSignal ExcludeSignal"),
    (ADMINS, "DeleteMap DeleteStream DeleteJob CreateToken ListTokens RevokeToken ListAuditEntries"),
]
GRPC_ONLY = {"List", "Check", "Watch", "ServerReflectionInfo"}
ROUTES = {
    "GET /health": EVERYONE,
    "POST /sign-out": EVERYONE,
    "POST /sign-in": HOLDERS,
    **dict.fromkeys(["GET /signals/1/cases", "GET /runs/1/clusters/1/cases"], ADMINS),
    "GET /api/v1/openapi.json": HOLDERS,
    **dict.fromkeys(["GET /jobs", "GET /jobs/1", "GET /streams", "GET /streams/1"], VIEWERS),
    **dict.fromkeys(
        ["POST /jobs/1", "GET /jobs/1/backtest", "POST /jobs/1/backtest", "POST /jobs/1/start"], OPERATORS
    ),
    "POST /imports/1/withdraw": OPERATORS,
    "GET /bulletin": VIEWERS,
    **dict.fromkeys(["GET /explain", "GET /jobs/1/review", "POST /jobs/1/review"], OPERATORS),
    **dict.fromkeys(["POST /streams/1", "POST /holds/1", "GET /setup", "POST /setup/map"], OPERATORS),
    **dict.fromkeys(
        ["GET /setup/counts", "POST /setup/counts", "GET /setup/job", "POST /setup/job"], OPERATORS
    ),
    **dict.fromkeys(["GET /setup/surveillance.toml", "GET /setup/surveillance.zip"], ADMINS),
    **dict.fromkeys(["GET /", "GET /metrics", "GET /signals", "GET /signals/1", "GET /runs"], VIEWERS),
    **dict.fromkeys(["GET /runs/1", "GET /runs/1/progress", "GET /runs/1/report"], VIEWERS),
    **dict.fromkeys(["POST /signals/1", "POST /runs/1/rescan", "POST /runs/1/cancel"], OPERATORS),
}
ADMIN_OPTIONS = [
    {"inbox": "/proc/no-such-folder"},
    {"url": "http://127.0.0.1/counts.csv"},
    {"sql_url": "postgresql://127.0.0.1/counts", "query": "SELECT 1"},
]


def refusal(call):
    with pytest.raises(grpc.RpcError) as refused:
        call()
    return refused.value


def admits(client, method):
    request = b"\x12\x01x" if method.name == "WatchSignals" else b""  # An unknown job, so that it ends.
    path = f"/{method.containing_service.full_name}/{method.name}"
    try:
        next(client.channel.unary_stream(path)(request, timeout=60))
        code = Code.OK
    except grpc.RpcError as error:
        code = error.code()
    assert code not in (Code.INTERNAL, Code.UNKNOWN, Code.UNIMPLEMENTED, Code.DEADLINE_EXCEEDED)
    return code not in (Code.UNAUTHENTICATED, Code.PERMISSION_DENIED)


def test_every_rpc_admits_exactly_its_roles(guarded):
    names = [*SERVICERS, "grpc.health.v1.Health", "grpc.reflection.v1alpha.ServerReflection"]
    methods = [one for name in names for one in descriptor_pool.Default().FindServiceByName(name).methods]
    assert len({method.name for method in methods}) == len(methods), "rights go by a method's own name"
    admitted = {one.name: {who for who in EVERYONE if admits(guarded[who], one)} for one in methods}
    assert admitted == {name: roles for roles, listed in RPCS for name in listed.split()}


def test_every_route_admits_exactly_its_roles(guarded):
    app = create_app(guarded.runtime)

    def opens(route, secret):
        verb, path = route.split()
        http = app.test_client()
        http.set_cookie("paretoscan_form", "form")
        headers = {"Authorization": f"Bearer {secret}"} if secret else {}
        form = {"form_token": "form", "secret": secret or ""}
        status = http.open(path, method=verb, headers=headers, data=form).status_code
        assert status < 500
        return status not in (401, 403)

    routes = [
        f"{verb} {re.sub('<.*?>', '1', rule.rule)}"
        for rule in app.url_map.iter_rules()
        if rule.endpoint.removeprefix("api.") not in rights.RIGHTS
        for verb in rule.methods - {"HEAD", "OPTIONS"}
    ]
    assert {one: {who for who in EVERYONE if opens(one, guarded.secrets[who])} for one in routes} == ROUTES


def test_every_rpc_admits_the_same_roles_over_http(guarded):
    http = create_app(guarded.runtime).test_client()

    def opens(route, secret):
        path = PREFIX + route.path.format(key="1") + "?job=unknown" * (route.method.name == "WatchSignals")
        headers = {"Authorization": f"Bearer {secret}"} if secret else {}
        with http.open(path, method=route.verb, headers=headers) as response:
            assert response.status_code < 500
            assert "BAD_REQUEST" not in response.text
            return response.status_code not in (401, 403)

    admitted = {
        route.method.name: {who for who in EVERYONE if opens(route, guarded.secrets[who])}
        for route in every_route()
    }
    expected = {name: roles for roles, listed in RPCS for name in listed.split()}
    assert admitted == {name: expected[name] for name in expected.keys() - GRPC_ONLY}


def test_http_hides_small_counts_audits_and_shares_the_limits_of_grpc(site, guarded):
    site.add_grid()
    site.add_job()
    site.deliver(table("2026-03-01", C3=4))
    site.scan(update_signals=True)
    http = create_app(guarded.runtime, guard=guarded.api.guard).test_client()

    def send(who, route, **request):
        verb, path = route.split()
        headers = {"Authorization": f"Bearer {guarded.secrets[who]}"}
        return http.open(PREFIX + path, method=verb, headers=headers, **request)

    for who, observed in (("viewer", None), ("operator", 4)):
        assert send(who, "GET /signals").json["signals"][0]["cluster"]["zone"]["observed"] == observed
        assert (
            send(who, "GET /signals?format=geojson").json["features"][0]["properties"]["observed"] == observed
        )
        (row,) = csv.DictReader(send(who, "GET /signals?format=csv").text.splitlines())
        assert row["observed"] == str(observed or "")
        send(who, "POST /signals/1:dismiss", json={"actor": "someone else"})
    audited = site.sql("SELECT token, refused FROM audit_entries WHERE action = 'DismissSignal' ORDER BY id")
    assert audited == [("viewer", True), ("operator", False)]
    assert site.sql("SELECT actor FROM signal_events WHERE kind = 'dismissed'") == [("operator",)]

    watches = [
        guarded["admin"].signals.WatchSignals(signals_pb2.WatchSignalsRequest())
        for _ in range(MOST_OPEN_STREAMS)
    ]
    assert all(next(watch).event.id == 1 for watch in watches)
    assert send("admin", "GET /runs/1:watch").status_code == 429
    for watch in watches:
        watch.cancel()


def test_rpc_without_a_right_is_refused_even_to_an_admin(guarded, monkeypatch):
    monkeypatch.delitem(rights.RIGHTS, "ListJobs")
    refused = refusal(lambda: guarded["admin"].jobs.ListJobs(jobs_pb2.ListJobsRequest()))
    assert refused.code() == Code.PERMISSION_DENIED


def test_only_an_admin_sets_where_the_daemon_reads_or_alerts(site, guarded):
    site.add_grid()
    notified = {"stream": "flu", "window": 1, "notify": "json://127.0.0.1/alerts"}
    site.add_job(**notified)
    operator, apply = guarded["operator"], declarations_pb2.ApplyRequest
    attempts = []
    for options in ADMIN_OPTIONS:
        new, old = (
            requests.stream_message(name, map="grid", period="day", **options) for name in ("new", "flu")
        )
        attempts += [
            (operator.streams.CreateStream, streams_pb2.CreateStreamRequest(stream=new, validate_only=True)),
            (operator.streams.UpdateStream, streams_pb2.UpdateStreamRequest(stream=old)),
            *((operator.declarations.Apply, apply(streams=[stream])) for stream in (new, old)),
        ]
    new, old = (
        requests.job_message("new", **notified),
        requests.job_message("nightly", stream="flu", window=1),
    )
    attempts += [
        (operator.jobs.CreateJob, jobs_pb2.CreateJobRequest(job=new)),
        (operator.jobs.UpdateJob, jobs_pb2.UpdateJobRequest(job=old, unset=["notify"])),
        *((operator.declarations.Apply, apply(jobs=[job])) for job in (new, old)),
    ]
    for method, request in attempts:
        assert refusal(lambda: method(request)).code() == Code.PERMISSION_DENIED  # noqa: B023
    assert site.sql("SELECT count(*) FROM audit_entries WHERE refused") == [(len(attempts),)]

    operator.declarations.Apply(apply(jobs=[requests.job_message("nightly", **notified | {"window": 2})]))
    guarded["admin"].add_job("new", **notified)
    assert site.sql("SELECT name, options->>'window' FROM jobs ORDER BY 1") == [
        ("new", "1"),
        ("nightly", "2"),
    ]


def test_audit_log_has_each_change_under_its_token_and_no_counts(site, guarded):
    site.add_grid()
    site.add_job()
    counts = site.file(table("2026-03-01", 1, C3=14), "monday.csv")
    guarded["feeder"].import_counts("flu", counts, dry_run=True)
    guarded["feeder"].import_counts("flu", counts)
    refusal(lambda: guarded["feeder"].run_job("nightly"))
    refusal(lambda: guarded["operator"].run_job("no-such-job"))
    site.finish(guarded["operator"].run_job("nightly", update_signals=True, seed=7))
    guarded["operator"].signals.DismissSignal(signals_pb2.DismissSignalRequest(id=1, actor="someone else"))

    entries = site.cli("audit", "--format", "json").json[::-1]
    assert [(entry["token"], entry["action"], entry["refused"]) for entry in entries] == [
        *((None, action, False) for action in ("AddMap", "CreateStream", "CreateJob")),
        ("feeder", "ImportCounts", False),
        ("feeder", "RunJob", True),
        ("operator", "RunJob", False),
        ("operator", "DismissSignal", False),
    ]
    file = json.loads(entries[3]["details"])["file"]
    assert (file["name"], file["bytes"], len(file)) == ("monday.csv", counts.stat().st_size, 3)
    assert '"seed": ' in entries[5]["details"]
    assert site.sql("SELECT actor FROM signal_events WHERE kind = 'dismissed'") == [("operator",)]
    assert "RunJob (refused)" in site.cli("audit", "--by", "feeder").out


def test_audit_log_keeps_no_secret_from_a_refused_request(site, guarded):
    site.add_grid()
    operator = guarded["operator"]
    job = requests.job_message("new", stream="flu", window=3, notify="json://me:hunter2@127.0.0.1/")
    pulled = {"url": "http://127.0.0.1/?token=hunter2", "header": "Authorization: Bearer hunter2"}
    refusal(lambda: operator.declarations.Apply(declarations_pb2.ApplyRequest(jobs=[job])))
    refusal(lambda: operator.add_stream("new", map="grid", period="day", **pulled))
    applied, created = (
        row[0] for row in site.sql("SELECT details FROM audit_entries WHERE refused ORDER BY id")
    )
    assert "hunter2" not in applied + created
    assert json.loads(applied)["jobs"][0]["options"] == {"stream": "flu", "window": 3, "notify": "(withheld)"}
