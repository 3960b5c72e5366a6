from datetime import date

import pytest

from paretoscan import BadRowsError, InputError, read_map
from paretoscan.inputs.satscan.parameters import read_parameters


@pytest.mark.parametrize(
    ("written", "first"),
    [
        ("2001", "2001-01-01"),
        ("2001/3", "2001-03-01"),
        ("2001-3-4", "2001-03-04"),
        ("3.2001", "2001-03-01"),
        ("3*4*2001", "2001-03-04"),
    ],
)
def test_each_form_of_date_is_read_month_first(read, written, first):
    assert read(f"06037 2 {written}\n", name="a.cas") == [f"06037,{first},2"]


def test_columns_go_by_place_quotes_group_and_repeated_rows_add_up(table):
    text = '  "São Paulo"\t 1   2001 "0 to 4" F\n06037 2 2001 "0 to 4" F \r\n\n06059 4 2001 old M'
    frame = table(text, name="a.cas", strata="age").frame
    assert frame.columns.tolist() == ["region", "date", "age", "stratum2", "cases"]
    assert frame.drop(columns="date").to_numpy().tolist() == [
        ["06037", "0 to 4", "F", 3],
        ["06059", "old", "M", 4],
    ]


def test_strata_may_follow_the_count_without_a_date(read):
    assert read("06037 2 1\n06037 3 2\n", "controls", name="a.ctl") == ["06037,1,2", "06037,2,3"]


def test_a_two_digit_year_takes_its_century_from_the_study(read):
    text = "06037 95 10\n06037 05 20.5\n"
    assert read(text, "population", "a.pop", today=date(2004, 1, 1)) == [
        "06037,1995-07-01,10.0",
        "06037,2005-07-01,20.5",
    ]
    assert read(text, "population", "a.pop", today=date(1904, 1, 1))[0] == "06037,1895-07-01,10.0"


def test_a_bad_first_row_is_not_taken_for_a_header(table):
    with pytest.raises(BadRowsError, match='row 1: "nowhere"'):
        table("nowhere 1\n06037 2\n", name="a.cas")


def test_coordinates_are_latitude_then_longitude_or_else_x_then_y(write):
    degrees = write("a 35.1 -106.6\nb 33.9 -108.4\n", "a.geo")
    assert (read_map(degrees).centres[0].tolist(), read_map(degrees).spherical) == ([-106.6, 35.1], True)
    assert read_map(degrees, crs="planar").centres[0].tolist() == [35.1, -106.6]
    grid = read_map(write("a 1 2\nb 3 4\n", "b.geo"))
    assert (grid.centres[0].tolist(), grid.spherical) == ([1, 2], False)


BASE = {
    "CaseFile": r"C:\Studies\a.cas",
    "PopulationFile": "a.pop",
    "CoordinatesFile": "a.geo",
    "PrecisionCaseTimes": 3,
    "StartDate": "2024/1/7",
    "EndDate": "2024/3/16",
    "AnalysisType": 4,
    "TimeAggregationUnits": 3,
    "TimeAggregationLength": 7,
}


@pytest.fixture
def parameters(write):
    def parameters(**entries):
        lines = [f"; about {key}\n{key}={value}" for key, value in (BASE | entries).items()]
        return read_parameters(write("\r\n".join(["[Input]", *lines]), "a.prm"))

    return parameters


def test_parameters_become_settings(parameters, write):
    beside = write("06037 1", "a.cas")
    read = parameters(
        SpatialWindowShapeType=1,
        NonCompactnessPenalty=2,
        MaxSpatialSizeInPopulationAtRisk=25,
        MaxSpatialSizeInDistanceFromCenter=9,
        MaxTemporalSizeInterpretation=1,
        MaxTemporalSize=28,
        ScanAreas=2,
        RiskLimitLowClusters="y",
        RiskThresholdLowClusters=0.5,
        ProspectiveFrequencyType=1,
        OutputGoogleEarthKML="y",
    )
    wanted = {
        "method": "elliptic",
        "strength": 1,
        "max_share": 0.25,
        "direction": "low",
        "min_relative_risk": 2,
    }
    wanted |= {
        "time": "prospective",
        "period": "week",
        "week_start": "sunday",
        "max_periods": 4,
        "interval_days": 1,
    }
    assert read.settings.items() >= wanted.items()
    assert "max_radius" not in read.settings
    assert read.files["cases"] == beside
    assert "OutputGoogleEarthKML" in read.notices[0]
    assert parameters(MaxTemporalSize=35).settings["max_periods"] == 3


def test_every_setting_that_cannot_be_honoured_is_refused_by_name(parameters):
    entries = {"ModelType": 8, "ScanAreas": 4, "IsotonicScan": 1, "Novelty": "y"}
    entries |= {"TimeAggregationLength": 3, "MonteCarloReps": "many", "TimeTrendAdjustmentType": 6}
    with pytest.raises(InputError) as raised:
        parameters(**entries)
    named = {line.split(":")[0] for line in str(raised.value).split("\n- ")[1:]}
    assert named == {f"{key}={value}" for key, value in entries.items()}


def test_a_study_period_of_broken_weeks_is_refused(parameters):
    with pytest.raises(InputError, match="StartDate=2024/1/8: the study period must be whole weeks"):
        parameters(StartDate="2024/1/8")
