"""However a file is damaged, a reader gives a result or an InputError."""

import contextlib
import gzip
import io
import os
import random
import zipfile
from datetime import date

import geopandas
import pandas as pd
import pytest
import shapely

from paretoscan import InputError, read_map, read_points, read_table
from paretoscan.inputs.satscan.parameters import read_parameters

ROUNDS = int(os.environ.get("PARETOSCAN_TEST_ROUNDS", "40"))
IDS = ["06037", "06059", "36061"]
PIECES = [
    *b',;\t \n\r"-./:<*0 9\x00\xff\xe3{}[]='.split(b" "),
    b",",
    b"\n",
    b'"',
    b" ",
    b"-",
    b".",
    b"0",
    b"\0",
]
PIECES += [
    b"Total",
    b"1e999",
    b"9" * 30,
    b"NaN",
    b"null",
    b"-1",
    b"2020-W53",
    b"0000",
    "²٣".encode(),
    b"\xff\xfe",
]
LONG = "Report 2024\nregion,date,age,cases\n06037,2024-03-04,old,12\n"
LONG += "06059,15/03/2024,All,-\n36061,45355,old,3\nTotal,,,15\n"
FRAME = pd.DataFrame({"region": IDS, "date": pd.to_datetime(["2024-03-04"] * 3), "cases": [1, 2, 3]})
CENTRES = "id,name,lon,lat\n06037,São,-46.5,-23.5\n06059,B,-43.1,-22.9\n36061,C,-44.2,-21.1\n"
PRM = (
    "[Input]\nCaseFile=a.cas\nCoordinatesFile=a.geo\nStartDate=2001/1/1\nEndDate=2001/12/31\nAnalysisType=3\n"
)
PRM += (
    "ModelType=2\nTimeAggregationUnits=2\nTimeAggregationLength=1\nMaxTemporalSize=50\nPrecisionCaseTimes=3\n"
)


def damage(data, chance):
    for _ in range(chance.randint(1, 3)):
        at, length = chance.randrange(len(data) + 1), chance.choice([1, 1, 2, 4, 16])
        before, piece, after = data[:at], data[at : at + length], data[at + length :]
        data = chance.choice(
            [
                before,
                before + after,
                before + piece * 3 + after,
                before + chance.randbytes(len(piece)) + after,
                before + bytes([chance.choice([0, 1, 127, 255])]) * len(piece) + after,
                before + chance.choice(PIECES) + after,
                before + chance.choice(PIECES) + piece + after,
            ]
        )
    return data


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    boxes = [shapely.box(i * 1e4, 0, (i + 1) * 1e4, 1e4) for i in range(3)]
    features = geopandas.GeoDataFrame(
        {"id": IDS, "name": ["São", "B", "C"], "n": 1.5}, geometry=boxes, crs=3857
    )
    for name in ("map.shp", "map.geojson", "map.gpkg"):
        features.to_file(folder / name)
    features.to_parquet(folder / "map.parquet")
    FRAME.to_parquet(folder / "long.parquet")
    FRAME.to_excel(folder / "long.xlsx", index=False)
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as members:
        members.writestr("long.csv", LONG)
    texts = {
        "long.csv": LONG,
        "wide.csv": "Ano 2022\nMunicípio;Semana 01;Semana 02;Total\n06037 A;1;-;1\n06059 B;2;3;5\nFonte: x\n",
        "regions.csv": "week_ending,06037,06059\n08/08/2020,1,2\n08/15/2020,3,4\n",
        "lines.csv": "id,zip,year,week\n1,06037,2020,53\n2,06037,2021,1\n",
        "population.csv": 'region,year,population\n06037,2020,"1,234.5"\n06059,2021,980\n',
        "a.cas": '06037 1 2001/3/4 1\n"06059" 2 3/14/2001 2\n',
        "a.pop": "06037 73 10 1\n06059 82 20.5 2\n",
        "a.geo": "06037 35.1 -106.6\n06059 33.9 -108.4\n36061 36.5 -104.6\n",
        "a.prm": PRM,
        "centres.csv": CENTRES,
        "pairs.csv": "region,neighbour\n06037,06059\n06059,36061\n",
        "matrix.csv": ",06037,06059,36061\n06037,0,1,0\n06059,1,0,1\n36061,0,1,0\n",
        "a.gal": "0 3 map id\n06037 1\n06059\n06059 1\n06037\n36061 0\n\n",
        "points.csv": "id,x,y,case\n1,100,100,1\n2,300,120.5,0\n3,200,300,0\n4,200,300,1\n",
        "window.csv": "x,y\n0,0\n400,0\n400,400\n0,400\n",
    }
    binary = {"long.gz": gzip.compress(LONG.encode(), mtime=0), "long.zip": archive.getvalue()}
    for name, content in ({name: text.encode() for name, text in texts.items()} | binary).items():
        (folder / name).write_bytes(content)
    return folder


def cases(path, area, chance):
    options = chance.choice(
        [
            {},
            {"skip_unknown": True, "suppressed": 1},
            {"cumulative": True, "blank": 0},
            {"period": "week", "negatives": "earlier"},
        ]
    )
    table = read_table(path, area, today=date(2025, 1, 1), week_start="sunday", **options)
    assert set(table.frame["region"]) <= set(area.ids)
    assert (table.frame["cases"] >= 0).all()
    assert table.summary()


def population(path, area, chance):
    assert read_table(path, area, "population").frame["population"].between(0, 1e16).all()


def regions(path, area, chance):
    read = read_map(
        path.with_suffix(".shp") if path.suffix in (".shx", ".dbf", ".prj") else path, link_islands=True
    )
    assert len(read.parts) == 1
    assert read.geometry is None or shapely.is_valid(read.geometry).all()


def neighbours(path, area, chance):
    assert read_map(path.with_name("centres.csv"), neighbours=path).ids == area.ids


def points(path, area, chance):
    read = read_points(path.with_name("points.csv"), path.with_name("window.csv"), point_population="apothem")
    assert (read.population >= read.cases).all()


def parameters(path, area, chance):
    assert "cases" in read_parameters(path).files


READERS = {
    cases: "long.csv wide.csv regions.csv lines.csv a.cas long.gz long.zip long.parquet long.xlsx",
    population: "population.csv a.pop",
    regions: "map.shp map.shx map.dbf map.prj map.geojson map.gpkg map.parquet centres.csv a.geo",
    neighbours: "pairs.csv matrix.csv a.gal",
    points: "points.csv window.csv",
    parameters: "a.prm",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("reader", "name"), [(reader, name) for reader in READERS for name in READERS[reader].split()]
)
def test_a_damaged_file_gives_a_result_or_our_own_error(samples, area, reader, name):
    path, chance = samples / name, random.Random(name)
    whole = path.read_bytes()
    reader(path, area, random.Random(2))
    try:
        for _ in range(ROUNDS // 8 if name.endswith("xlsx") else ROUNDS):
            path.write_bytes(damaged := damage(whole, chance))
            print(damaged[:300])
            with contextlib.suppress(InputError):
                reader(path, area, chance)
    finally:
        path.write_bytes(whole)
