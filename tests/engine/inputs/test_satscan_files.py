from datetime import date

import geopandas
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
    for name in ("a.cas", "a.pop", "a.geo"):
        write("06037 1 1", name)

    def parameters(*flags, name="a.prm", **entries):
        lines = [f"; about {key}\n{key}={value}" for key, value in (BASE | entries).items()]
        return read_parameters(write("\r\n".join(["[Input]", *lines]), name), *flags)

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


@pytest.mark.parametrize(
    "written", [r"C:\Work\Study\Data\b.cas", "/home/ann/Study/Data/b.cas", r"\\server\share\Data\b.cas"]
)
def test_a_study_from_another_machine_is_found_by_the_ends_of_its_paths(parameters, write, written):
    cases = write("06037 1", "Data/b.cas")
    read = parameters({}, ["map", "population"], name="Runs/a.prm", CaseFile=written)
    assert read.files["cases"].resolve() == cases


def test_a_file_that_is_not_there_is_refused_with_where_it_was_sought_unless_it_is_replaced(parameters):
    with pytest.raises(
        InputError, match=r'CaseFile=C:\\Data\\b.cas: .* sought as "/[^:]*, or give --cases FILE'
    ):
        parameters(CaseFile=r"C:\Data\b.cas")
    assert parameters({}, ["cases"], CaseFile=r"C:\Data\b.cas").settings["time"] == "prospective"


def test_flags_override_settings_that_could_not_be_honoured(parameters):
    gini = {"AnalysisType": 1, "ScanAreas": 3, "ReportGiniClusters": "y"}
    with pytest.raises(InputError, match="Change ScanAreas or ReportGiniClusters, or override one"):
        parameters(**gini)
    assert parameters({"direction": "high"}, **gini).settings["gini"] == "also"
    assert "gini" not in parameters({"method": "pareto"}, **gini).settings
    assert parameters({"max_share": 0.3}, MaxSpatialSizeInPopulationAtRisk=80).settings["max_share"] == 0.3
    with pytest.raises(InputError, match="MaxSpatialSizeInPopulationAtRisk=80"):
        parameters({"direction": "high"}, MaxSpatialSizeInPopulationAtRisk=80)


def test_an_unspecified_population_date_is_the_start_of_the_study(parameters, write, read):
    assert read("06037 unspecified 10\n", "population", "b.pop") == ["06037,10.0"]
    write("06037 unspecified 10\n06037 2025 20\n", "a.pop")
    study = parameters()
    filled = study.files["population"].read_text()
    assert read(filled, "population", "b.pop") == ["06037,2024-01-07,10.0", "06037,2025-07-01,20.0"]


def test_the_wizard_calls_latitude_shape_x(parameters, tmp_path):
    oslo = geopandas.points_from_xy([10.75, 10.5], [59.9, 60.1], crs=4326)
    geopandas.GeoDataFrame({"code": ["a", "b"]}, geometry=oslo).to_file(tmp_path / "a.shp")
    wizard = {"CoordinatesFile-SourceType": 2, "CoordinatesFile-SourceFieldMap": "1,shapeX,shapeY"}
    study = parameters(CoordinatesFile="a.shp", **wizard)
    assert read_map(study.files["map"], **study.map_options).centres.tolist() == [[10.75, 59.9], [10.5, 60.1]]


@pytest.mark.parametrize("links", ["a,b,7\nb,c\nd\n", "a,b,7\nb,c,\nd,,\n"])
def test_the_wizards_network_rows_need_no_distance(parameters, write, links):
    write("a 0 0\nb 0 1\nc 3 5\nd 9 9\n", "a.geo")
    write(links, "links.csv")
    key = "LocationsNetworkFilename"
    wizard = {key: "links.csv", f"{key}-SourceType": 0, f"{key}-SourceFieldMap": "1,2,3"}
    wizard |= {f"{key}-SourceDelimiter": ",", "UseLocationsNetworkFile": "y", "CoordinatesType": 0}
    study = parameters(**wizard)
    area = read_map(study.files["map"], network=study.files["network"], **study.map_options)
    assert area.nearness.network == [(0, 1, 7), (1, 2, 5)]


@pytest.mark.parametrize(
    "text",
    [
        "ID lat long\na 59.9 10.75\nb 60.1 10.5\n",
        "ZIP\tLongitude\tLatitude\na\t10.75\t59.9\nb\t10.5\t60.1\n",
        "ID X Y\na 10.75 59.9\nb 10.5 60.1\n",
        "ID north_deg lat_b\na 59.9 10.75\nb 60.1 10.5\n",
    ],
)
def test_a_header_over_coordinates_is_skipped_and_says_which_is_which(write, text):
    area = read_map(write(text, "a.geo"), crs="EPSG:4326")
    assert (area.ids, area.centres.tolist()) == (("a", "b"), [[10.75, 59.9], [10.5, 60.1]])
    assert "header" in area.notices[0]


def test_a_header_over_counts_is_skipped(table):
    read = table("zip cases date\n06037 2 2001/3/4\n", name="a.cas")
    assert (read.total, read.first_date) == (2, date(2001, 3, 4))
    assert "Skipped the header in row 1" in read.summary()


@pytest.mark.parametrize("off", ["n", "No", "false", '"n"', "n  ; checked", "0 # checked", "0.0"])
def test_a_setting_that_is_turned_off_by_hand_is_off(parameters, off):
    assert "adjust_weekday" not in parameters(AdjustForWeeklyTrends=off).settings


@pytest.mark.parametrize("text", ['"a","b","7"\n', "a;b;7\n", "sep=;\nfrom;to;km\na;b;7\n", '"a" "b" 7\n'])
def test_a_network_may_be_saved_by_a_spreadsheet(write, text):
    area = read_map(write("a 0 0\nb 0 1\n", "a.geo"), network=write(text, "links.csv"))
    assert area.nearness.network == [(0, 1, 7)]


@pytest.mark.parametrize("text", ['"06037","2","2001/3/4"\n', "06037;2;2001/3/4\n"])
def test_cases_may_be_saved_by_a_spreadsheet(read, text):
    assert read(text, name="a.cas") == ["06037,2001-03-04,2"]
