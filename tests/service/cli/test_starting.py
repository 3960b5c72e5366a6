"""What a command loads, and what a new daemon prepares."""

import subprocess
import sys

import pytest
from packaging.version import Version

from paretoscan.kernels.compiler import fast
from paretoscan.kernels.seeds import rate_seeds
from paretoscan.models.settings import Settings
from paretoscan_service.jobs.scanning import compiling
from tests.harness import command, write_grid
from tests.releases.records import PINNED

LOADED = """
import atexit, sys
atexit.register(lambda: print(*sys.modules))
from paretoscan_service.cli import main
main()
"""


def loaded(*arguments):
    done = subprocess.run(
        [sys.executable, "-c", LOADED, *map(str, arguments)], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


@pytest.mark.parametrize(
    ("arguments", "needless"),
    [
        (["--version"], {"grpc", "numpy", "rich"}),
        (["--help"], {"grpc", "pydantic"}),
        (["signals", "--help"], {"numpy", "paretoscan.inputs.options"}),
    ],
)
def test_a_command_loads_only_what_it_needs(arguments, needless):
    assert not needless & loaded(*arguments)


def test_the_command_prints_its_version_which_no_pinned_release_is_past():
    printed = command("--version")
    name, version = printed.out.split()
    assert (printed.status, name) == (0, "paretoscan")
    assert Version(version) >= max(Version(folder.name) for folder in PINNED)


def test_a_small_scan_loads_no_gis_stack_and_once_compiled_no_compiler(tmp_path):
    (tmp_path / "cases.csv").write_text("region,cases\nA1,9\nC3,2\n")
    files = "--map", write_grid(tmp_path / "grid.geojson"), "--cases", tmp_path / "cases.csv"
    line = "scan", *files, "--population-field", "people", "--method", "circular"
    modules = loaded(*line)
    assert not {"geopandas", "pyogrio", "pyproj", "scipy.spatial", "scipy.sparse", "grpc"} & modules
    assert fast.obstacle() or "numba" not in modules or "numba" not in loaded(*line)


@pytest.fixture
def started(monkeypatch):
    """The processes that begin once the kernels are compiled."""
    compiling.scan_a_toy()
    processes, popen = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *a, **k: processes.append(popen(*a, **k)) or processes[-1]
    )
    return processes


@pytest.mark.parametrize(
    ("kept", "method", "workers", "helpers"),
    [(False, "pareto", 2, 1), (True, "pareto", 2, 0), (False, "circular", 2, 0), (False, "pareto", 1, 0)],
)
def test_only_a_first_genetic_search_compiles_on_two_cores(
    monkeypatch, started, kept, method, workers, helpers
):
    monkeypatch.setattr(compiling, "is_kept", lambda _: kept)
    compiling.compile_on_two_cores(Settings(method=method).resolved(), workers)
    assert [process.returncode is not None for process in started] == [True] * helpers
    assert compiling.genetic.rate_seeds is rate_seeds


def test_a_daemon_compiles_ahead_only_with_an_empty_cache_and_does_not_wait_for_it(monkeypatch, started):
    with compiling.compiling_ahead():
        assert not started
    monkeypatch.setattr(compiling, "is_kept", lambda _: False)
    with compiling.compiling_ahead():
        assert started[0].poll() is None
    assert started[0].returncode < 0
