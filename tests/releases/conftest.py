from types import SimpleNamespace

import pytest

from tests.harness import postgres  # noqa: F401
from tests.loopback import loopback  # noqa: F401
from tests.releases.records import PINNED, read_record


@pytest.fixture(scope="session", params=PINNED, ids=lambda folder: folder.name)
def release(request):
    """What `pin.py` recorded of a release."""
    return SimpleNamespace(folder=request.param, **read_record(request.param))
