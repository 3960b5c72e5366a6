"""Deliveries that do not look like their stream's earlier ones. All counts are simulated."""

from datetime import date, timedelta

import grpc
import pytest

from tests.harness import GRID, table

DAYS = [date(2026, 3, 1) - timedelta(n) for n in range(13, -1, -1)]
WHOLE = table(DAYS, 2, C3=20)
TOTAL = 14 * (35 * 2 + 20)


def total(site):
    return site.sql("SELECT coalesce(sum(cases), 0) FROM counts WHERE to_revision > 1e9")[0][0]


def states(site):
    return [held["state"] for held in site.cli("streams", "held", "--format", "json").json][::-1]


def refusal(site, content, **options):
    with pytest.raises(grpc.RpcError) as refused:
        site.deliver(content, **options)
    return refused.value.details()


def only(kept):
    header, *rows = WHOLE.splitlines(keepends=True)
    return header + "".join(row for at, row in enumerate(rows) if kept(at, row))


@pytest.fixture
def flu(site):
    site.add_grid(replace_periods=14)
    site.deliver(WHOLE)
    return site


def test_a_line_of_text_is_no_empty_table_even_in_a_stream_that_has_had_no_file(site):
    site.add_grid(replace_periods=14)
    for _ in range(2):
        for text in ("Down for maintenance", "Sorry, the area is down, try another day\n"):
            assert "not a table of counts" in refusal(site, text)
        site.deliver(table(DAYS[-1], A1=1))
    assert "not a table of counts" in refusal(site, "county,week,deaths\n")
    assert total(site) == 1


def test_a_rare_diseases_empty_delivery_is_taken_and_can_withdraw_its_few_cases(site):
    site.add_grid(replace_periods=14)
    site.deliver("region,date\n")
    site.deliver(f"region,date\nA1,{DAYS[3]}\nB2,{DAYS[9]}\n")
    site.now += timedelta(days=1)
    assert site.deliver("region,date\n").counts_import.last_date == "2026-03-02"
    assert total(site) == 0


def test_each_kind_of_broken_export_is_held_and_changes_nothing(flu):
    broken = {
        f"all {TOTAL:,} cases": "region,date,cases\n",
        "leave 1 day with none": only(lambda at, row: str(DAYS[-1]) not in row),
        "leave 2 regions with none": only(lambda at, row: not row.startswith(("F5", "F6"))),
        f"remove {14 * (35 + 10)} of the {TOTAL:,}": table(DAYS, 1, C3=10),
    }
    for reason, content in broken.items():
        assert reason in refusal(flu, content)
    assert "all 90 cases" in refusal(flu, table(DAYS[-1], **dict.fromkeys(GRID, 0)), replace=False)
    assert (total(flu), flu.sql("SELECT revision FROM streams")) == (TOTAL, [(1,)])


def test_ordinary_corrections_are_not_held(flu):
    moved = table(DAYS, 2, C3=0, C4=22)
    for content in (moved, table(DAYS, 2, C4=3), table(DAYS, 2, C4=3, A1=1, A2=1, A3=1)):
        flu.deliver(content)
    assert (total(flu), states(flu)) == (14 * (72 + 1 - 3), [])


def test_a_held_pull_alerts_once_keeps_the_signal_open_and_gives_way_to_a_good_one(site, loopback):
    url, nightly = f"http://{loopback.host}/counts.csv", "0 13 * * *"
    site.add_grid(url=url, replace_periods=14, schedule=nightly)
    site.add_job(schedule=nightly, notify=f"json://{loopback.host}/team")
    loopback.give(WHOLE)
    site.tick(hours=1)
    loopback.give("region,date,cases\n")
    site.tick(days=1)
    assert "streams accept 1" in site.cli("streams", "pull", "flu", status=2).err
    site.tick(minutes=1)
    assert loopback.titles == ["nightly: new signal 1", "flu: a delivery is held"]
    assert "A delivery to flu is held" in site.cli("status", status=1).out
    assert site.sql("SELECT state <> 'ended' FROM signals") == [(True,)]
    ((stale, warnings),) = site.sql("SELECT stale, warnings FROM runs WHERE id = 2")
    assert stale
    assert "held for review" in warnings[0]

    loopback.give(table([day + timedelta(2) for day in DAYS], 2, C3=20))
    site.tick(days=1)
    assert states(site) == ["superseded"]
    assert site.sql("SELECT stale FROM runs WHERE id = 3") == [(False,)]
    assert "was superseded" in site.cli("streams", "accept", 1, status=2).err


