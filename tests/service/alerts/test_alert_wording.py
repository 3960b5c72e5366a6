"""What alerts and digests say, through a real web server and a real mail server on loopback."""

import io
import json
from dataclasses import replace
from datetime import timedelta

import pytest
from PIL import Image

from paretoscan_service.server.tasks import periodic_tasks
from tests.harness import command, table, write_grid

CONSOLE = "https://clusters.example.org"


def serve_with(site, **changes):
    site.tasks = periodic_tasks(replace(site.runtime, public_url=CONSOLE, **changes))


@pytest.fixture
def named(site):
    """The grid, with names that hold digits and markup."""
    path = write_grid(site.folder / "named.geojson")
    grid = json.loads(path.read_text())
    for feature in grid["features"]:
        feature["properties"]["name"] = f"<i>Ward {feature['properties']['id'][::-1]}"
    path.write_text(json.dumps(grid))
    site.client.add_map("grid", path, id_field="id", name_field="name", population_field="people")
    site.client.add_stream("flu", map="grid", period="day")


def night(site, day, usual=10, **cases):
    site.deliver(table(day, usual, **cases))
    site.scan(update_signals=True)
    site.tick()
    site.now += timedelta(1)


def test_alert_gives_disease_places_dates_cases_change_and_a_link(site, named, loopback):
    serve_with(site)
    site.add_job(notify=f"json://{loopback.host}/", method="upper-level-set")
    night(site, "2026-03-01", B2=60)
    night(site, "2026-03-02", B2=90, B3=90)
    first, second = (alert["message"].splitlines() for alert in loopback.alerts)
    # 410 and then 520 cases, over 36 equal squares.
    assert first[0] == "60 cases where 11.4 were expected: flu in <i>Ward 2B, on 1 March 2026."
    assert second[:3] == [
        "180 cases where 28.9 were expected: flu in <i>Ward 2B and <i>Ward 3B, on 2 March 2026.",
        "60 cases where 11.4 were expected at the last alert, 1 day ago.",
        "Now also in <i>Ward 3B.",
    ]
    assert first[-1] == second[-1] == f"{CONSOLE}/signals/1"


def test_small_counts_stay_hidden_in_each_line_and_places_do_not(site, named, loopback):
    serve_with(site, hide_under=5)
    site.add_job(notify=f"json://{loopback.host}/")
    night(site, "2026-03-01", 0, B2=4)
    night(site, "2026-03-02", 0, B2=36)
    first, second = (alert["message"].splitlines() for alert in loopback.alerts)
    assert first == ["Fewer than 5 cases: flu in <i>Ward 2B, on 1 March 2026.", f"{CONSOLE}/signals/1"]
    assert second[:2] == [
        "36 cases where 1.0 were expected: flu in <i>Ward 2B, on 2 March 2026.",
        "Fewer than 5 cases at the last alert, 1 day ago.",
    ]


@pytest.mark.parametrize(("hide_under", "pictures"), [(0, ["map.png", "curve.png"]), (5, ["map.png"])])
def test_mail_shows_a_map_and_unless_counts_are_hidden_the_curve(site, named, mailbox, hide_under, pictures):
    serve_with(site, hide_under=hide_under)
    site.add_job(notify=mailbox.address, window=4, time="prospective", history=0)
    site.deliver(table(["2026-02-26", "2026-02-27", "2026-02-28"], 10))
    night(site, "2026-03-01", B2=60)
    (mail,) = mailbox.mails
    assert mail["Subject"].startswith("nightly: new signal 1. 60 cases where")
    html, images = (
        mail.get_body(["html"]).get_content(),
        [one for one in mail.walk() if one.get_content_maintype() == "image"],
    )
    assert "flu in &lt;i&gt;Ward 2B" in html
    assert f'href="{CONSOLE}/signals/1"' in html
    assert "flu in <i>Ward 2B" in mail.get_body(["plain"]).get_content()
    assert [image["Content-ID"].strip("<>") for image in images] == pictures
    assert all(f'src="cid:{name}"' in html for name in pictures)
    red, _, blue = Image.open(io.BytesIO(images[0].get_content())).convert("RGB").getpixel((360, 250))
    assert red > blue + 100, "the signal is in the middle of its map, in orange"


def test_digest_tells_each_day_of_all_its_jobs_and_never_calls_trouble_quiet(site, loopback):
    def morning(day=None, **cases):
        """Counts come at five, the jobs run at six, and the digest is due at eight."""
        site.now = (site.now + timedelta(1)).replace(hour=5, minute=0)
        if day:
            site.deliver(table(day, 10, **cases))
        sent = len(loopback.alerts)
        site.tick(hours=1)
        assert len(loopback.alerts) == sent
        site.tick(hours=2)
        site.tick(minutes=1)
        return loopback.alerts[sent:]

    serve_with(site)
    site.add_grid()
    for name in ("one", "two"):
        site.add_job(name, schedule="0 6 * * *", digest=f"json://{loopback.host}/digest", max_regions=1)
    (quiet,) = morning("2026-03-02")
    assert quiet["title"] == "paretoscan, 3 March 2026: all ran, and nothing was found"
    assert "All 2 jobs ran on fresh counts." in quiet["message"]

    loopback.broken.add("/digest")
    assert morning("2026-03-03", B2=60) == []
    assert "A digest could not be sent" in site.cli("status", status=1).out
    loopback.broken.clear()
    site.tick(minutes=10)
    assert loopback.titles[1:] == ["paretoscan, 4 March 2026: 2 new signals"]
    assert loopback.alerts[1]["message"].count("60 cases where 11.4 were expected: flu in B2") == 2

    assert morning("2026-03-04", B2=60)[0]["title"].endswith("all ran, and nothing new was found")
    morning()
    (stale,) = morning()
    assert stale["title"].endswith("no new signal, but this is not an all-clear")
    assert "one: on stale counts." in stale["message"]


@pytest.mark.parametrize(
    ("option", "value"),
    [
        ("--public-url", "clusters.example.org"),
        ("--public-url", "https://a.org/path"),
        ("--tile-server", "https://a.org/tiles"),
    ],
)
def test_serve_refuses_an_address_that_could_not_work(option, value, tmp_path):
    outcome = command(
        "serve", "--data-dir", tmp_path, "--listen", "127.0.0.1:0", "--web", "off", option, value
    )
    assert (outcome.status, option in outcome.err, "such as https://" in outcome.err) == (2, True, True)
