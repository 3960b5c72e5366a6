"""When a kernel runs by plain njit, and what the user is told."""

import math
import platform
import threading

import numpy as np
import pytest

import paretoscan
from paretoscan.kernels.compiler import cache, calls, fast, kernel


def total(table):
    return table[0, 1] + table[1, 0]


TABLE = np.array([[1, 20], [300, 4000]])


@pytest.fixture(autouse=True)
def notices(monkeypatch, caplog, own_cache):
    """Each test begins as a new process does."""
    monkeypatch.delenv("PARETOSCAN_KERNELS", raising=False)
    monkeypatch.setattr(calls, "_WARNED", threading.Event())
    monkeypatch.setattr(fast, "obstacle", fast.obstacle.__wrapped__)
    return lambda: [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]


@pytest.fixture
def known(monkeypatch, notices):
    """The fast way is tried, and its self-check is yet to run."""
    if obstacle := fast.obstacle():
        pytest.skip(obstacle)
    from paretoscan.kernels.compiler.fast import self_check

    monkeypatch.setattr(self_check, "failure", self_check.failure.__wrapped__)


def assert_falls_back(notices, reason):
    assert kernel(total)(TABLE) == kernel(total)(TABLE * 1.0) == 320
    (notice,) = notices()
    assert "plain numba.njit" in notice
    assert reason in notice
    assert all(path.is_dir() for path in cache._FOLDER.iterdir())  # The fast way keeps files.


def test_a_known_numba_and_platform_need_no_notice(known, notices):
    assert (kernel(total)(TABLE), notices()) == (320, [])


@pytest.mark.parametrize("release", ["0.69.0", "0.680.1"])
def test_an_unknown_numba_falls_back(monkeypatch, notices, release):
    monkeypatch.setattr(fast, "version", lambda _: release)
    assert_falls_back(notices, f"needs numba 0.68, and this is {release}")


def test_an_unknown_processor_falls_back(monkeypatch, known, notices):
    monkeypatch.setattr(platform, "machine", lambda: "aarch64")
    assert_falls_back(notices, "Linux aarch64")


def test_the_self_check_catches_a_loader_that_misreads_arrays(monkeypatch, known, notices):
    from paretoscan.kernels.compiler.fast import entry

    monkeypatch.setattr(entry, "_STRIDES", entry._SHAPE)
    assert_falls_back(notices, "self-check")


def test_a_loader_that_raises_falls_back_unless_it_is_insisted_on(monkeypatch, known, notices):
    monkeypatch.delattr("paretoscan.kernels.compiler.fast.linking._libraries")
    assert_falls_back(notices, "_libraries")
    monkeypatch.setenv("PARETOSCAN_KERNELS", "fast")
    with pytest.raises(RuntimeError, match="self-check"):
        kernel(total)(TABLE)


def test_a_kernel_that_needs_numba_to_run_falls_back(known, notices):
    assert kernel(lambda value: math.gamma(value))(4.0) == pytest.approx(6)
    assert "numba_gamma" in notices()[0]


def test_a_fault_in_the_kernel_itself_is_raised_and_not_blamed_on_the_loader(notices):
    with pytest.raises(Exception, match="getitem"):
        kernel(total)(1.0)
    assert notices() == []


def test_njit_keeps_its_code_and_survives_damage_or_a_folder_that_cannot_be_made(monkeypatch, tmp_path):
    monkeypatch.setenv("PARETOSCAN_KERNELS", "njit")

    def was_kept():
        fresh = kernel(total)
        assert fresh(TABLE) == 320
        (dispatcher,) = fresh._entries.values()
        return bool(dispatcher.stats.cache_hits)

    assert [was_kept(), was_kept(), cache.is_kept(total)] == [False, True, True]
    for file in tmp_path.rglob("*.nb?"):
        file.write_bytes(file.read_bytes()[:-9])
    assert [was_kept(), was_kept(), was_kept()] == [False, False, True]
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "_FOLDER", tmp_path / "file" / "kernels")
    assert [was_kept(), was_kept()] == [False, False]


def test_a_misspelt_way_is_refused(monkeypatch):
    monkeypatch.setenv("PARETOSCAN_KERNELS", "plain")
    with pytest.raises(paretoscan.InputError, match='PARETOSCAN_KERNELS is "plain"'):
        kernel(total)(TABLE)
