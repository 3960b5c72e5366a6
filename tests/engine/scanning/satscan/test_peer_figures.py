"""`figures.json` holds what SaTScan 10.3.2 answered. `tests/benchmarks/satscan.py` makes it."""

import json
from pathlib import Path

import pytest

from tests.experiments.satscan import differences
from tests.satscan_studies import STUDIES, opened, write_parameters

FIGURES = json.loads(Path(__file__).with_name("figures.json").read_text())
UNLIKE = {"weekday"}
"""docs/satscan.md says why. Arithmetic checks it instead."""
ONLY_THE_FIRST = {"retrospective", "temporal, Bernoulli", "exponential in time"}
SLOW = {"seasonal, by day", "trends", "known trend", "Oliveira"}


@pytest.mark.parametrize("name", [name for name in STUDIES if name not in UNLIKE])
def test_each_analysis_gives_satscans_clusters(study, name):
    result = opened(study(name), history=0, replicates=99 if name in SLOW else 255)()
    assert differences(result, FIGURES[name][: 1 if name in ONLY_THE_FIRST else None]) == []


SAMPLES = {
    "FakeSpaceTimeExponential": {"CaseFile": "SurvivalFake", "ModelType": 4, "AnalysisType": 3}
    | {"StartDate": "2000/1/1", "EndDate": "2005/12/31"},
    "FakeSpatialNormal": {"CaseFile": "NormalFake", "ModelType": 5, "PrecisionCaseTimes": 0},
    "MarylandSpatialOrdinal": {"CaseFile": "MarylandEducation", "ModelType": 3, "PrecisionCaseTimes": 0}
    | {"CoordinatesType": 1},
}


@pytest.mark.parametrize("name", SAMPLES)
def test_the_samples_of_the_other_models_give_satscans_clusters(data, tmp_path, name):
    stem = data("satscan-samples") / SAMPLES[name]["CaseFile"]
    path = write_parameters(
        tmp_path, SAMPLES[name] | {"CaseFile": f"{stem}.cas", "CoordinatesFile": f"{stem}.geo"}
    )
    assert differences(opened(path, replicates=255)(), FIGURES[name]) == []


def test_oliveiras_f_is_satscans_within_the_error_of_resampling(study):
    chances = {one.region: one.oliveira_f for one in opened(study("Oliveira"), oliveira=400)().regions}
    assert [chances[region] for region in ("r00", "r01", "r02")] == pytest.approx(
        [0.684, 0.006, 0.238], abs=0.08
    )


def test_drilling_down_scans_a_cluster_as_a_study_of_its_own(study):
    first, second = opened(study("drill-down"), history=0)().clusters[:2]
    inner = [(one.regions, one.observed, round(one.llr, 6)) for one in first.inner]
    assert inner[:2] == [(["r05"], 23, 2.29212), (["r11"], 4, 2.000079)]
    assert second.inner == []
