"""The console and the report in headless Chromium."""

import io
import json
import math
import re
import zipfile
from dataclasses import replace
from datetime import date, timedelta

import pytest
from PIL import Image
from playwright.sync_api import expect

from paretoscan_service.definitions.tiles import Tiles
from paretoscan_service.server.web.server import serving
from tests.harness import table, write_grid
from tests.service.server.web.browsers import inaccessible, launched, watched_page


@pytest.fixture(scope="module")
def browser():
    with launched() as browser:
        yield browser


@pytest.fixture
def console(site, night):
    site.add_job(method="pareto")
    night()
    with serving(site.runtime, "127.0.0.1:0") as url:
        yield url


@pytest.fixture
def page(browser, console):
    with watched_page(browser, console) as page:
        yield page


def chosen_zone(page):
    """The number of the zone that the chart, the map and the text must agree on."""
    (outline,) = page.locator("g[data-zone]:visible").all()
    (words,) = page.locator("p[data-zone]:visible").all()
    number = page.get_by_role("radio", checked=True).first.get_attribute("data-point")
    assert outline.get_attribute("data-zone") == words.get_attribute("data-zone") == number
    return int(number)


def test_operator_goes_from_the_first_page_to_a_rescan(site, console, page):
    page.goto(console)
    page.get_by_role("link", name="flu: Regions").click()

    front = site.client.result(site.client.wait(1)).front
    other = len(front) - 1 if chosen_zone(page) == 0 else 0
    assert len(front) > 1
    page.locator(f"[data-point='{other}']").click()
    assert chosen_zone(page) == other
    expect(page.locator("p[data-zone]:visible")).to_contain_text(f"had {front[other].observed} cases")

    page.get_by_label("Note").fill("Called the <b>lab</b>")
    page.get_by_label("Your name").fill("Zoë")
    page.get_by_label("Owner").fill("Team North")
    page.get_by_role("button", name="Acknowledge").dblclick()
    expect(page.locator(".history")).to_contain_text("Called the <b>lab</b>")
    expect(page.get_by_label("Your name")).to_have_value("Zoë")
    assert site.sql("SELECT review, owner FROM signals") == [("acknowledged", "Team North")]
    assert site.sql("SELECT count(note) FROM signal_events WHERE actor = 'Zoë'") == [(1,)]

    page.get_by_label("Method").select_option("circular")
    page.get_by_label("Most regions").fill("1")
    page.get_by_role("button", name="Start the rescan").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    site.work()
    expect(page.locator(".findings").first).to_contain_text("Region B2 had 40 cases", timeout=30_000)

    page.get_by_role("link", name="Open the report").click()
    expect(page.locator("header")).to_contain_text("run 1, with --method circular in place of pareto")
    page.locator(".overview path[data-tip^='B3']").hover()
    # 448 cases over 36 equal squares.
    expect(page.locator(".tip")).to_have_text("B3: 36 cases, 12.4 expected")


def test_curves_shade_the_days_that_a_region_did_not_report(site, page, console):
    days = [date(2026, 3, 1) - timedelta(back) for back in range(40, 0, -1)]
    site.deliver(table(days[:30], 10) + table(days[30:33], 10, B2=0, B3=0).split("\n", 1)[1])
    site.deliver(table(days[33:], 10))
    site.add_job("weeks", window=40, time="prospective", max_periods=1, history=0)
    site.finish(site.client.run_job("weeks", update_signals=True))
    ((signal,),) = site.sql("SELECT min(id) FROM signals WHERE job = 'weeks'")
    for path in (f"signals/{signal}", "streams/flu"):
        page.goto(console + path)
        shade = page.locator("svg.curve path.unreported").first
        expect(shade).to_have_css("fill", "rgb(230, 220, 240)")
        assert shade.get_attribute("d").count("M") == 3
        expect(page.locator(".keys .unreported").first).to_have_text("not reported")


def test_markup_in_the_name_of_a_region_stays_text(site, console, page):
    name = '</title><i>O\'Brien</i> & "Sons"'
    path = write_grid(site.folder / "named.geojson")
    grid = json.loads(path.read_text())
    for feature in grid["features"]:
        feature["properties"]["name"] = name + feature["properties"]["id"]
    path.write_text(json.dumps(grid))
    site.client.add_map("named", path, id_field="id", name_field="name", population_field="people")
    site.client.add_stream("measles", map="named", period="day")
    site.add_job("named", stream="measles")
    site.deliver(table("2026-03-01", 10, B2=60), "measles")
    site.finish(site.client.run_job("named", update_signals=True))
    page.goto(console)
    for link in (f"measles: {name}B2", "Open the report"):
        page.get_by_role("link", name=link).click()
        expect(page.locator("main")).to_contain_text(f"{name}B2 had 60 cases")
        assert page.locator("i").count() == 0
    page.locator(".overview path[data-tip*='B2']").hover()
    expect(page.locator(".tip")).to_contain_text(f"{name}B2")


def tab_to(page, selector):
    for _ in range(40):
        page.keyboard.press("Tab")
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            return
    pytest.fail(f"The keyboard never reaches {selector}")


