"""Streams that keep each case. All cases here are simulated."""

import random
from collections import Counter
from datetime import date, timedelta
from uuid import uuid4

import grpc
import pytest

from paretoscan_service.feeds.cases.versions import read_cases
from paretoscan_service.feeds.counts import read_counts
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.v1 import cases_pb2, runs_pb2, streams_pb2
from tests.harness import GRID, table
from tests.service.server.operations.faults import sql

HEADER = "id,region,date,age,status,name\n"
KEPT = {"case_id_column": "id", "keep_columns": "age", "withdrawn": "status=deleted"}
DAYS = (date(2026, 2, 2), date(2026, 3, 1))


def lines(*cases):
    """Each case is an id, a region, a day, and maybe an age and a status."""
    rows = [[*case, *(30, "")[len(case) - 3 :], "Ana"] for case in cases]
    return HEADER + "".join(",".join(map(str, row)) + "\n" for row in rows)


def state(site, revision=None):
    """The cases by id, and the counts by region and period."""
    with site.database.transaction() as session:
        stream = get_stream(session, "flu")
        cases = read_cases(session, stream, revision or stream.revision, *DAYS)
        counts = read_counts(session, stream, revision or stream.revision, DAYS)
    assert cases["case_id"].is_unique
    return (
        {case.case_id: (case.region, case.date.date()) for case in cases.itertuples()},
        {(count.region, count.date.date()): count.cases for count in counts.itertuples()},
    )


def test_a_case_counts_once_and_moves_and_is_withdrawn_while_earlier_runs_repeat(site):
    site.add_grid(**KEPT)
    site.add_job(window=2)
    outbreak = [(f"c{n}", "C3", "2026-03-01") for n in range(8)]
    site.deliver(lines(("far", "A1", "2026-02-28"), *outbreak, outbreak[0]))
    first = site.finish(site.client.run_job("nightly"))
    assert (first.total_cases, first.result.clusters[0].observed) == (9, 8)

    sent = lines(outbreak[0], ("c1", "F6", "2026-03-01"), ("c2", "C3", "2026-02-10"))
    assert "Cases: 0 new, 2 changed, 0 withdrawn." in site.deliver(sent).counts_import.notices
    site.deliver(lines(("c3", "", "", "", "deleted"), ("never sent", "", "", "", "deleted")))
    site.cli("streams", "withdraw-cases", "flu", "c4")
    assert state(site)[1] == {
        ("A1", date(2026, 2, 28)): 1,
        ("C3", date(2026, 2, 10)): 1,
        ("C3", date(2026, 3, 1)): 4,
        ("F6", date(2026, 3, 1)): 1,
    }
    again = site.finish(site.client.runs.RepeatRun(runs_pb2.RepeatRunRequest(id=first.id)))
    assert again.result.clusters == first.result.clusters
    assert [case["case_id"] for case in site.client.list_cases(run_id=again.id)] == [
        f"c{n}" for n in range(8)
    ]


def test_only_the_chosen_columns_and_the_changes_are_stored(site):
    site.add_grid(**KEPT)
    cases = [(n, GRID[n % 36], "2026-03-01", n % 90) for n in range(500)]
    site.deliver(lines(*cases))
    assert site.deliver(lines(*cases)).repeated
    cases[7] = (7, "B2", "2026-03-01", 99)
    site.deliver(lines(*cases))
    assert site.sql("SELECT count(*), max(length(details)) FROM cases") == [(501, len('{"age": "99"}'))]
    assert site.sql("SELECT max(length(stated_cases)) < 50 FROM imports") == [(True,)]
    for name in ("cases", "imports", "streams", "audit_entries"):
        assert "Ana" not in str(site.sql(f"SELECT * FROM {name}"))


