"""Two simulated nights that differ only in small counts must look the same to a viewer."""

import re
from datetime import date
from types import SimpleNamespace

import pytest

from paretoscan_service.alerts.outbox import send_due
from paretoscan_service.alerts.signal_wording import describe_cluster
from paretoscan_service.client.messages import to_values
from paretoscan_service.store.access.small_counts import hide_in_alert, hide_in_text, hide_in_title
from paretoscan_service.store.maps.sources import MapContent
from paretoscan_service.v1 import runs_pb2, signals_pb2, streams_pb2
from tests.harness import command, table
from tests.service.server.web.console import Console

DAYS = ["2026-02-28", "2026-03-01"]


def seen_by(client, name, run_id):
    """All that a client can read of one job, without the names and numbers that tell jobs apart."""
    (signal,) = client.signals.ListSignals(signals_pb2.ListSignalsRequest(job=name)).signals
    answers = [
        client.wait(run_id),
        client.runs.ListRuns(runs_pb2.ListRunsRequest(job=name)),
        client.runs.ListClusters(runs_pb2.ListClustersRequest(job=name)),
        client.streams.ListImports(streams_pb2.ListImportsRequest(stream=name)),
        client.signals.ListSignalEvents(signals_pb2.ListSignalEventsRequest(signal_id=signal.id)),
        client.signals.ListAlerts(signals_pb2.ListAlertsRequest(stream=name)),
        next(client.signals.WatchSignals(signals_pb2.WatchSignalsRequest(job=name))),
    ]
    text = str([to_values(answer) for answer in answers]) + client.report(run_id)
    return re.sub(
        r"((id|done|'total)': |[Rr]un |signal |show )\d+|'null_reused': \w+", "", text.replace(name, "")
    )


def pages(guarded, role, name, signal):
    """The text and the drawings of the console's pages about one job, without what tells jobs apart."""
    console = Console(guarded.runtime)
    console.http.set_cookie("paretoscan_token", guarded.secrets[role])
    read = [
        console.page(path)
        for path in (f"/?job={name}", f"/signals/{signal}", f"/jobs/{name}", f"/streams/{name}")
    ]
    text = str([(page.text, [path["d"] for path in page.all("path")]) for page in read])
    return re.sub(r"alpha|omega|([Rr]un|[Ss]ignal) \d+", "", text)


@pytest.mark.parametrize(
    ("first", "second", "observed"),
    [
        ([table(DAYS[0], A1=0), table(DAYS[1], C3=3)], [table(DAYS[0], A1=0), table(DAYS[1], C3=4)], None),
        (
            [table(DAYS[0], C3=1, C4=9), table(DAYS[1], C3=12, C4=3, F6=1)],
            [table(DAYS[0], C3=4, C4=8), table(DAYS[1], C3=11, C4=2, A1=1)],
            25,
        ),
    ],
    ids=["a small cluster", "small parts of a large cluster"],
)
def test_viewer_cannot_tell_small_counts_apart(site, guarded, loopback, first, second, observed):
    site.add_grid()
    runs = {}
    for name, deliveries in {"alpha": first, "omega": second}.items():
        site.client.add_stream(name, map="grid", period="day")
        site.add_job(name, stream=name, window=2, min_relative_risk=10, notify=f"json://{loopback.host}/")
        for content in deliveries:
            site.client.import_counts(name, site.file(content, "counts.csv"))
        runs[name] = site.finish(site.client.run_job(name, update_signals=True)).id

    def views(role):
        return [seen_by(guarded[role], name, run_id) for name, run_id in runs.items()]

    assert views("viewer")[0] == views("viewer")[1]
    assert views("operator")[0] != views("operator")[1]
    assert pages(guarded, "viewer", "alpha", 1) == pages(guarded, "viewer", "omega", 2)
    assert pages(guarded, "operator", "alpha", 1) != pages(guarded, "operator", "omega", 2)
    as_viewer = ["--server", guarded.api.address, "--token", guarded.secrets["viewer"]]
    assert f" {observed or 'hidden'} " in command("signals", "list", *as_viewer).out
    send_due(site.database, site.now, hide_under=5)
    opening = f"{observed} cases where" if observed else "Fewer than 5 cases: "
    assert [alert["message"][: len(opening)] for alert in loopback.alerts] == [opening] * 2
    assert ("Relative risk" in loopback.alerts[0]["message"]) == bool(observed)


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("Of them, 3 are new: 75%, or 1.5e-3.", "Of them, [hidden] are new: [hidden]%, or [hidden]."),
        ("It is up 2-3x, by -4.", "It is up [hidden]-[hidden]x, by -[hidden]."),
        ("Chance gives it once in 1,200 days.", "Chance gives it once in [hidden] days."),
        ("In the run 3 cases were late.", "In the run fewer than 5 cases were late."),
        ('2 regions of covid-19, "3", "4" and 2 more, stopped on Monday 2026-03-02 06:00 UTC.', None),
        ("3 of the 30 days were scanned in run 4. See `paretoscan runs show 4`.", None),
    ],
)
def test_text_keeps_only_the_figures_that_are_known_to_be_harmless(text, shown):
    assert hide_in_text(text, 5) == (shown or text)
    assert hide_in_text(text, 0) == text


