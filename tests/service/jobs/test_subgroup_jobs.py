"""A job with subgroups or a tree, from its set-up to its signal's readers. The cases are simulated."""

from datetime import date, timedelta

import pandas as pd

from paretoscan_service.store.access.hidden_results import hide_in_result
from tests.harness import GRID, command
from tests.service.server.web.console import Console

DAY = date(2026, 3, 1)
TYPES = ("a1", "a2", "<b>", *"cdefg")
TREE = "node,parent\na1,a\na2,a\na,all\n<b>,all\nc,all\n"


def line_list():
    """A case of each type in each square and week, and then 24 more of branch a, all young, in B2."""
    rows = [
        (region, DAY - timedelta(weeks=ago), kind, ("0-4", "5-14", "15-64", "65+")[(ago + at) % 4])
        for ago in range(12)
        for region in GRID
        for at, kind in enumerate(TYPES)
    ]
    rows += [("B2", DAY, kind, "0-4") for kind in ("a1", "a2") * 12]
    return pd.DataFrame(rows, columns=["region", "date", "type", "age"]).to_csv(index_label="id")


def test_a_trees_signal_is_named_and_listed_everywhere_and_its_run_keeps_its_tree(site, loopback):
    site.add_grid("week", case_id_column="id", strata="type,age")
    site.deliver(line_list())
    tree = site.file(TREE, "tree.csv")
    job = {"model": "baseline", "window": 12, "history": 0, "notify": f"json://{loopback.host}/"}
    site.add_job(tree=f"type={tree}", **job)
    run = site.finish(site.client.run_job("nightly", update_signals=True))

    tree.write_text("a1,all\na2,all\n")
    site.cli("jobs", "update", "nightly", "--tree", f"type={tree}")
    assert site.sql("SELECT settings #>> '{tree,links}' FROM jobs") == [(tree.read_text(),)]
    assert "tree: type=tree.csv" in site.cli("jobs", "show", "nightly").out
    declared = site.file(Console(site.runtime).http.get("/setup/surveillance.toml").text, "all.toml")
    assert "changed" not in site.cli("apply", declared).out.replace("unchanged", "")
    assert (
        '"sex", but the stream' in site.cli("jobs", "update", "nightly", "--subgroups", "sex", status=2).err
    )

    (signal,) = site.cli("signals", "list", "--format", "json").json
    assert signal["cluster"]["zone"]["subgroup"] == {"type": ["a"]}
    cases = site.cli("signals", "cases", 1, "--format", "csv").out
    assert [cases.count(f",{kind}") for kind in TYPES[:4]] == [13, 13, 0, 0]
    assert "flu among type a in B2" in site.sql("SELECT body FROM alerts")[0][0]
    for printed in (site.cli("signals", "list"), site.cli("runs", "show", run.id)):
        assert "B2 among type a" in printed.out
    assert "Its cases are those among type a." in site.cli("signals", "show", 1).out
    console = Console(site.runtime)
    assert "B2 among type a" in console.page("/").text
    page = console.page("/signals/1").text
    assert "had 26 cases among type a" in page
    assert "<b> sibling1" in page
    result = site.client.result(run)
    assert [bool(one.clusters[0].nodes) for one in (result, hide_in_result(result, 5))] == [True, False]

    offered = [
        one["value"]
        for one in console.page("/setup/job?stream=flu").all("input")
        if one["name"] == "subgroups"
    ]
    assert offered == ["age", "type"]
    console.send("/setup/job?stream=flu", "/setup/job?stream=flu", name="ages", subgroups=["age"])
    assert site.sql("SELECT settings -> 'subgroups' FROM jobs WHERE name = 'ages'") == [(["age"],)]

    files = "--map", site.folder / "grid.geojson", "--cases", site.file(line_list()), "--sum-over", "type"
    scanned = command(
        "scan",
        *files,
        "--method",
        "circular",
        "--replicates",
        99,
        "--subgroups",
        "age",
    )
    assert "1: B2 among age 0-4" in scanned.out, scanned.err