def test_an_accepted_delivery_is_imported_as_of_the_day_that_it_came(flu):
    assert "would be held" in refusal(flu, table(DAYS, 1), dry_run=True)
    assert states(flu) == []
    refusal(flu, table(DAYS, 1))
    ((number,),) = flu.sql("SELECT id FROM holds")
    flu.now += timedelta(days=3)
    assert "504 cases from 2026-02-16 to 2026-03-01" in flu.cli("streams", "accept", number).out
    assert "repeats import" in flu.cli("streams", "accept", number).out
    assert (total(flu), states(flu), flu.sql("SELECT error FROM streams")) == (504, ["accepted"], [(None,)])


def test_a_held_delivery_cannot_undo_a_newer_one_and_can_be_discarded(flu):
    refusal(flu, table(DAYS, 1))
    flu.deliver(table(DAYS[-1], A1=3), replace=False)
    assert "newer counts" in flu.cli("streams", "accept", 1, status=2).err
    flu.cli("streams", "discard", 1)
    assert (total(flu), states(flu)) == (TOTAL + 1, ["discarded"])


def test_a_held_file_leaves_the_inbox_beside_its_reason(site):
    inbox = site.folder / "inbox"
    site.add_grid(inbox=str(inbox), replace=True)
    site.deliver(WHOLE)
    (inbox / "half.csv").write_text(only(lambda at, row: row < "D"))
    site.tick()
    site.tick(seconds=5)
    assert sorted(path.name for path in inbox.rglob("*")) == ["half.csv", "half.csv.reason.txt", "held"]
    assert (total(site), states(site)) == (TOTAL, ["waiting"])


@pytest.mark.parametrize(("quietest", "held"), [(1, ["waiting"]), (0, [])])
def test_a_newest_day_with_next_to_no_cases_is_held_unless_that_is_usual(site, quietest, held):
    site.add_grid()
    for day in DAYS[:7]:
        site.deliver(table(day, quietest if day == DAYS[2] else 2, A1=1))
    site.cli("streams", "import", "flu", site.file(table(DAYS[7], A1=2)), status=2 if held else 0)
    assert states(site) == held


def test_a_run_and_the_list_of_imports_say_how_many_cases_had_no_region(site):
    site.add_grid(skip_unknown=True)
    site.deliver(table(DAYS[-2:], A1=2) + f"Z9,{DAYS[-2]},7\nZ9,{DAYS[-1]},40\n")
    site.deliver(table(DAYS[-1], A1=3))
    site.add_job(replicates=0)
    assert site.scan().warnings[0].startswith("40 cases in this window had no region")
    assert " 47 " in site.cli("streams", "imports", "flu").out
    site.deliver(table(DAYS[-1], A1=43), replace=True)
    assert not any("no region" in warning for warning in site.scan().warnings)


def test_a_file_that_would_be_read_another_way_is_held_unless_a_flag_asks_for_it(site):
    site.add_grid()
    site.deliver(table(DAYS[0], 2))
    assert "Each row is read as one case" in refusal(site, f"region,date\nA1,{DAYS[1]}\nA2,{DAYS[1]}\n")
    deaths = table(DAYS[2], 1).replace("cases", "deaths")
    assert 'from the column "deaths", and before from the column "cases"' in refusal(site, deaths)
    site.sql("UPDATE streams SET form = '{}' RETURNING id")  # As the first release left it
    assert "Each row is read as one case" in refusal(site, f"region,date\nA1,{DAYS[3]}\nA2,{DAYS[3]}\n")
    assert total(site) == 72
    site.deliver(table(DAYS[1], 2).replace("cases", "count"))
    site.deliver(deaths, count_column="deaths")
    assert total(site) == 72 + 72 + 36
