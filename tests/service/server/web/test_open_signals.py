"""How a signal of the recommended job is shown, from its start to its end. The cases are simulated."""

import re
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from unittest.mock import patch

from paretoscan_service.alerts.mail import pictures_of
from paretoscan_service.alerts.wording import worded
from paretoscan_service.server.api.server import Api
from paretoscan_service.store.access.tokens import create_token
from paretoscan_service.store.tables import Alert
from tests.harness import GRID, command
from tests.service.server.web.console import Console

FIRST = date(2026, 1, 5)


def cases(weeks, usual=2, **more):
    """A line list, for weeks that are numbered from 5 January 2026."""
    rows = [
        f"{week}-{region}-{number},{region},{FIRST + timedelta(weeks=week)}\n"
        for week in weeks
        for region in GRID
        for number in range(more.get(region, usual))
    ]
    return "id,region,date\n" + "".join(rows)


def watched(site, **rules):
    """Returns a function that delivers a week and runs the recommended job."""

    def week(number, usual=2, **more):
        site.now = datetime(2026, 1, 12, 6, tzinfo=UTC) + timedelta(weeks=number)
        site.deliver(cases([number], usual, **more))
        return site.finish(site.client.run_job("flu", update_signals=True)).id

    site.now = datetime(2026, 1, 5, tzinfo=UTC)
    site.add_grid("week", case_id_column="id")
    site.deliver(cases(range(-30, 0)))
    site.client.add_job("flu", stream="flu", method="circular", replicates=99, history=0, **rules)
    return week


def as_viewer(site, hide_under):
    """A console, and the output of a command, where counts under a number are hidden."""
    runtime = replace(site.runtime, hide_under=hide_under)
    with site.database.transaction() as session:
        secret = create_token(session, f"viewer-{hide_under}", "viewer", site.now)[1]
    console = Console(runtime)
    console.http.set_cookie("paretoscan_token", secret)

    def printed(*arguments):
        api = Api(runtime, "127.0.0.1:0")
        api.start()
        try:
            with patch.dict("os.environ", PARETOSCAN_TOKEN=secret):
                outcome = command(*arguments, "--server", api.address)
        finally:
            api.stop(0)
        assert outcome.status == 0, outcome.err
        return outcome.out + outcome.err

    return console, printed


def test_a_signal_shows_its_cases_since_the_start_and_its_latest_period_until_it_ends(site):
    week, console = watched(site, min_score=10, max_periods=1), Console(site.runtime)
    week(0, B2=40)
    week(1, B2=47)
    with site.database.transaction() as session:
        alert = session.query(Alert).filter_by(kind="signal_grew").one()
        first, second, *_ = worded(session, alert).body.splitlines()
        assert re.fullmatch(
            r"87 cases where \d\.\d were expected: flu in B2, from 5 to 18 January 2026\.", first
        )
        assert second.startswith("In the latest period, 12 to 18 January 2026, it had 47 cases, where 2.")
        assert "47" not in worded(session, alert, hide_under=5).body
        assert [picture.name for picture in pictures_of(session, alert, 0)] == ["map.png", "curve.png"]

    run = week(2, B2=7)
    total, latest = "B2 had 94 cases from 5 to 25 January 2026", "19 to 25 January 2026, it had 7 cases"
    pages = [console.page(path).text for path in ("/signals/1", f"/runs/{run}", f"/runs/{run}/report")]
    for text in (*pages, site.cli("signals", "show", 1).out, site.cli("runs", "show", run).out):
        assert (total in text, latest in text) == (True, True)
    assert "Membership" not in pages[0]
    assert all("1 open signal, and no new cluster" in text for text in pages[1:])
    assert "no new cluster 1 open signal" in console.page("/runs").text
    assert re.search(
        r"5 to 25 January 2026\. 94 cases \d\.\d expected latest week: 7 ", console.page("/").text
    )
    assert re.search(r"2026-01-25 +94 .* 7 +B2", site.cli("signals", "list").out)
    listed = console.page("/signals/1/cases").text
    assert "94 cases from 5 to 25 January 2026" in listed
    assert ("The latest period has 7 cases" in listed, "7 are new" in listed) == (True, True)

    viewer, printed = as_viewer(site, 10)
    for text in (viewer.page(path).text for path in ("/", "/signals/1", f"/runs/{run}/report")):
        assert "94 cases" in text
        assert not re.search(r"latest (week|period)|\b(7|47) cases", text)
    assert total in printed("signals", "show", 1)
    viewer, printed = as_viewer(site, 100)
    for text in (viewer.page(path).text for path in ("/", "/signals/1", f"/runs/{run}/report")):
        assert ("fewer than 100 cases" in text, bool(re.search(r"\b94\b", text))) == (True, False)
    assert 'An open signal in "B2" has fewer than 100 cases' in printed("runs", "show", run)
    assert "Its counts are hidden." in printed("signals", "show", 1)

    for number in range(3, 12):
        run = week(number)
        if site.sql("SELECT state FROM signals") == [("ended",)]:
            break
    for text in (console.page("/signals/1").text, site.cli("signals", "show", 1).out):
        assert "It has ended. Its cases are back to usual." in text
    assert "back to usual" in viewer.page("/signals").text
    assert "open signal" not in console.page(f"/runs/{run}/report").text


def test_a_rise_over_the_whole_map_leads_a_local_signal_of_its_dates(site):
    week, console = watched(site, min_score=10), Console(site.runtime)
    week(0, 8, B2=200)
    (local,), (whole,) = site.sql(
        "SELECT signals.id FROM signals JOIN clusters ON clusters.id = cluster_id ORDER BY whole_map"
    )
    site.cli("signals", "acknowledge", whole)
    today = console.page("/")
    assert [int(row["data-signal"]) for row in today.all("tr") if "data-signal" in row] == [whole, local]
    assert f"It may be part of signal {whole}" in today.text
    assert f"See signal {whole} first" in console.page(f"/signals/{local}").text
    assert "The whole map had 480 cases" in console.page(f"/signals/{whole}").text
    assert site.sql("SELECT signal_id FROM alerts WHERE body LIKE '%may be part of that%'") == [(local,)]