def test_keyboard_alone_reviews_a_signal_and_walks_the_front(site, console, page):
    page.goto(console)
    tab_to(page, ".rows a")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    tab_to(page, "[value=acknowledged]")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert site.sql("SELECT review FROM signals") == [("acknowledged",)]
    tab_to(page, "#owner")
    page.keyboard.type("Team North")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    assert site.sql("SELECT owner FROM signals") == [("Team North",)]
    tab_to(page, "[data-point]")
    walk = []
    for key in ("Home", "ArrowUp", "ArrowDown"):
        page.keyboard.press(key)
        walk.append(chosen_zone(page))
    assert walk == [0, 1, 0]


def test_downloaded_report_works_as_a_file_on_a_phone(console, page, tmp_path):
    page.set_viewport_size({"width": 360, "height": 740})
    page.goto(console + "runs/1")
    with page.expect_download() as download:
        page.get_by_role("link", name="Download it").click()
    saved = tmp_path / download.value.suggested_filename
    download.value.save_as(saved)
    assert saved.name == "nightly-run-1.html"
    page.goto(saved.as_uri())
    before = chosen_zone(page)
    page.get_by_role("button", name="Next").click()
    assert chosen_zone(page) != before
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_every_page_fits_a_phone_and_passes_the_checks_of_accessibility(console, page):
    paths = [
        "",
        "signals",
        "signals/1",
        "jobs",
        "jobs/nightly",
        "streams",
        "streams/flu",
        "runs",
        "runs/1",
        "runs/1/report",
    ]
    for path in paths:
        page.set_viewport_size({"width": 360, "height": 740})
        page.goto(console + path)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
        if path == "":  # No other page is laid out anew.
            assert inaccessible(page) == []
        page.set_viewport_size({"width": 1280, "height": 800})
        assert inaccessible(page) == [], path


def test_a_phone_shows_the_first_signal_at_once_and_breaks_no_word(site, console, page):
    site.cli("signals", "acknowledge", 1)
    for number in range(4):
        site.add_job(f"late-{number}", schedule="0 6 * * *")
    site.now += timedelta(3)
    page.set_viewport_size({"width": 375, "height": 667})
    page.goto(console)
    expect(page.locator("tr[data-signal='1']")).to_be_in_viewport(ratio=1)
    broken = """main => {
      const walker = document.createTreeWalker(main, NodeFilter.SHOW_TEXT), found = [], range = new Range();
      while (walker.nextNode()) for (const word of walker.currentNode.data.matchAll(/\\w+/g)) {
        range.setStart(walker.currentNode, word.index);
        range.setEnd(walker.currentNode, word.index + word[0].length);
        if (range.getClientRects().length > 1) found.push(word[0]);
      }
      return found;
    }"""
    assert page.locator("main").evaluate(broken) == []


def test_map_pans_and_zooms_by_keyboard_and_mouse_and_names_its_places(console, page):
    def view():
        return [float(number) for number in page.locator(".signals").get_attribute("viewBox").split()]

    page.goto(console)
    expect(page.locator(".names .chief").first).to_have_text(re.compile("B[2-5]"))
    whole = west, _, width, height = view()
    tab_to(page, ".movable")
    page.keyboard.press("+")
    assert view() == pytest.approx([west + width / 4, height / 4, width / 2, height / 2], abs=0.01)
    page.keyboard.press("ArrowRight")
    left = view()[0]
    assert left > west + width / 4
    box = page.locator(".signals").bounding_box()
    page.mouse.move(box["x"] + 100, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 160, box["y"] + 100)
    page.mouse.up()
    assert view()[0] == pytest.approx(
        left - 60 * max(width / box["width"], height / box["height"]) / 2, abs=0.5
    )
    page.get_by_role("button", name="Show the whole map").click()
    assert view() == pytest.approx(whole, abs=0.01)
    page.locator(".pin").first.click()
    expect(page).to_have_url(re.compile("/signals/1"))


def test_tiles_of_a_named_server_lie_where_they_belong(site, opened, browser, loopback):
    png = io.BytesIO()
    Image.new("RGB", (256, 256), "tan").save(png, "PNG")
    loopback.give(png.getvalue())
    tiles = Tiles(f"http://{loopback.host}/{{z}}/{{x}}/{{y}}.png", "Our tiles")
    with (
        serving(replace(site.runtime, tiles=tiles), "127.0.0.1:0") as url,
        watched_page(browser, url, tiles.origin) as page,
    ):
        page.goto(url)
        expect(page.locator("main")).to_contain_text("Our tiles")
        tile, square = page.locator(".tiles image").first, page.locator("path[data-tip=B2]")
        z, x, y = map(int, re.findall(r"/(\d+)", tile.get_attribute("href"))[-3:])
        on_tile, drawn = tile.bounding_box(), square.bounding_box()
        page.wait_for_load_state("networkidle")
    assert f"/{z}/{x}/{y}.png" in [path for path, _ in loopback.requests]
    # The north-west corner of B2, by the formula of OpenStreetMap's tile names.
    across = (10.125 + 180) / 360 * 2**z - x
    down = (1 - math.asinh(math.tan(math.radians(50.25))) / math.pi) / 2 * 2**z - y
    corner = (on_tile["x"] + across * on_tile["width"], on_tile["y"] + down * on_tile["height"])
    assert (drawn["x"], drawn["y"]) == pytest.approx(corner, abs=2)


