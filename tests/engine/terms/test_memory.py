"""Scans keep within the memory that they may have. All counts are simulated."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import paretoscan
from paretoscan.models.assembly import study_bytes
from paretoscan.scanning.history import ranks
from paretoscan.scanning.pipeline import Pipeline
from paretoscan.terms import memory
from paretoscan.terms.errors import TooLargeError
from tests.engine import toys
from tests.harness import command

GIB = 2**30


def daily(area, days, cases):
    generator = np.random.default_rng(1)
    dates = np.datetime64("2024-01-01") + generator.integers(0, days, cases)
    return pd.DataFrame({"region": generator.choice(area.ids, cases), "date": dates, "cases": 1})


def test_a_scan_that_cannot_fit_is_refused_before_its_map_is_linked(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: GIB)
    monkeypatch.setattr("paretoscan.inputs.geography.geometry.voronoi.neighbours", None)
    places, cases = tmp_path / "map.csv", tmp_path / "cases.csv"
    places.write_text("id,x,y\n" + "".join(f"r{n},{n % 100 * 900},{n // 100 * 900}\n" for n in range(12_000)))
    cases.write_text("region,date,cases\nr1,2020-01-01,1\nr2,2020-01-02,2\nr3,2025-06-22,1\n")
    refused = command(
        "scan", "--map", places, "--cases", cases, "--model", "baseline", "--time", "prospective"
    )
    # 12,000 regions of 2,000 bytes, with 2,000 days of 80 bytes each, and 250 MiB of libraries.
    assert "needs about 2.1 GiB of memory, and can have 1.0 GiB here. Use a shorter --window" in refused.err
    assert refused.status == 2


@pytest.mark.parametrize("model", ["baseline", "permutation"])
def test_the_estimate_is_near_what_a_study_takes(model):
    area = toys.squares(10, 10)
    pipeline, cases = Pipeline(area, model=model, time="prospective", max_periods=7), daily(area, 1500, 9000)
    assert pipeline.scene(cases).study.total == 9000  # Its libraries load now.
    tracemalloc.start()
    study = pipeline.scene(cases).study
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.6 < study_bytes(100, len(study.cases), 9000, learns=model == "baseline") / peak < 1.2


def test_an_earlier_scan_that_does_not_fit_is_not_taken_for_one_without_a_result(monkeypatch):
    monkeypatch.setattr(ranks, "_peaks", lambda _: memory.check_memory(2**60, "less"))
    area = toys.squares(2, 2)
    with pytest.raises(TooLargeError):
        paretoscan.scan(area, daily(area, 60, 500), model="permutation", time="prospective", max_periods=2)


def test_threads_share_what_is_free(monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 6 * GIB)
    monkeypatch.setattr(memory, "_in_use", lambda: (0, 2 * GIB))
    assert [memory.threads_that_fit(8, each) for each in (0, GIB, 5 * GIB)] == [8, 3, 1]


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/a/b", {"a/b/memory.max": "max", "a/memory.max": 5}),
        ("3:cpu:/a\n2:memory:/docker/a", {"memory/memory.limit_in_bytes": 5}),
    ],
)
def test_the_limit_of_a_container_or_a_service_is_found(tmp_path, groups, files):
    written = {"proc/self/cgroup": groups} | {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in written.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert list(memory.group_limits(tmp_path)) == [5]
