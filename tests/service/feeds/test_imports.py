import gzip
import threading
from datetime import date, timedelta

import grpc
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from paretoscan.inputs.formats.files import Upload
from paretoscan_service.client import RowsRefusedError
from paretoscan_service.feeds.counts import read_counts
from paretoscan_service.feeds.deliveries import Delivery
from paretoscan_service.feeds.imports import import_counts, withdraw_import
from paretoscan_service.feeds.streams import get_stream
from paretoscan_service.v1 import runs_pb2
from paretoscan_service.v1 import streams_pb2 as pb
from tests.harness import GRID, table

DAY = "2026-03-01"
ALWAYS = (date(1900, 1, 1), date(2100, 1, 1))


def counts_at(session, revision=None):
    stream = get_stream(session, "flu")
    frame = read_counts(session, stream, stream.revision if revision is None else revision, ALWAYS)
    return {(row.region, str(row.date.date())): row.cases for row in frame.itertuples()}


def counts(site):
    with site.database.transaction() as session:
        return counts_at(session)


@pytest.fixture
def flu(site):
    site.add_grid()
    return site


def test_the_same_file_delivered_twice_is_counted_once(flu):
    first, second = flu.deliver(table(DAY, A1=5)), flu.deliver(table(DAY, A1=5))
    assert (first.repeated, second.repeated) == (False, True)
    assert first.counts_import == second.counts_import
    assert counts(flu) == {("A1", DAY): 5}


def test_five_cases_revised_to_three_are_three_and_the_earlier_run_still_repeats_with_five(flu):
    flu.deliver(table(DAY, A1=5))
    flu.add_job(replicates=0)
    earlier = flu.finish(flu.client.run_job("nightly"))
    assert "revises 1 earlier count" in flu.deliver(table(DAY, A1=3)).counts_import.notices[-1]
    repeat = flu.finish(flu.client.runs.RepeatRun(runs_pb2.RepeatRunRequest(id=earlier.id)))
    assert (flu.scan().total_cases, repeat.total_cases) == (3, 5)


def test_a_range_is_replaced_so_that_removed_cases_disappear(flu):
    flu.deliver(table(["2026-02-27", "2026-02-28", DAY], A1=1, A2=2))
    flu.cli("streams", "import", "flu", flu.file(table(DAY, A1=1)), "--from", "2026-02-28")
    assert counts(flu) == {("A1", "2026-02-27"): 1, ("A2", "2026-02-27"): 2, ("A1", DAY): 1}
    flu.deliver("region,date,cases\n", first_date="2026-02-27", last_date="2026-02-27")
    assert counts(flu) == {("A1", DAY): 1}
    with pytest.raises(grpc.RpcError, match="does not lie within"):
        flu.deliver(table("2026-02-01", A1=1), first_date="2026-02-28", last_date=DAY)


def test_a_withdrawn_import_is_gone_but_a_later_confirmation_of_its_count_stands(flu):
    flu.deliver(table(DAY, A1=3, A2=3))
    bad = flu.deliver(table(DAY, A1=5, A2=500, A3=7)).counts_import
    flu.deliver(table(DAY, A1=5))
    for _ in range(2):
        flu.cli("streams", "withdraw", bad.id)
    assert counts(flu) == {("A1", DAY): 5, ("A2", DAY): 3}
    assert [
        bool(one["withdraw_time"]) for one in flu.cli("streams", "imports", "flu", "--format", "json").json
    ] == [False, True, False]


