"""Each stated limit refuses, and the daemon goes on."""

import queue

import grpc
import pytest
from grpc_health.v1.health_pb2 import HealthCheckRequest, HealthCheckResponse
from grpc_health.v1.health_pb2_grpc import HealthStub

from paretoscan_service.client import Client
from paretoscan_service.jobs.scanning import runs
from paretoscan_service.server.api import guard, server
from paretoscan_service.v1 import files_pb2, options_pb2, runs_pb2, streams_pb2
from tests.harness import eventually, table


@pytest.fixture
def limited(site, monkeypatch):
    monkeypatch.setattr(server, "MAX_MESSAGE_BYTES", 10_000)
    monkeypatch.setattr(guard, "MOST_OPEN_STREAMS", 2)
    monkeypatch.setattr(guard, "MOST_HEALTH_CALLS", 2)
    monkeypatch.setattr(server, "MOST_CALLS", 6)
    monkeypatch.setattr(runs, "MOST_QUEUED", 2)
    site.add_grid()
    site.add_job()
    site.deliver(table("2026-03-01", 1))
    api = server.Api(site.runtime, "127.0.0.1:0")
    api.start()
    with Client(api.address) as client:
        yield client
    api.stop(0)


def code(call):
    try:
        call()
    except grpc.RpcError as error:
        return error.code().name
    return "OK"


def test_large_message_and_too_many_replicates_are_refused(limited):
    large = streams_pb2.ImportCountsRequest(stream="flu", file=files_pb2.File(content=bytes(10_001)))
    assert code(lambda: limited.streams.ImportCounts(large)) == "RESOURCE_EXHAUSTED"
    many = runs_pb2.RunJobRequest(job="nightly", settings=options_pb2.ScanSettings(replicates=10**6))
    assert code(lambda: limited.runs.RunJob(many)) == "INVALID_ARGUMENT"


def test_full_queue_refuses_until_a_run_ends(limited):
    assert [code(lambda: limited.run_job("nightly")) for _ in range(3)] == ["OK", "OK", "RESOURCE_EXHAUSTED"]
    limited.runs.CancelRun(runs_pb2.CancelRunRequest(id=1))
    assert limited.run_job("nightly").id == 3


def test_streams_past_the_limit_are_refused_until_one_closes(limited):
    request = runs_pb2.WatchRunRequest(id=limited.run_job("nightly").id)
    held = [limited.runs.WatchRun(request) for _ in range(2)]
    assert [next(stream).id for stream in held] == [1, 1]
    assert code(lambda: next(limited.runs.WatchRun(request))) == "RESOURCE_EXHAUSTED"
    held[0].cancel()
    eventually(lambda: code(lambda: next(limited.runs.WatchRun(request))) == "OK")


def test_health_calls_that_stall_are_cut_off_and_leave_room_for_others(limited):
    health, silence = HealthStub(limited.channel), queue.Queue()
    check = limited.channel.stream_unary("/grpc.health.v1.Health/Check")
    stalled = [check.future(iter(silence.get, None)) for _ in range(3)]
    assert sorted(call.code().name for call in stalled) == ["CANCELLED", "CANCELLED", "RESOURCE_EXHAUSTED"]
    for _ in stalled:
        silence.put(None)
    eventually(lambda: code(lambda: health.Check(HealthCheckRequest())) == "OK")

    watchers = [health.Watch(HealthCheckRequest()) for _ in range(2)]
    assert [next(watcher).status for watcher in watchers] == [HealthCheckResponse.NOT_SERVING] * 2
    assert code(lambda: next(health.Watch(HealthCheckRequest()))) == "RESOURCE_EXHAUSTED"
    assert limited.run_job("nightly").id == 1
    watchers[0].cancel()
    eventually(lambda: code(lambda: next(health.Watch(HealthCheckRequest()))) == "OK")
