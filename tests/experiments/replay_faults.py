"""The faults that `replay` injects: into a night's source, into the set-up, and into the daemon itself."""

import gzip
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import timedelta
from urllib.parse import parse_qsl, urlsplit

import pandas as pd


@dataclass
class Answer:
    body: bytes
    status: int = 200
    headers: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    """One request to the source, with the rows that a sound source would give."""

    rows: pd.DataFrame
    path: str

    @property
    def query(self):
        return dict(parse_qsl(urlsplit(self.path).query))


def csv(rows, **options):
    return rows.to_csv(index=False, **options).encode()


def whole(request):
    return Answer(csv(request.rows))


def _two_members(request):
    half = len(request.rows) // 2
    parts = csv(request.rows[:half]), csv(request.rows[half:], header=False)
    return Answer(b"".join(map(gzip.compress, parts)))


def _cut_gzip(request):
    packed = gzip.compress(csv(request.rows))
    return Answer(packed[: len(packed) * 9 // 10])


def _linked_pages(request):
    page, size = int(request.query.get("page", 0)), len(request.rows) // 3 + 1
    link = {"Link": f'<?page={page + 1}>; rel="next"'} if page < 2 else {}
    return Answer(csv(request.rows[page * size : (page + 1) * size]), headers=link)


def _socrata(request):
    first = int(request.query.get("$offset", 0))
    rows = request.rows[first : first + int(request.query.get("$limit", 1000))]
    return Answer(csv(rows), headers={"X-SODA2-Fields": '["region","date","disease","cases"]'})


def _edited(edit):
    return lambda request: Answer(csv(edit(request.rows)))


def _busiest(rows, count):
    return rows["region"].isin(rows.groupby("region")["cases"].sum().nlargest(count).index)


def _newest(rows):
    return rows["date"] == rows["date"].max()


SOURCES: dict[str, Callable[[Request], Answer]] = {
    "down for maintenance": lambda _: Answer(b"Down for maintenance\n"),
    "sign-in page": lambda _: Answer(b"<!doctype html>\n<html><body><form>Sign in</form></body></html>\n"),
    "error inside a 200": lambda _: Answer(b'{"error": {"code": 498, "message": "Invalid token"}}'),
    "HTTP 500": lambda _: Answer(b"", 500),
    "header alone": _edited(lambda rows: rows[:0]),
    "frozen source": _edited(lambda rows: rows[~_newest(rows)]),
    "first rows only": _edited(lambda rows: rows[: len(rows) * 2 // 3]),
    "regions left out": _edited(lambda rows: rows[~_busiest(rows, 5)]),
    "region recoded": _edited(lambda rows: rows.assign(region=rows["region"].mask(_busiest(rows, 1), "X1"))),
    "counts halved": _edited(lambda rows: rows.assign(cases=rows["cases"] // 2)),
    "dates a day early": _edited(lambda rows: rows.assign(date=rows["date"] - timedelta(1))),
    "disease renamed": _edited(lambda rows: rows.assign(disease="SARS-CoV-2")),
    "gzip cut short": _cut_gzip,
    "gzip of two members": _two_members,
    "linked pages": _linked_pages,
    "second page fails": lambda request: Answer(b"", 500) if request.query else _linked_pages(request),
    "Socrata's pages": _socrata,
}
"""What the source answers on a night."""


def _tried(*arguments):
    """A change to the job that should be refused. If it is taken instead, the signals will show it."""
    return lambda job: job.cli("jobs", "update", job.name, *arguments)


def _nested_toml(job):
    job.cli("apply", job.site.file("a = " + "[" * 5000 + "]" * 5000, "nested.toml"))


def _one_cluster(job):
    job.site.cli("jobs", "update", job.name, "--max-clusters", 1)
    return lambda: job.site.cli("jobs", "update", job.name, "--unset", "max-clusters")


def _sql_source(job):
    """The cases come at 00:30 in Berlin, which is the day before in UTC."""
    engine, table = job.site.database.engine, f"warehouse_{job.name}"
    moments = (job.rows["date"] + timedelta(minutes=30)).dt.tz_localize("Europe/Berlin")
    job.rows.assign(date=moments).to_sql(table, engine, if_exists="replace", index=False)
    query = f"SELECT region, date_trunc('day', date) AS date, disease, cases FROM {table}"
    source = ("--sql-url", engine.url.render_as_string(), "--query", query)
    job.site.cli("streams", "update", job.name, *source, "--unset", "url")
    back = ("--url", job.url, "--unset", "sql-url", "--unset", "query")
    return lambda: job.site.cli("streams", "update", job.name, *back)


def _recoded_map(job):
    job.add_map(recoded=job.rows["region"].iloc[0])
    return job.add_map


def _rerun(job):
    return lambda: job.site.scan(job.name, update_signals=True)


def _receiver_down(job):
    job.web.broken.add(f"/{job.name}/alerts")
    return job.web.broken.clear


MISTAKES = {
    "mistyped --only": _tried("--only", "disease=COVID19"),
    "impossible job": _tried("--method", "flexible", "--max-regions", 40),
    "mistyped scheme": _tried("--notify", "jsn://${REPLAY_HOST}/alerts"),
    "option given twice": _tried("--window", 14, "--window", 6),
    "nested TOML": _nested_toml,
    "--max-clusters 1": _one_cluster,
    "SQL source with moments": _sql_source,
    "map with a region recoded": _recoded_map,
    "rerun": _rerun,
    "receiver down": _receiver_down,
}
"""What goes wrong on the evening before. Each may return what is to be done after the night."""

DAEMON_DOWN = "daemon down"
FAULTS = [*SOURCES, *MISTAKES, DAEMON_DOWN]
