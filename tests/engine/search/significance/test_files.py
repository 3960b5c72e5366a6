"""Nulls that one command leaves for the next."""

import pytest

import paretoscan
from paretoscan.search.significance import files
from paretoscan.search.significance.workers import Workers
from tests.engine import toys

AREA = toys.squares(4, 4)
PEOPLE, CASES = toys.column(AREA, 1000), toys.column(AREA, 2)
CASES.iloc[5] = 12


@pytest.fixture
def built(monkeypatch):
    """The chunks that are drawn."""
    numbers, sample = [], Workers.sample

    def noting(self, method, total, chunks, tick):
        numbers.extend(chunks)
        return sample(self, method, total, chunks, tick)

    monkeypatch.setattr(Workers, "sample", noting)
    return numbers


def scan(folder, **settings):
    nulls = folder and files.FileStore(folder)
    return paretoscan.scan(
        AREA, CASES, PEOPLE, nulls=nulls, method="circular", **{"replicates": 99} | settings
    )


def test_a_kept_null_is_not_built_again_and_changes_nothing_in_the_result(tmp_path, built):
    first, again, longer = scan(tmp_path), scan(tmp_path), scan(tmp_path, replicates=150)
    assert built == [0, 1, 2]
    assert first == again == scan(None)
    assert longer == scan(None, replicates=150)


def test_a_damaged_file_or_a_folder_that_cannot_be_made_costs_only_time(tmp_path, built):
    first = scan(tmp_path)
    (file,) = tmp_path.iterdir()
    content = bytearray(file.read_bytes())
    content[len(content) // 4] ^= 1
    file.write_bytes(content)
    assert scan(tmp_path) == scan(file / "below") == first
    assert built == [0, 1] * 3


def test_the_folder_stays_within_its_size(tmp_path, monkeypatch):
    scan(tmp_path)
    monkeypatch.setattr(files, "MOST_BYTES", 2.5 * next(tmp_path.iterdir()).stat().st_size)
    for seed in range(10, 14):
        scan(tmp_path, seed=seed)
    assert len(list(tmp_path.iterdir())) == 2