def test_text_keeps_large_counts_and_loses_small_ones_and_quoted_cells():
    assert hide_in_text("Left out 1 case, 1,004 cases and 3 days.", 5) == (
        "Left out fewer than 5 cases, 1,004 cases and 3 days."
    )
    assert "C3" not in hide_in_alert("feed_failed", 'Row 2: "C3,2" has no date.', 5)
    assert "3" not in hide_in_alert("signal_opened", "A wording with 3 cases that is not known.", 5)


def described(observed, expected, p_value, past="This stream has one as strong about once in 18 months."):
    cluster = SimpleNamespace(
        regions=["11219", "B2"],
        core=["11219"],
        whole_map=not past,
        start_date=date.fromisoformat(DAYS[0]),
        end_date=date.fromisoformat(DAYS[1]),
        observed=observed,
        expected=expected,
        relative_risk=observed / expected,
        p_value=p_value,
        recurrence_days=1 / p_value,
    )
    content = MapContent(SimpleNamespace(ids=["11219", "B2"], names=["", "St. Mary,\nupper"]), {})
    return "\n".join(describe_cluster(cluster, "covid-19", content, past))


def test_an_alert_keeps_only_the_dates_and_regions_of_a_small_cluster():
    one, four = (
        hide_in_alert("signal_grew", described(*own), 5) for own in ((1, 0.01, 0.02), (4, 0.3, 1e-9))
    )
    assert one == four
    assert one == (
        "Fewer than 5 cases: covid-19 in 11219, and less surely St. Mary, upper, "
        "from 28 February to 1 March 2026."
    )
    first_release = (
        '3 cases where 0.1 were expected, from 2026-02-28 to 2026-03-01, in 1 region: "B2". '
        "Relative risk 30.00; p = 0.01."
    )
    assert hide_in_alert("signal_grew", first_release, 5) == (
        'Fewer than 5 cases, from 2026-02-28 to 2026-03-01, in 1 region: "B2".'
    )
    large = described(1005, 100, 1e-9) + "\nIt split from signal 3."
    assert hide_in_alert("signal_opened", large, 5) == large


@pytest.mark.parametrize("observed", [3, 30])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("2026.", "2026, up by 3."),
        ("expected:", "expected, up by 3:"),
        ("; p =", "; 3 are new; p ="),
    ],
)
def test_an_alert_that_was_reworded_is_hidden_whole(observed, old, new):
    body = described(observed, 1, 0.01)
    assert "only an operator" in hide_in_alert("signal_grew", body.replace(old, new), 5)


def test_a_further_line_of_an_alert_and_its_title_lose_their_figures():
    body = described(30, 1, 0.01)
    assert hide_in_alert("signal_grew", f"{body}\n3 are new.", 5) == f"{body}\n[hidden] are new."
    assert hide_in_title("2024: signal 3 is up by 2", 5) == "2024: signal 3 is up by [hidden]"


@pytest.mark.parametrize("p_value", [1, 0.5, 0.013, 1e-3, 7e-4, 1e-5, 1e-6, 1e-300])
def test_an_alert_is_recognised_whatever_its_chance(p_value):
    for past in ("It is the strongest in this stream for three years.", ""):
        body = described(30, 1234.5, p_value, past)
        assert hide_in_alert("signal_opened", body, 5) == body


def test_each_line_that_an_alert_can_have_is_recognised(site):
    site.add_grid()
    site.add_job(method="upper-level-set")
    site.deliver(table(DAYS[0], 3, C2=40, C3=40, C4=40))
    site.scan(update_signals=True)
    site.deliver(table(DAYS[1], 3, C1=40, C2=40, C4=40, C5=40))
    site.scan(update_signals=True, window=2, end_date="2026-03-02")
    ((body,),) = site.sql("SELECT body FROM alerts WHERE signal_id = 2")
    assert [line.split()[0] for line in body.splitlines()[1:]] == ["Relative", "It", "Warning:"]
    assert hide_in_alert("signal_opened", body, 5) == body
