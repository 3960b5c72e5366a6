import subprocess
import sys
from pathlib import Path

import grpc
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool
from google.rpc.error_details_pb2 import ErrorInfo
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from grpc_status import rpc_status

from paretoscan import InputError, Settings
from paretoscan.inputs.options import MapOptions, PointOptions, TableOptions
from paretoscan.results import records, result
from paretoscan.terms.settings.fields import Exclusion
from paretoscan_service.client import every
from paretoscan_service.client.messages import to_given
from paretoscan_service.client.requests import settings_message
from paretoscan_service.definitions.options import JobOptions, StreamOptions
from paretoscan_service.server.api.server import Api
from paretoscan_service.server.api.servicers import SERVICERS
from paretoscan_service.v1 import jobs_pb2, maps_pb2, options_pb2, results_pb2, runs_pb2
from tests.harness import GRID, table

PROTOS = Path(__file__).parents[3] / "protos"
POOL = descriptor_pool.Default()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (Settings, options_pb2.ScanSettings),
        *(
            (one, getattr(options_pb2, one.__name__))
            for one in (Exclusion, MapOptions, PointOptions, TableOptions, StreamOptions, JobOptions)
        ),
        *(
            (one, getattr(results_pb2, one.__name__))
            for one in (
                result.Result,
                records.PeriodCount,
                records.Isoline,
                records.RegionCount,
                records.Unreported,
            )
        ),
        (result.Cluster, results_pb2.Zone),
    ],
)
def test_each_message_mirrors_its_model_field_for_field(model, message):
    assert set(message.DESCRIPTOR.fields_by_name) == set(model.model_fields)


@pytest.mark.parametrize(
    "given",
    [
        {},
        {"replicates": "0", "exact_null": False, "adjust": [], "seed": 2**53 - 1},
        {
            "only": ["age=0-4,5-9"],
            "adjust": "age,sex",
            "exclude": ["2020-09-13..2020-10-31:a,b"],
            "end_date": "2021-01-01",
        },
    ],
)
def test_settings_pass_through_their_message_unchanged(given):
    assert Settings(**to_given(settings_message(given))).given() == Settings(**given).given()


def test_the_committed_stubs_are_those_of_the_protos(tmp_path):
    sources = [str(path) for path in PROTOS.rglob("*.proto")]
    protoc = [
        sys.executable,
        "-m",
        "grpc_tools.protoc",
        f"-I{PROTOS}",
        f"--descriptor_set_out={tmp_path}/set",
    ]
    subprocess.run([*protoc, *sources], check=True)
    files = descriptor_pb2.FileDescriptorSet.FromString((tmp_path / "set").read_bytes()).file
    assert len(files) == len(sources)
    for compiled in files:
        for message in compiled.message_type:
            for field in [*message.field, *(field for entry in message.nested_type for field in entry.field)]:
                field.ClearField("json_name")
        committed = descriptor_pb2.FileDescriptorProto.FromString(
            POOL.FindFileByName(compiled.name).serialized_pb
        )
        assert committed == compiled, "run ops/stubs"


def test_the_daemon_answers_health_and_reflection(live):
    health = health_pb2_grpc.HealthStub(live.client.channel).Check(health_pb2.HealthCheckRequest())
    assert health.status == health_pb2.HealthCheckResponse.SERVING
    reflected = ProtoReflectionDescriptorDatabase(live.client.channel)
    assert set(SERVICERS) <= set(reflected.get_services())
    assert (
        "RunJob"
        in descriptor_pool.DescriptorPool(reflected)
        .FindServiceByName("paretoscan.v1.RunService")
        .methods_by_name
    )


def test_a_second_daemon_cannot_share_the_port(site):
    with pytest.raises(InputError, match="Cannot listen"):
        Api(site.runtime, site.address)


def refusal(call, *arguments, **options):
    with pytest.raises(grpc.RpcError) as refused:
        call(*arguments, **options)
    info = ErrorInfo()
    rpc_status.from_call(refused.value).details[0].Unpack(info)
    return refused.value.code().name, info.reason


def test_each_refusal_has_its_code_and_a_stable_reason(site):
    site.add_grid()
    site.add_job()
    client = site.client
    assert refusal(client.run_job, "é" * 9000) == ("NOT_FOUND", "NOT_FOUND")
    assert refusal(site.add_job) == ("ALREADY_EXISTS", "NAME_TAKEN")
    assert refusal(client.run_job, "nightly") == ("FAILED_PRECONDITION", "WRONG_STATE")
    for request in (jobs_pb2.ListJobsRequest(page_token="x"), jobs_pb2.ListJobsRequest(page_size=-1)):
        assert refusal(client.jobs.ListJobs, request) == ("INVALID_ARGUMENT", "BAD_INPUT")
    assert refusal(client.run_job, "a\0b") == ("INVALID_ARGUMENT", "BAD_INPUT")


def test_no_method_fails_unexpectedly_on_an_empty_request(site):
    for name in SERVICERS:
        for method in POOL.FindServiceByName(name).methods:
            call = site.client.channel.unary_stream(f"/{name}/{method.name}")
            try:
                list(call(b"", timeout=1))
            except grpc.RpcError as error:
                code = error.code()
            else:
                code = grpc.StatusCode.OK
            assert code.name not in ("INTERNAL", "UNKNOWN", "UNIMPLEMENTED"), method.name


def test_pages_hold_each_item_once_and_lists_carry_no_results(site):
    site.add_grid()
    regions = every(site.client.maps.ListRegions, maps_pb2.ListRegionsRequest(map="grid", page_size=7))
    assert [region.region for region in regions] == GRID
    site.deliver(table("2026-03-01", 1))
    site.add_job(replicates=0)
    site.scan()
    (listed,) = site.client.runs.ListRuns(runs_pb2.ListRunsRequest(state=runs_pb2.RUN_STATE_SUCCEEDED)).runs
    assert (listed.total_cases, listed.HasField("result")) == (36, False)


def test_client_commands_load_no_heavy_library(live):
    live.add_grid()
    live.deliver(table("2025-01-01", 1, C3=9))
    live.add_job(replicates=0)
    script = (
        "import atexit, sys; from paretoscan_service.cli import main; "
        "atexit.register(lambda: print({'numba', 'geopandas', 'sqlalchemy'} & set(sys.modules))); main()"
    )
    line = [sys.executable, "-c", script, "jobs", "run", "nightly", "--wait", "--server", live.address]
    printed = subprocess.run(line, check=True, capture_output=True, text=True).stdout
    assert "C3" in printed
    assert printed.endswith("set()\n")