def test_a_delivery_asks_about_a_misspelt_town_and_the_stream_keeps_the_match(site, browser):
    towns = site.file("id,name,x,y\nN,Northampton,0,0\nS,Southampton,1,0\nW,Wolverhampton,0,1\n")
    site.client.add_map("towns", towns, id_field="id", name_field="name")
    site.client.add_stream("flu", map="towns", period="day", skip_unknown=True)
    rows = "town,cases\nNorthamton,5\nSouthampton,2\n<b>Wolverton,1\n"
    with serving(site.runtime, "127.0.0.1:0") as url, watched_page(browser, url) as page:
        page.goto(f"{url}streams/flu")
        page.get_by_label("File of cases").set_input_files(site.file(rows))
        page.get_by_role("button", name="Import it").click()
        expect(page.get_by_label("Match the places")).to_be_checked(timeout=240_000)
        expect(page.locator(".question small")).to_have_text(["7 cases", "2 cases"])
        page.get_by_label("Region of <b>Wolverton").select_option("Wolverhampton (W)")
        page.get_by_role("button", name="Use this answer").click()
        page.get_by_label("All are of yesterday").wait_for()
        page.get_by_label("Date", exact=True).fill("2026-02-20")
        page.keyboard.press("Enter")
        page.get_by_text("Cases: 8,").wait_for()
        assert site.sql("SELECT count(*) FROM imports") == [(0,)]
        with page.expect_navigation():
            page.get_by_role("button", name="Import it").click()
    site.deliver(rows, date="2026-02-21")
    imported = site.sql("SELECT first_date::text, total_cases FROM imports ORDER BY id")
    assert imported == [("2026-02-20", 8), ("2026-02-21", 8)]


def test_new_user_goes_from_files_to_a_scheduled_job_and_exports_it(live, browser, tmp_path):
    """The file has a row of a region that is not on the map, so its reading must be mended."""
    days = [date.today() - timedelta(ago) for ago in range(40, 0, -1)]
    rows = table(days[:-1], 4) + table(days[-1], 4, C3=40).partition("\n")[2] + f"Z9,{days[0]},1\n"
    with serving(live.daemon.runtime, "127.0.0.1:0") as url, watched_page(browser, url) as page:

        def press(name):
            page.get_by_role("button", name=name).click()

        page.set_default_timeout(240_000)
        page.goto(url)
        page.get_by_role("link", name="Set up the first job").click()
        page.get_by_label("Map", exact=True).set_input_files(write_grid(tmp_path / "Districts 2026.geojson"))
        press("Read it")
        page.get_by_text("36 regions").wait_for()
        assert live.cli("maps", "list", "--format", "json").json == []
        assert inaccessible(page) == []
        press("Save the map")

        page.get_by_label("File of cases").set_input_files(live.file(rows, "flu.csv"))
        press("Read it")
        page.get_by_role("rowheader", name="Z9").wait_for()
        assert inaccessible(page) == []
        page.get_by_label("Set them all aside").check()
        press("Use this answer")
        page.get_by_text("Cases: 5,796").wait_for()  # 40 days of 36 squares with 4 each, and 36 more.
        assert inaccessible(page) == []
        press("Save the cases")

        page.get_by_text("Depart from the recommended job").click()
        page.get_by_label("Method").select_option("circular")
        page.get_by_label("Replicates").fill("99")
        press("Add the job")
        page.get_by_label("From", exact=True).fill(str(days[-4]))
        press("Run the backtest")
        page.get_by_text("would have raised 1 signal").wait_for()
        assert inaccessible(page) == []
        page.get_by_label("a p-value of at most 0.01").check()
        page.get_by_label("Run it").select_option("Every Monday")
        press("Start the job")
        expect(page.locator("main")).to_contain_text("Its next run is on Monday")
        options = live.cli("jobs", "show", "flu", "--format", "json").json["options"]
        assert (options["schedule"], options["threshold"], "signals_per_year" in options) == (
            "0 6 * * 1",
            0.01,
            False,
        )
        live.client.wait(1)
        page.get_by_role("link", name="Today").click()
        expect(page.locator(".rows")).to_contain_text("flu: Region C3")

        for path, file, free in [
            ("setup/counts?map=districts-2026", "flu.csv", "flu-2"),
            ("setup", "Districts 2026.geojson", "districts-2026-2"),
        ]:
            page.goto(url + path)
            page.locator("#file").set_input_files(tmp_path / file)
            expect(page.locator("#name")).to_have_value(free)
        with page.expect_download() as download:
            page.get_by_role("link", name="Everything").click()
        zipfile.ZipFile(download.value.path()).extractall(tmp_path / "exported")
    applied = live.cli("apply", tmp_path / "exported" / "surveillance.toml").out.splitlines()
    assert applied == ["map districts-2026: unchanged", "stream flu: unchanged", "job flu: unchanged"]
