"""Pulls of simulated counts from mock servers that page and fail as each publisher's documentation says."""

import csv
import gzip
import io
import json
import random
import zlib
from datetime import UTC, date, datetime, timedelta
from itertools import cycle
from urllib.parse import parse_qsl, urlsplit

import pytest

from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.definitions.options import StreamOptions
from paretoscan_service.feeds.sources import fetch, web
from tests.harness import GRID, table
from tests.loopback import Loopback

DAYS = [date(2026, 3, 1) - timedelta(n) for n in range(59, -1, -1)]
ROWS = [
    {"region": region, "date": str(day), "cases": str(1 + (at + day.day) % 3)}
    for day in DAYS
    for at, region in enumerate(GRID)
]
TOTAL = 2 * 36 * 60
SOCRATA = "/resource/abcd-1234"
VIEW = "/api/v3/views/abcd-1234"
LAYER = "/arcgis/rest/services/flu/FeatureServer/0"
CKAN = "/api/3/action/datastore_search?resource_id=flu"
EVENTS = "/api/analytics/events/query/eBAyeGv0exc"


def as_csv(rows):
    return "region,date,cases\n" + "".join(",".join(row.values()) + "\n" for row in rows)


def in_order(ordered, start):
    """Without an order, a database may give its rows in another one each time."""
    return ROWS if ordered else random.Random(start).sample(ROWS, len(ROWS))


def socrata(path, asked):
    start, size = int(asked.get("$offset", 0)), min(int(asked.get("$limit", 1000)), 1500)
    rows = in_order(":id" in asked.get("$order", ""), start)[start : start + size]
    return as_csv(rows) if path.endswith(".csv") else rows


def socrata_3(path, asked, most=800):
    """Version 3 orders the rows when it is asked for a page, and adds columns of its own."""
    if "export" in path:
        return as_csv(ROWS), 200, {"X-SODA2-Fields": json.dumps(list(ROWS[0]))}
    size = min(int(asked.get("pageSize", most)), most)
    start = (int(asked.get("pageNumber", 1)) - 1) * size
    rows = in_order("pageNumber" in asked, start)[start : start + size]
    own = [{":id": f"row-{start + at}", ":updated_at": "2026-03-02", **row} for at, row in enumerate(rows)]
    return as_csv(rows) if path.endswith(".csv") else own


def arcgis(path, asked, hour=0, inside=lambda _at: True):
    """A page is cut from what the spatial index offers. Only then are the rows outside the filter dropped."""
    kinds = {"FID": "OID", "region": "String", "date": "Date", "cases": "Integer"}
    fields = [{"name": name, "type": f"esriFieldType{kind}"} for name, kind in kinds.items()]
    if asked.get("f") == "json" and path == LAYER:
        return {"maxRecordCount": 500, "fields": fields}
    if not path.endswith("/query") or asked.get("f") != "json" or "where" not in asked:
        return {"error": {"code": 400, "message": "Invalid query parameters.", "details": []}}
    if asked.get("returnCountOnly") == "true":
        return {"count": sum(map(inside, range(len(ROWS))))}
    start, size = int(asked.get("resultOffset", 0)), min(int(asked.get("resultRecordCount", 500)), 500)
    offered = list(enumerate(in_order("FID" in asked.get("orderByFields", ""), start)))[start : start + size]
    names = list(kinds) if asked["outFields"] == "*" else asked["outFields"].split(",")

    def feature(at, row):
        moment = datetime.fromisoformat(row["date"]).replace(tzinfo=UTC).timestamp() + 3600 * hour
        values = {**row, "FID": at, "date": 1000 * int(moment)}
        return {"attributes": {name: values[name] for name in names}}

    features = [feature(at, row) for at, row in offered if inside(at)]
    return {
        **({"fields": [field for field in fields if field["name"] in names]} if features else {}),
        "features": features,
        **({"exceededTransferLimit": True} if start + size < len(ROWS) else {}),
    }


def ckan(_path, asked, **others):
    start, size = int(asked.get("offset", 0)), min(int(asked.get("limit", 100)), 900)
    records = [{"_id": at, **row} for at, row in enumerate(ROWS)][start : start + size]
    fields = [{"id": name} for name in ("_id", *ROWS[0])]
    return {"success": True, "result": {"fields": fields, "records": records, "total": len(ROWS), **others}}