@pytest.mark.parametrize(("seed", "period"), [(1, "day"), (2, "week")])
def test_any_sequence_of_imports_and_withdrawals_gives_what_the_standing_imports_say(site, seed, period):
    site.add_grid(period, **KEPT, **({"week_start": "monday"} if period == "week" else {}))
    chance, standing, history = random.Random(seed), {}, {}
    days = [DAYS[0] + timedelta(n) for n in (0, 6, 7, 13)]

    def replayed():
        cases = {}
        for sent, replaced in standing.values():
            cases = {name: case for name, case in cases.items() if not (replaced and case[1] >= days[2])}
            cases = {name: case for name, case in (cases | sent).items() if case}
        return cases

    for step in range(14):
        if step > 2 and standing and chance.random() < 0.3:
            number = chance.choice(sorted(standing))
            site.client.streams.WithdrawImport(streams_pb2.WithdrawImportRequest(id=number))
            del standing[number]
        else:
            replaced, now = chance.random() < 0.3, replayed()
            possible = days[2:] if replaced else days
            sent = {f"new {step}": ("A1", days[3])}
            for name in chance.sample("abcdef", 3):
                moved = (chance.choice(GRID[:2]), chance.choice(possible))
                known = [now[name], None] if name in now and now[name][1] in possible else []
                sent[name] = chance.choice([moved, *known])
            text = lines(*((name, *(case or ("", "", "", "deleted"))) for name, case in sent.items()))
            span = {"first_date": days[2], "last_date": days[3]} if replaced else {}
            try:
                number = site.deliver(text, **span).counts_import.id
            except grpc.RpcError:
                (hold,) = site.sql("SELECT id FROM holds WHERE state = 'waiting'")[0]
                site.cli("streams", "accept", hold)
                (number,) = site.sql("SELECT max(id) FROM imports")[0]
            standing[number] = (sent, replaced)
        history[site.sql("SELECT revision FROM streams")[0][0]] = replayed()
    for revision, cases in history.items():
        start = {day: day - timedelta(day.weekday() * (period == "week")) for day in days}
        assert state(site, revision) == (
            cases,
            Counter((region, start[day]) for region, day in cases.values()),
        )


def test_a_case_withdrawn_by_hand_stays_out_until_it_changes_or_that_is_undone(site):
    site.add_grid(**KEPT, replace=True)
    cases = [("a", "A1", "2026-03-01"), ("b", "A1", "2026-03-01"), ("c", "A1", "2026-03-01")]
    site.deliver(lines(*cases))
    site.tick(days=3)
    assert "streams withdraw 2" in site.cli("streams", "withdraw-cases", "flu", "a", "b").out
    assert site.cli("streams", "show", "flu", "--format", "json").json["stale"]
    assert "1 of these 2" in site.cli("streams", "withdraw-cases", "flu", "a", "c", status=2).err

    answer = site.deliver(lines(cases[0], ("b", "B2", "2026-03-01"), cases[2]))
    assert "Left out 1 case that had been withdrawn by hand." in answer.counts_import.notices
    assert set(state(site)[0]) == {"b", "c"}
    site.cli("streams", "withdraw", 2)
    assert set(state(site)[0]) == {"a", "b", "c"}


def test_a_stream_keeps_all_its_cases_or_none(site):
    site.add_grid()
    site.deliver(table("2026-03-01", 1))
    file = site.file(lines(("a", "A1", "2026-03-01")))
    assert (
        "another stream" in site.cli("streams", "import", "flu", file, "--case-id-column", "id", status=2).err
    )
    assert "another stream" in site.cli("streams", "update", "flu", "--case-id-column", "id", status=2).err
    site.client.add_stream("kept", map="grid", period="day", **KEPT)
    site.client.import_counts("kept", file)
    unset = ("--unset", "case-id-column", "--unset", "keep-columns", "--unset", "withdrawn")
    assert "another stream" in site.cli("streams", "update", "kept", *unset, status=2).err
    site.cli("streams", "delete", "kept", "--force")
    assert site.sql("SELECT count(*) FROM cases") == [(0,)]


def test_erasing_keeps_the_counts_and_a_case_that_is_sent_again_stays_erased(site):
    site.add_grid(**KEPT, bad_rows="set-aside", max_bad_share=0.5)
    site.add_job(window=30)
    cases = [("secret-old", "C3", "2026-02-03", 71), ("secret-named", "C3", "2026-03-01", 72)]
    cases += [("open", "C3", "2026-03-01", 8), ("secret-bad", "nowhere", "2026-02-04", 73)]
    site.deliver(lines(*cases))
    site.deliver(lines(("secret-named", "C3", "2026-02-28", 72)))
    run, counts = site.finish(site.client.run_job("nightly")), state(site)[1]

    assert "1 of 2" in site.cli("streams", "erase", "flu", "secret-named", "typo", status=2).err
    assert (
        "Would erase the details of 4"
        in site.cli("streams", "erase", "flu", "--older-than-days", 0, "--dry-run").out
    )
    assert "of 1 case." in site.cli("streams", "erase", "flu", "secret-named").out
    assert "of 0 cases." in site.cli("streams", "erase", "flu", "secret-named").out
    assert "of 2 cases." in site.cli("streams", "erase", "flu", "--older-than-days", 10).out
    assert state(site)[1] == counts
    listed = site.client.list_cases(run_id=run.id)
    assert [(case["case_id"], case.get("age")) for case in listed] == [
        (None, None),
        (None, None),
        ("open", "8"),
    ]

    site.deliver(lines(*cases[:1], ("secret-named", "D4", "2026-02-28", 72), *cases[2:]))
    site.deliver(lines(("secret-bad", "B2", "2026-02-04", 73), cases[2]))
    assert Counter(region for region, _ in state(site)[1]) == {"C3": 2, "D4": 1, "B2": 1}
    assert not site.client.cases.ListSetAsideRows(cases_pb2.ListSetAsideRowsRequest(stream="flu")).rows
    for name in ("cases", "set_aside_rows", "imports", "audit_entries", "alerts"):
        stored = str(site.sql(f"SELECT * FROM {name}"))
        assert not any(word in stored for word in ("secret", '"71"', '"72"', '"73"')), name