def test_any_history_of_deliveries_and_withdrawals_equals_a_naive_replay_at_every_revision(flu):
    keys = st.tuples(st.sampled_from(GRID[:2]), st.sampled_from(["2026-02-27", "2026-02-28", DAY]))
    deliveries = st.tuples(st.dictionaries(keys, st.integers(0, 2), min_size=1), st.booleans())

    def replayed(standing):
        state = {}
        for rows, replace in standing.values():
            days = [day for _, day in rows]
            state = {
                key: n for key, n in state.items() if not (replace and min(days) <= key[1] <= max(days))
            } | rows
        return {key: cases for key, cases in state.items() if cases}

    @settings(max_examples=15)
    @given(st.lists(deliveries | st.integers(0, 5), min_size=4, max_size=7))
    def check(history):
        standing, expected = {}, {}
        with flu.database.transaction() as session:
            for step in history:
                if isinstance(step, tuple):
                    path = flu.file(
                        "region,date,cases\n" + "".join(f"{r},{d},{n}\n" for (r, d), n in step[0].items())
                    )
                    receipt = import_counts(
                        session, "flu", Delivery(Upload(path, "x.csv"), replace=step[1]), flu.now
                    )
                    standing[receipt.counts_import.id] = step
                elif standing:
                    del standing[withdraw_import(session, list(standing)[step % len(standing)], flu.now).id]
                expected[get_stream(session, "flu").revision] = replayed(standing)
            assert {revision: counts_at(session, revision) for revision in expected} == expected
            session.rollback()

    check()


def test_a_file_with_bad_rows_changes_nothing_and_the_response_lists_them_by_cause(flu):
    rows = f"region,date,cases\nA1,{DAY},4\nZ9,{DAY},1\nA2,2027-01-01,1\nZ8,{DAY},1\n"
    with pytest.raises(RowsRefusedError) as refusal:
        flu.deliver(rows)
    assert sorted(list(fault.rows) for fault in refusal.value.faults) == [[3, 5], [4]]
    assert "Z9" in flu.cli("streams", "import", "flu", flu.file(rows), status=2).err
    assert counts(flu) == {}


def test_a_dry_run_shows_how_the_file_was_understood_and_writes_nothing(flu):
    file = flu.file("area;day;n\nA1;13/02/2026;4\nZ9;13/02/2026;1\n")
    shown = flu.cli(
        "streams", "import", "flu", file, "--count-column", "n", "--skip-unknown", "--dry-run"
    ).out
    assert all(part in shown for part in ('"area"', "2026-02-13", "Z9", "Would import 4 cases"))
    stream = flu.client.streams.GetStream(pb.GetStreamRequest(name="flu"))
    assert (stream.revision, stream.table.ByteSize(), stream.remembered.ByteSize(), counts(flu)) == (
        0,
        0,
        0,
        {},
    )


def test_tonights_file_is_read_like_last_nights(flu):
    with pytest.raises((grpc.RpcError, RowsRefusedError), match="date-order"):
        flu.deliver("region,date,cases\nA1,03/02/2026,1\n")
    flu.deliver("region,date,tests,positive\nA1,13/01/2026,90,4\n", count_column="positive")
    flu.deliver("region;date;tests;positive\nA1;03/02/2026;80;2\n")
    flu.deliver("code,day,tests,positive\nA2,2026-02-04,80,1\n")
    assert counts(flu) == {("A1", "2026-01-13"): 4, ("A1", "2026-02-03"): 2, ("A2", "2026-02-04"): 1}


def test_a_line_list_does_not_make_the_next_files_counts_ones(flu):
    flu.deliver(f"region,date\nA1,{DAY}\nA1,{DAY}\n")
    flu.deliver(table(DAY, A2=9))
    assert counts(flu) == {("A1", DAY): 2, ("A2", DAY): 9}


def test_days_are_summed_into_weeks_and_a_part_of_a_week_never_overwrites_the_rest(site):
    site.add_grid("week", week_start="sunday")
    site.deliver(table(["2026-02-22", "2026-02-23"], A1=2))
    with pytest.raises(grpc.RpcError, match="earlier days"):
        site.deliver(table(["2026-02-24", "2026-02-25"], A1=1))
    site.deliver(table(["2026-02-22", "2026-02-23", "2026-02-24"], A1=2))
    assert counts(site) == {("A1", "2026-02-22"): 6}