def dhis2(path, asked, largest_page=10**6):
    """Events have no fixed order. Without paging they stop one past the server's limit, here 2,000."""
    page, size = int(asked.get("page", 1)), int(asked.get("pageSize", 50))
    start = (page - 1) * size
    rows = in_order(size >= len(ROWS), start)[start : start + min(size, largest_page)]
    pager = {"page": page, "pageSize": size, "total": len(ROWS), "pageCount": -(-len(ROWS) // size)}
    if asked.get("totalPages") == "false":
        pager = {"page": page, "pageSize": size, "isLastPage": page == pager["pageCount"]}
    about = {} if asked.get("skipMeta") == "true" else {"pager": pager}
    if asked.get("paging") == "false":
        rows, about = ROWS[:2001], {}
    headers = [{"name": name[:2], "column": name} for name in ROWS[0]]
    grid = {"headers": headers, "metaData": about, "rows": [list(row.values()) for row in rows]}
    return as_csv(rows) if path.endswith((".csv", ".xls")) else grid


def linked(path, asked):
    start = int(asked.get("from", 0))
    rows, more = ROWS[start : start + 1000], start + 1000 < len(ROWS)
    link = f'<{path}>; rel="first"' + (f', <?from={start + 1000}>; rel="next"' if more else "")
    return as_csv(rows).strip() if path.endswith(".csv") else rows, 200, {"Link": link}


def serve_with(loopback, server):
    """A server is a function of the path and parameters. It gives a body, or also a status and headers."""

    def answer(handler):
        address = urlsplit(handler.path)
        said = server(address.path, dict(parse_qsl(address.query)))
        body, status, headers = said if isinstance(said, tuple) else (said, 200, {})
        handler.reply(status, body if isinstance(body, str | bytes) else json.dumps(body), **headers)

    loopback.answer = answer


@pytest.fixture
def pull(loopback, tmp_path):
    def pulled(server, path="/counts.csv", **options):
        serve_with(loopback, server)
        definition = StreamOptions(map="grid", period="day", url=f"http://{loopback.host}{path}", **options)
        fetch(definition, tmp_path / "pull")
        rows = csv.DictReader(io.StringIO((tmp_path / "pull").read_text()))
        return [{**row, "date": row["date"][:10]} for row in rows]

    return pulled


def test_every_row_of_a_paged_source_comes_once(pull):
    sources = [
        *((socrata, SOCRATA + end) for end in (".json", ".csv", ".csv?$limit=50000", ".json?$limit=7")),
        (socrata, f"{SOCRATA}.json?$order=date DESC"),
        *((socrata_3, VIEW + end) for end in ("/query.json", "/query.csv", "/export.csv")),
        (socrata_3, f"{VIEW}/query.json?pageNumber=1&pageSize=500"),
        (lambda path, asked: socrata_3(path, asked, most=720), f"{VIEW}/query.csv"),
        *((arcgis, LAYER + end) for end in ("", "/query?where=cases>0&outFields=*&f=geojson")),
        *((ckan, CKAN + end) for end in ("", "&limit=5")),
        *((dhis2, EVENTS + end) for end in (".json", ".csv", "?totalPages=false&pageSize=720")),
        *((dhis2, EVENTS + end) for end in (".xls", "?paging=false", ".json?skipMeta=true")),
        (lambda path, asked: dhis2(path, asked | {"totalPages": "false"}), EVENTS),
        *((linked, f"/counts{end}") for end in (".csv", ".json")),
    ]
    for server, path in sources:
        assert pull(server, path) == ROWS, path


def test_what_cannot_be_had_whole_is_refused_with_the_reason(pull):
    def stuck(server):
        return lambda path, asked: server(path, {k: v for k, v in asked.items() if "ffset" not in k})

    def edited(path, asked):
        return socrata(path, asked), 200, {"Last-Modified": asked.get("$offset", "0")}

    def outage(path, asked):
        return (
            "Down for maintenance" if int(asked.get("from", asked.get("$offset", 0))) else linked(path, asked)
        )

    sources = [
        ("same page twice", stuck(socrata), f"{SOCRATA}.csv"),
        ("same page twice", stuck(arcgis), LAYER),
        ("same page twice", stuck(ckan), CKAN),
        (
            "same page twice",
            lambda *_: (as_csv(ROWS), 200, {"Link": "</counts.csv>; rel=next"}),
            "/counts.csv",
        ),
        ("columns of the first", outage, "/counts.csv"),
        ("changed between two pages", edited, f"{SOCRATA}.json"),
        ("changed between two pages", lambda p, a: ckan(p, a, total=2000 + len(a)), CKAN),
        ("only 2,160 of its 2,200", lambda p, a: ckan(p, a, total=2200), CKAN),
        ("cannot be paged", socrata, f"{SOCRATA}.json?$query=SELECT *"),
        ("cut the query's result", lambda p, a: ckan(p, a, records_truncated=True), f"{CKAN}&sql=SELECT"),
        ("asks for page 2", dhis2, f"{EVENTS}?page=2"),
        ("asks for page 2", socrata_3, f"{VIEW}/query.json?pageNumber=2&pageSize=500"),
        ("same page twice", lambda p, a: socrata_3(p, a | {"pageNumber": 1}), f"{VIEW}/query.csv"),
        ("2,000 rows, and says that it has 2,160", lambda p, a: dhis2(p, a, largest_page=2000), EVENTS),
        ("Add paging=false", lambda *_: as_csv(ROWS[:50]), "/api/tracker/events.csv"),
        ("2,160 rows, and says that it has 9", lambda p, a: arcgis(p, a) | {"count": 9}, LAYER),
        ("Take limit= out", lambda *_: {"dataValues": [{"value": "1"}]}, "/api/dataValueSets?limit=1"),
        ("just the 50 rows", lambda *_: as_csv(ROWS[:50]), "/counts.csv?per_page=50"),
        ("50 of its 2,160", lambda *_: (ROWS[:50], 200, {"X-Total-Count": 2160}), "/counts"),
        ("kind that is not read", lambda *_: {"results": ROWS[:50], "next": "?page=2"}, "/counts"),
        ("cut short", lambda *_: json.dumps(ROWS)[:5000], "/counts"),
        ("Give the stream its --timezone", lambda p, a: arcgis(p, a, hour=-9), LAYER),
    ]
    for reason, server, path in sources:
        with pytest.raises(UnavailableError, match=reason):
            pull(server, path)


@pytest.mark.parametrize("fields", ["*", "region,date,cases"])
@pytest.mark.parametrize(
    "inside",
    [lambda at: at % 5 > 0, lambda at: not 400 < at < 1600, lambda at: at > 1200, lambda at: at % 400 == 0],
    ids=["short pages", "empty pages", "empty first page", "nearly empty pages"],
)
def test_arcgis_rows_within_a_spatial_filter_come_once(pull, inside, fields):
    path = f"{LAYER}/query?geometry=10,50,11,51&outFields={fields}"
    wanted = [row for at, row in enumerate(ROWS) if inside(at)]
    assert pull(lambda path, asked: arcgis(path, asked, inside=inside), path) == wanted


def test_an_answer_from_a_stale_socrata_replica_is_asked_for_again_and_never_taken(pull, monkeypatch):
    monkeypatch.setattr(web, "_PAUSES", (0, 0, None))
    stale = as_csv(ROWS[:-36]), 200, {"X-SODA2-Data-Out-Of-Date": "true"}
    for server, path in ((socrata, f"{SOCRATA}.csv"), (socrata_3, f"{VIEW}/query.csv")):
        behind = cycle([True, True, False])
        assert pull(lambda p, a, b=behind, s=server: stale if next(b) else s(p, a), path) == ROWS
    for path in (f"{SOCRATA}.csv", "/api/views/abcd-1234/rows.csv"):
        with pytest.raises(UnavailableError, match="out of date"):
            pull(lambda *_: stale, path)


def test_an_error_in_the_body_is_an_error_whatever_the_status(pull, monkeypatch):
    monkeypatch.setenv("TOKEN", "hunter2")
    errors = {
        "498 Invalid token ${TOKEN}": {"error": {"code": 498, "message": "Invalid token hunter2"}},
        "Could not parse": {"code": "query.compiler.malformed", "error": True, "message": "Could not parse"},
        "Not found: Resource": {"success": False, "error": {"message": "Not found: Resource"}},
        "exceeded max limit": {"httpStatusCode": 409, "status": "ERROR", "message": "exceeded max limit"},
    }
    for reason, body in errors.items():
        for status in (200, 400):
            with pytest.raises(UnavailableError) as failure:
                pull(lambda *_, said=(body, status, {}): said, "/counts?token=${TOKEN}")
            assert reason in str(failure.value)


def test_a_rate_limit_is_waited_for_if_the_time_allows(pull):
    quota = {"code": 429, "message": "Too many requests.", "details": ["Retry after 0 sec."]}
    busy = [("", status, {"Retry-After": 0}) for status in (429, 202, 503)] + [{"error": quota}]
    assert pull(lambda p, a: busy.pop() if busy and "resultOffset" in a else arcgis(p, a), LAYER) == ROWS
    with pytest.raises(UnavailableError, match="wait of 600 seconds"):
        pull(lambda *_: ("", 429, {"Retry-After": 600}))


def test_credentials_go_with_every_page_but_not_to_another_host(pull, loopback, monkeypatch):
    monkeypatch.setenv("TOKEN", "hunter2")
    with Loopback.running() as other:
        other.give(as_csv(ROWS[2:]))
        nexts = ["?page=2", f"http://{other.host}/3"]

        def server(_path, asked):
            return as_csv([ROWS[len(asked)]]), 200, {"Link": f"<{nexts[len(asked)]}>; rel=next"}

        assert pull(server, header="X-App-Token: ${TOKEN}") == ROWS
    sent = [headers.get("X-App-Token") for _, headers in loopback.requests + other.requests]
    assert sent == ["hunter2", "hunter2", None]


def test_a_packed_answer_is_read_whole_or_not_at_all(pull):
    text = as_csv(ROWS).encode()
    members = gzip.compress(text[:9000]) + gzip.compress(text[9000:])
    for coding, body in (("gzip", members), ("deflate", zlib.compress(text))):
        assert pull(lambda *_, said=(body, 200, {"Content-Encoding": coding}): said) == ROWS
        for cut in (body[:-4], body[: len(body) // 2], body + b"more"):
            with pytest.raises(UnavailableError, match="cut short"):
                pull(lambda *_, said=(cut, 200, {"Content-Encoding": coding}): said)


def test_each_publishers_answer_gives_the_stream_its_counts(site, loopback):
    site.add_grid()
    sources = [
        (socrata, f"{SOCRATA}.json", "UTC"),
        (arcgis, LAYER, "America/New_York"),
        (lambda path, asked: arcgis(path, asked, hour=-9), LAYER, "Asia/Tokyo"),
        (ckan, CKAN, "UTC"),
    ]
    for number, (server, path, zone) in enumerate(sources):
        serve_with(loopback, server)
        url = f"http://{loopback.host}{path}"
        site.client.add_stream(f"s{number}", map="grid", period="day", url=url, timezone=zone)
        assert (
            f"{TOTAL:,} cases from {DAYS[0]} to {DAYS[-1]}" in site.cli("streams", "pull", f"s{number}").out
        )


def test_dhis2s_own_names_and_periods_need_no_flags(site, loopback):
    site.add_grid("week", url=f"http://{loopback.host}/api/analytics")
    names = {"dx": "Data", "pe": "Period", "ou": "Organisation unit", "value": "Value"}
    rows = [["fbfJHSPpUQD", f"2026W{week}", region, "3.0"] for week in (7, 8) for region in GRID]
    headers = [{"name": name, "column": column} for name, column in names.items()]
    values = [dict(zip(("dataElement", "period", "orgUnit", "value"), row, strict=True)) for row in rows]
    stored = [{**value, "lastUpdated": "2026-03-01T10:00:00.000+0000"} for value in values]
    for answer in ({"headers": headers, "rows": rows}, {"dataValues": stored}):
        site.cli("streams", "update", "flu", "--unset", "remembered")
        loopback.give(json.dumps(answer))
        site.cli("streams", "pull", "flu")
        weeks = site.sql("SELECT date::text, sum(cases) FROM counts GROUP BY 1 ORDER BY 1")
        assert weeks == [("2026-02-09", 108), ("2026-02-16", 108)]


def test_an_empty_list_is_a_rare_diseases_quiet_day_but_cannot_wipe_a_common_one(site, loopback):
    site.add_grid(url=f"http://{loopback.host}{SOCRATA}.json", replace_periods=7)
    loopback.give("[]\n")
    assert "0 cases" in site.cli("streams", "pull", "flu").out
    site.deliver(table(DAYS[-7:], 1))
    assert "remove all 252 cases" in site.cli("streams", "pull", "flu", status=2).err


def test_a_gzip_file_is_imported_with_all_its_members_or_not_at_all(site, loopback):
    site.add_grid(url=f"http://{loopback.host}/counts.csv.gz")
    packed = gzip.compress(as_csv(ROWS[:1000]).encode()) + gzip.compress(as_csv(ROWS[1000:]).encode())
    loopback.give(packed[:-30])
    assert "cut short" in site.cli("streams", "pull", "flu", status=2).err
    loopback.give(packed)
    assert f"{TOTAL:,} cases" in site.cli("streams", "pull", "flu").out