def test_erased_ids_leave_the_servers_files_or_the_admin_is_told(site, postgres, monkeypatch):
    secret = uuid4().hex

    def holding():
        sql(site.database, "CHECKPOINT")
        ((own,),) = site.sql("SELECT oid::text FROM pg_database WHERE datname = current_database()")
        files = [*(postgres.folder / "base" / own).iterdir(), *(postgres.folder / "pg_wal").glob("0*")]
        return {file.parent.name == "pg_wal" for file in files if secret.encode() in file.read_bytes()}

    site.add_grid(**KEPT, bad_rows="set-aside", max_bad_share=0.5)
    site.deliver(lines(*((f"{secret}{n}", GRID[n] if n else "nowhere", "2026-03-01") for n in range(9))))
    sql(site.database, "ANALYZE cases")
    assert holding() == {True, False}
    monkeypatch.setattr("paretoscan_service.feeds.cases.traces._PATIENCE_SECONDS", 0.2)
    with site.database.plain_connection() as backup:
        backup.execute("BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT 1")
        said = site.cli("streams", "erase", "flu", "--older-than-days", 0).out
    assert "tables and their indexes may still hold the ids" in said
    assert False in holding()
    monkeypatch.undo()
    assert len(site.cli("streams", "erase", "flu", "--older-than-days", 0).out.splitlines()) == 2
    assert holding() == set()


def test_a_held_line_list_blocks_erasing_and_is_imported_as_it_came(site):
    site.add_grid(**KEPT, replace=True)
    cases = [(f"c{n}", GRID[n % 4], "2026-03-01") for n in range(40)]
    site.deliver(lines(*cases))
    with pytest.raises(grpc.RpcError, match="held for review"):
        site.deliver(lines(*cases[:2], ("new", "F6", "2026-03-01")))
    assert len(state(site)[0]) == 40
    assert "Accept or discard" in site.cli("streams", "erase", "flu", "c0", status=2).err
    site.cli("streams", "accept", 1)
    assert set(state(site)[0]) == {"c0", "c1", "new"}


def test_a_recent_case_is_not_half_erased_with_its_old_bad_row(site):
    site.add_grid(**KEPT, bad_rows="set-aside", max_bad_share=0.5)
    other = ("other", "A1", "2026-03-01")
    site.deliver(lines(("mistyped", "nowhere", "2026-02-03"), other))
    site.deliver(lines(("mistyped", "C3", "2026-03-01")))
    site.cli("streams", "erase", "flu", "--older-than-days", 10)
    site.deliver(lines(("mistyped", "C3", "2026-03-01"), other))
    assert set(state(site)[0]) == {"mistyped", "other"}


def test_a_line_list_that_rises_everywhere_is_not_taken_for_running_totals(site):
    site.add_grid(**KEPT)
    days = [DAYS[1] - timedelta(back) for back in (0, *range(8))]
    cases = [(f"{region}-{at}", region, day) for at, day in enumerate(days) for region in GRID]
    assert site.deliver(lines(*cases)).counts_import.total_cases == 9 * 36


def test_the_cells_of_a_refused_line_list_reach_no_alert_or_log(site, caplog):
    site.add_grid(**KEPT, inbox=str(site.folder / "inbox"))
    site.file(lines(("c1", "12 Secret Street", "2026-03-01"), ("c2", "A1", "2026-03-01")), "inbox/cases.csv")
    site.tick()
    site.tick(seconds=5)
    ((body,),) = site.sql("SELECT body FROM alerts")
    assert "Secret" not in body + caplog.text
    assert "Secret" in site.cli("status", status=1).out
