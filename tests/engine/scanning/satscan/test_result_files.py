"""The expected lines are SaTScan 10.3.2's."""

import geopandas
import pytest

from paretoscan import InputError
from paretoscan.inputs.satscan.parameters import read_parameters
from tests.harness import command
from tests.satscan_studies import write_parameters

NEW_MEXICO = {
    "col": [
        "CLUSTER LOC_ID LATITUDE LONGITUDE RADIUS SPAN START_DATE END_DATE NUMBER_LOC LLR P_VALUE OBSERVED "
        "EXPECTED ODE REL_RISK POPULATION GINI_CLUST",
        "1 Torrance 34.764079 -106.003634 125.60 230.17 1985/1/1 1989/12/31 9 10.979758 n/a 236 176.22 1.34 "
        "1.42 674891.72 F",
    ],
    "gis": [
        "LOC_ID CLUSTER P_VALUE CLU_OBS CLU_EXP CLU_ODE CLU_RR CLU_POP LOC_OBS LOC_EXP LOC_ODE LOC_RR "
        "LOC_POP LOC_LAT LOC_LONG GINI_CLUST",
        "Torrance 1 n/a 236 176.22 1.34 1.42 674891.72 3 2.40 1.25 1.25 8047.27 34.764079 -106.003634 F",
    ],
    "rr": ["LOC_ID OBSERVED EXPECTED ODE REL_RISK", "Bernalillo 410 368.51 1.11 1.17"],
}


def lines(path):
    return [" ".join(line.split()) for line in path.read_text().splitlines()]


def test_new_mexicos_files_have_satscans_columns_and_figures(data, tmp_path):
    stem = data("satscan-samples") / "nm"
    entries = {"CaseFile": f"{stem}.cas", "PopulationFile": f"{stem}.pop", "CoordinatesFile": f"{stem}.geo"}
    entries |= {
        "StartDate": "1973/1/1",
        "EndDate": "1991/12/31",
        "PrecisionCaseTimes": 1,
        "CoordinatesType": 1,
    }
    entries |= {"AnalysisType": 3, "TimeAggregationUnits": 1, "PrintAsciiColumnHeaders": "y"}
    path = write_parameters(tmp_path, entries)
    command("scan", "--prm", path, "--replicates", "0", "--satscan-output", tmp_path / "nm")

    assert {kind: lines(tmp_path / f"nm.{kind}.txt")[:2] for kind in NEW_MEXICO} == NEW_MEXICO
    first = geopandas.read_file(tmp_path / "nm.col.shp").iloc[0]
    assert (first["LOC_ID"], first["OBSERVED"]) == ("Torrance", 236)
    assert (first["EXPECTED"], first.geometry.bounds[3]) == pytest.approx((176.2233005964, 35.894375))
    assert geopandas.read_file(tmp_path / "nm.gis.shp").geometry[0].coords[0] == (-106.003634, 34.764079)


def test_a_parameter_file_gets_just_the_files_that_it_asks_for(study, folder):
    asked = {"MostLikelyClusterCaseInfoEachCentroidASCII": "y", "SaveSimLLRsASCII": "y", "MonteCarloReps": 9}
    command("scan", "--prm", study("two streams, permutation", ResultsFile=r"C:\Results\asked.txt", **asked))

    assert sorted(path.name for path in folder.glob("asked*")) == ["asked.llr.txt", "asked.sci.txt"]
    assert len(lines(folder / "asked.llr.txt")) == 9
    assert lines(folder / "asked.sci.txt")[0] == "1 1 1 n/a n/a n/a"
    assert lines(folder / "asked.sci.txt")[1].startswith("1 2 1 34 ")


def test_keys_of_older_versions_that_change_nothing_are_accepted_and_accounted_for(study):
    older = {"Version": "10.0.0", "PurposeLocationsNetworkFile": 1, "LaunchKMLViewer": "y"}
    parameters = read_parameters(study("retrospective", MaxSpatialSizeInPopulationAtRisk=20, **older))

    assert "repeat_places" not in parameters.settings
    assert "MaxSpatialSizeInPopulationAtRisk=20: --max-share 0.2" in parameters.account
    assert "PurposeLocationsNetworkFile" in parameters.account[-1]


def test_a_setting_that_does_not_suit_the_model_is_refused_by_its_key(study):
    with pytest.raises(InputError, match="SpatialAdjustmentType=1: --adjust-place needs --model poisson"):
        read_parameters(study("Bernoulli in time", SpatialAdjustmentType=1))
