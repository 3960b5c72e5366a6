"""Seeded backtests and scans give what a release gave."""

import pytest

from tests.releases.answers import losses
from tests.releases.records import PINNED, read_record
from tests.releases.seeded import SEEDED

RESULTS = [
    pytest.param(name, result, id=f"{folder.name}: {name}")
    for folder in PINNED
    for name, result in read_record(folder).get("seeded", {}).items()
]


@pytest.mark.parametrize(("name", "released"), RESULTS)
def test_a_seeded_result_is_that_of_the_release(name, released):
    assert not list(losses(released, SEEDED[name](), name))
