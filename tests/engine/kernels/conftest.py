import os

import pytest

from paretoscan.kernels.compiler import cache, fast


@pytest.fixture
def own_cache(monkeypatch, tmp_path):
    """The cache would not notice a change to a test's own kernels."""
    monkeypatch.setattr(cache, "_FOLDER", tmp_path)


@pytest.fixture
def fast_only(monkeypatch):
    """No fallback can then hide a failure of the fast way."""
    if (obstacle := fast.obstacle()) and os.environ.get("PARETOSCAN_KERNELS") != "fast":
        pytest.skip(obstacle)
    monkeypatch.setenv("PARETOSCAN_KERNELS", "fast")


@pytest.fixture(params=["fast", "njit"])
def each_compiled_way(request, monkeypatch, own_cache):
    if request.param == "fast":
        request.getfixturevalue("fast_only")
    monkeypatch.setenv("PARETOSCAN_KERNELS", request.param)
