import gc
import os

import pytest
from hypothesis import HealthCheck, settings

from tests.datasets import DATA

settings.register_profile(
    "quick",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=40,
    suppress_health_check=HealthCheck,
)
settings.load_profile("quick")


def pytest_collection():
    gc.disable()


def pytest_collection_finish():
    """The libraries' million objects last to the end. Searching them for garbage would slow every test."""
    gc.freeze()
    gc.set_threshold(50_000)
    gc.enable()


@pytest.fixture(scope="session")
def data():
    """Finds a file of real data by its path under the data folder."""

    def find(name):
        path = DATA / name
        if path.exists():
            return path
        if os.environ.get("CI") and DATA.is_dir():
            pytest.fail(f"{path} is missing")
        pytest.skip(f"needs the real data set {name}; set PARETOSCAN_TEST_DATA to its folder")

    return find
