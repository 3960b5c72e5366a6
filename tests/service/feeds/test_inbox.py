import os
from pathlib import Path

import pytest

from paretoscan_service.feeds import inbox as inboxes
from tests.harness import table

DAY = "2026-03-01"


@pytest.fixture
def inbox(site):
    site.add_grid(inbox=site.folder / "inbox")
    site.tick()
    return site.folder / "inbox"


def settle(site, seconds=5):
    site.tick()
    site.tick(seconds=seconds)


def imported(site):
    return site.sql("SELECT source, total_cases FROM imports ORDER BY id")


def test_files_are_imported_oldest_first_and_moved_aside(site, inbox):
    for name, cases, age in (("b.csv", 5, 100), ("a.csv", 3, 200)):
        (inbox / name).write_text(table(DAY, A1=cases))
        os.utime(inbox / name, (age, age))
    settle(site)
    (inbox / "a.csv").write_text(table(DAY, A1=3))
    settle(site)
    assert imported(site) == [("b.csv", 5), ("a.csv", 3)]
    assert sorted(path.name for path in inbox.rglob("*.csv")) == ["2-a.csv", "a.csv", "b.csv"]
    assert not list(inbox.glob("*.csv"))


def test_a_file_that_its_writer_holds_open_is_not_read_however_long_it_pauses(site, inbox):
    with (inbox / "counts.csv").open("w") as file:
        file.write(table(DAY, A1=5))
        file.flush()
        settle(site, 3600)
        assert imported(site) == []
        file.write(f"A2,{DAY},7\n")
    settle(site)
    assert imported(site) == [("counts.csv", 12)]


def test_a_file_that_grows_between_looks_or_stops_in_a_line_is_not_read_yet(site, inbox):
    for piece, seconds in ((table(DAY, A1=5), 2), (f"A2,{DAY},1", 10)):
        with (inbox / "counts.csv").open("a") as file:
            file.write(piece)
        settle(site, seconds)
        assert imported(site) == []
    with (inbox / "counts.csv").open("a") as file:
        file.write("00")
    settle(site, 20)
    assert imported(site) == [("counts.csv", 105)]


def test_temporary_names_are_left_alone(site, inbox):
    for name in ("counts.csv.part", ".counts.csv.Xy12", "~$counts.xlsx"):
        (inbox / name).write_text(table(DAY, A1=5))
    settle(site, 60)
    assert imported(site) == []
    assert len(list(inbox.iterdir())) == 3


def test_a_rejected_file_is_kept_beside_the_reason_and_alerts(site, inbox):
    (inbox / "bad.csv").write_text(table(DAY, A1=5) + f"Z9,{DAY},1\n")
    settle(site)
    assert "Z9" in (inbox / "rejected" / "bad.csv.reason.txt").read_text()
    assert (inbox / "rejected" / "bad.csv").exists()
    assert site.sql("SELECT count(*) FROM counts") == [(0,)]
    assert site.sql("SELECT kind FROM alerts") == [("feed_failed",)]
    assert "Z9" in site.cli("streams", "show", "flu").out


def test_a_link_is_not_followed(site, inbox):
    (inbox / "link.csv").symlink_to(site.file(table(DAY, A1=5)))
    settle(site)
    assert imported(site) == []
    assert "link" in (inbox / "rejected" / "link.csv.reason.txt").read_text()


def test_a_file_that_was_imported_but_not_moved_does_not_undo_a_later_revision(site, inbox, monkeypatch):
    (inbox / "counts.csv").write_text(table(DAY, A1=5))
    with monkeypatch.context() as broken:
        broken.setattr(inboxes, "_free_name", lambda path, _: Path(path, "nowhere"))
        settle(site)
    site.deliver(table(DAY, A1=3))
    settle(site)
    assert [cases for _, cases in imported(site)] == [5, 3]
    assert (inbox / "imported" / "counts.csv").exists()


def test_a_scheduled_run_waits_for_a_file_that_is_just_arriving(site, inbox):
    site.deliver(table("2026-02-28", A1=2))
    site.add_job(schedule="0 13 * * *", replicates=0)
    (inbox / "counts.csv").write_text(table(DAY, A1=5))
    site.tick(hours=1)
    site.tick(seconds=5)
    assert site.sql("SELECT total_cases FROM runs") == [(5,)]