def test_the_first_import_shows_when_weeks_start(site):
    site.add_grid("week")
    site.deliver(table(["2026-02-15", "2026-02-22"], A1=2))
    stream = site.client.streams.GetStream(pb.GetStreamRequest(name="flu"))
    assert (stream.first_date, stream.last_date) == ("2026-02-15", "2026-02-28")


def test_a_file_without_dates_takes_the_one_given(flu):
    file = flu.file("region,cases\nA1,4\n")
    assert "--date" in flu.cli("streams", "import", "flu", file, status=2).err
    flu.cli("streams", "import", "flu", file, "--date", DAY)
    assert counts(flu) == {("A1", DAY): 4}


def test_strata_are_kept_as_text_and_must_stay_the_same(flu):
    flu.deliver(f'region,date,age,cases\nA1,{DAY},"O\'Brien, ""5%""",2\nA1,{DAY},007,3\n', strata="age")
    with flu.database.transaction() as session:
        frame = read_counts(session, get_stream(session, "flu"), 1, ALWAYS)
    assert dict(zip(frame["age"], frame["cases"], strict=True)) == {'O\'Brien, "5%"': 2, "007": 3}
    flu.cli("streams", "update", "flu", "--unset", "strata")
    with pytest.raises(grpc.RpcError, match="count twice"):
        flu.deliver(table(DAY, A1=5))


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", ".csv.gz", ".cas"])
def test_the_api_takes_every_format_of_the_readers(flu, suffix):
    frame, path = (
        pd.DataFrame({"region": ["A1"], "date": [DAY], "cases": [4]}),
        flu.folder / f"counts{suffix}",
    )
    writers = {
        ".xlsx": lambda: frame.to_excel(path, index=False),
        ".parquet": lambda: frame.to_parquet(path),
        ".csv.gz": lambda: path.write_bytes(gzip.compress(frame.to_csv(index=False).encode("utf-16"))),
        ".cas": lambda: path.write_text("A1 4 2026/3/1\n"),
    }
    writers[suffix]()
    flu.client.import_counts("flu", path)
    assert counts(flu) == {("A1", DAY): 4}


def test_a_request_sent_again_after_a_revision_does_not_undo_it(flu):
    flu.deliver(table(DAY, A1=5), request_id="monday")
    flu.deliver(table(DAY, A1=3))
    assert flu.deliver(table(DAY, A1=5), request_id="monday").repeated
    assert counts(flu) == {("A1", DAY): 3}


def test_imports_that_arrive_together_each_get_their_own_revision(flu):
    threads = [threading.Thread(target=flu.deliver, args=[table(DAY, A1=n)]) for n in range(1, 6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    imports = flu.client.streams.ListImports(pb.ListImportsRequest(stream="flu")).imports
    assert [one.revision for one in imports] == [5, 4, 3, 2, 1]
    assert counts(flu) == {("A1", DAY): imports[0].total_cases}


def test_cases_of_six_months_delivered_today_count_on_their_own_dates_and_raise_no_alert(flu):
    days = [date(2026, 3, 1) - timedelta(n) for n in range(200)]
    flu.deliver(table(days, 1))
    flu.add_job(window=28, time="prospective", model="permutation", max_periods=7, schedule="0 13 * * *")
    flu.deliver(table(days, C3=2))  # 200 more cases in one region
    flu.tick(hours=1)
    assert flu.sql("SELECT state, total_cases, significant_clusters FROM runs") == [("succeeded", 28 * 37, 0)]
    assert flu.sql("SELECT kind FROM alerts") == []


def test_a_raw_export_of_datasus_imports_to_exactly_its_right_reading(site, data):
    site.client.add_map("mg", data("minas-gerais/raw/geojs-31-mun.json"), id_field="id")
    site.client.add_stream("flu", map="mg", period="week", week_start="sunday", skip_unknown=True)
    site.client.import_counts("flu", data("minas-gerais/raw/datasus_mun2022.csv"), year=2022)
    right = pd.read_csv(data("minas-gerais/counts_datasus_2022.csv"), dtype={"region": str})
    assert counts(site) == {(row.region, row.date): row.cases for row in right.itertuples() if row.cases}
