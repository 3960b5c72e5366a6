"""Rows that `--bad-rows set-aside` keeps for mending. All counts are simulated."""

import pytest

from tests.harness import GRID

GOOD = "".join(f"g{n},{GRID[n % 5]},2026-03-01,Ana\n" for n in range(20))
BAD = "b1,,2026-03-01,Ana\nb2,A1,,Ana\nb3,=Z9,2026-02-27,Ana\n"
HEADER = "id,region,date,name\n"


@pytest.fixture(params=["cases", "counts"])
def fed(site, request):
    """A stream that keeps cases, or one that sums the same rows."""
    kind = {"case_id_column": "id"} if request.param == "cases" else {"layout": "line-list"}
    site.add_grid(bad_rows="set-aside", region_column="region", date_column="date", **kind)
    site.add_job(replicates=0)
    site.deliver(HEADER + GOOD + BAD)
    return site


def waiting(site):
    return [
        (row["id"], row["reason"]) for row in site.cli("streams", "set-aside", "flu", "--format", "json").json
    ]


def scanned(site, **options):
    result = site.scan(**options)
    return result.total_cases, [
        warning.partition(" were")[0] for warning in result.warnings if "set aside" in warning
    ]


def mend(site, *changes, status=0):
    text = site.cli("streams", "set-aside", "flu", "--format", "csv").out
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    return site.cli("streams", "mend", "flu", site.file(text), status=status)


def test_bad_rows_are_kept_once_with_their_reasons_and_each_run_counts_its_own(fed):
    rows = waiting(fed)
    assert [reason for _, reason in rows] == ["missing-region", "missing-date", "unknown-region"]
    assert "row 24" in fed.cli("streams", "set-aside", "flu").out
    assert "Ana" not in str(fed.sql("SELECT * FROM set_aside_rows"))
    assert scanned(fed) == (20, ["Bad rows with 2 cases"])
    fed.deliver(HEADER + "g20,A1,2026-02-27,Ana\n" + GOOD + BAD)
    assert waiting(fed) == rows
    assert scanned(fed, window=3) == (21, ["Bad rows with 3 cases"])
    for number in (2, 1):
        assert waiting(fed) == rows
        fed.cli("streams", "withdraw", number)
    assert waiting(fed) == []


def test_a_mended_row_adds_to_its_count_and_outlasts_the_file_being_sent_again(fed):
    assert "No row was mended" in mend(fed, status=2).err
    outcome = mend(
        fed,
        (",,A1", ",2026-03-01,A1")
        if fed.sql("SELECT 1 FROM cases") == []
        else (",,b2,A1", ",2026-03-01,b2,A1"),
    )
    assert "Mended 1 of 3 rows" in outcome.out
    assert '"=Z9"' in outcome.err
    assert fed.sql("SELECT cases FROM counts WHERE region = 'A1' ORDER BY to_revision") == [(4,), (5,)]
    assert scanned(fed) == (21, ["Bad rows with 1 case"])

    for extra, replace in enumerate((False, True), 1):
        more = "".join(f"x{n},B2,2026-03-01,Ana\n" for n in range(extra))
        fed.deliver(HEADER + GOOD + BAD + more, replace=replace)
        assert scanned(fed) == (21 + extra, ["Bad rows with 1 case"])


def test_withdrawing_a_mend_sets_its_rows_aside_again(fed):
    rows = waiting(fed)
    mend(fed, ("'=Z9", "A1"))
    assert (waiting(fed), scanned(fed, window=3)[0]) == (rows[:2], 21)
    fed.cli("streams", "withdraw", 2)
    assert (waiting(fed), scanned(fed, window=3)[0]) == (rows, 20)


def test_rows_that_are_corrected_at_the_source_are_no_longer_set_aside(fed):
    fed.deliver(HEADER + "other,F6,2026-03-01,Ana\n")
    assert len(waiting(fed)) == 3
    fed.deliver(HEADER + GOOD + "b1,A1,2026-03-01,Ana\nb2,A1,2026-03-01,Ana\nb3,A1,2026-02-27,Ana\n")
    assert (waiting(fed), scanned(fed, window=3)) == ([], (24, []))


def test_a_known_case_whose_row_goes_bad_stays_where_it_was(site):
    site.add_grid(case_id_column="id", bad_rows="set-aside", replace=True)
    site.deliver(HEADER + GOOD)
    site.deliver(HEADER + GOOD.replace("g0,A1", "g0,"))
    assert site.sql("SELECT sum(cases), max(to_revision) = min(to_revision) FROM counts") == [(20, True)]
    assert len(waiting(site)) == 1
