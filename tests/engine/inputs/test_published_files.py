"""Real files, as their publishers issued them."""

import pandas as pd
import pytest

import paretoscan
from paretoscan import read_map, read_points, read_table


@pytest.fixture(scope="module")
def minas_gerais(data):
    return read_map(data("minas-gerais/raw/geojs-31-mun.json"))


def nonzero(table):
    frame = table.frame.query("cases > 0")
    return sorted(frame.to_csv(index=False, header=False).splitlines())


def test_brazils_national_export_gives_exactly_the_clean_counts(data, minas_gerais):
    raw = data("minas-gerais/raw/datasus_mun2022.csv")
    table = read_table(raw, minas_gerais, week_start="sunday", skip_unknown=True)
    assert nonzero(table) == sorted(data("minas-gerais/counts_datasus_2022.csv").read_text().splitlines()[1:])


def test_the_states_export_of_names_between_subtotals_gives_the_clean_counts(data, minas_gerais):
    raw = data("minas-gerais/raw/sesmg_dengue_2023.csv")
    with pytest.raises(paretoscan.BadRowsError) as raised:
        read_table(raw, minas_gerais, week_start="sunday")
    question = raised.value.question
    town, *others = question.regions
    assert (town.text, town.total, town.match) == (".....  BRAZOPOLIS", 24, "3108909")
    assert [each.subtotal for each in others] == [True] * 89
    assert [answer.total for answer in question.answers] == [705_763, 705_763 - 24]
    table = read_table(raw, minas_gerais, week_start="sunday", **question.answers[0].options)
    clean = pd.read_csv(data("minas-gerais/counts.csv"), dtype={"region": str})
    clean = clean[clean["date"].between("2023-01-01", "2023-12-30")]
    assert nonzero(table) == sorted(clean.to_csv(index=False, header=False).splitlines())


def test_the_census_workbook_gives_the_clean_population(data, minas_gerais):
    raw = data("minas-gerais/raw/estimativa_dou_2024.xls")
    table = read_table(raw, minas_gerais, "population", region_column="COD. UF+COD. MUNIC", skip_unknown=True)
    clean = pd.read_csv(data("minas-gerais/population.csv"), dtype={"region": str})
    assert table.frame.to_numpy().tolist() == clean.to_numpy().tolist()


def test_new_yorks_wide_table_of_weeks_that_end_on_saturday_gives_the_clean_counts(data):
    area = read_map(data("nyc/raw/MODZCTA_2010.shp"))
    rates, people = data("nyc/raw/caserate-by-modzcta.csv"), data("nyc/population.csv")
    people = read_table(people, area, "population").frame
    table = read_table(rates, area, population=people, rate_per=100_000, skip_unknown=True)
    assert len(table.frame) == 177 * 42
    assert table.frame.equals(read_table(data("nyc/counts.csv"), area).frame)


@pytest.mark.parametrize(
    ("name", "regions", "crs"),
    [
        ("northeast/regions.geojson", 245, "EPSG:4326"),
        ("nyc/raw/MODZCTA_2010.shp", 178, "EPSG:4326"),
        ("nyc/raw/MODZCTA_2010_WGS1984.geo.json", 178, "EPSG:4326"),
        ("minas-gerais/raw/geojs-31-mun.json", 853, "EPSG:4326"),
        ("flu-bybw/regions.geojson", 140, None),
        ("flu-bybw/regions_wgs84.geojson", 140, "EPSG:4326"),
        ("satscan-samples/nm.geo", 32, "EPSG:4326"),
        ("satscan-samples/NYCfever.geo", 192, "EPSG:4326"),
        ("satscan-samples/NHumberside.geo", 191, None),
    ],
)
def test_every_map_loads_without_options(data, name, regions, crs):
    area = read_map(data(name))
    assert (len(area), area.crs) == (regions, crs)
    assert len(area.parts[0]) > 0.95 * regions


def test_the_us_counties_have_nine_islands_and_sensible_shapes_in_alaska(data):
    counties = read_map(data("us-counties/regions.geojson"))
    assert (len(counties), len(counties.islands)) == (3221, 9)
    longitude, latitude = counties.centres[counties.ids.index("02016")]
    assert abs(longitude) > 170
    assert 51 < latitude < 55

    def compactness(region):
        cases = pd.Series({region: 10})
        population = pd.Series(1.0, counties.ids)
        settings = {
            "regularity": "compactness",
            "max_regions": 1,
            "replicates": 0,
            "effort": 0.1,
            "max_clusters": 1,
        }
        return paretoscan.scan(counties, cases, population, **settings).clusters[0].regularity

    # The Aleutians are a thin chain. Measured the wrong way around the globe they would score almost 0.
    assert 0.005 < compactness("02016") < 0.05
    assert 0.5 < compactness("02090") < 1


def test_chorleys_points_fill_their_window(data):
    points = read_points(data("chorley/points.csv"), data("chorley/window.csv"))
    assert (points.cases.sum(), points.controls.sum(), len(points.area)) == (58, 978, 1036 - 330)
    assert len(points.area.parts) == 1
