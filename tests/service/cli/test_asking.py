"""A terminal asks what an unclear file means, and a script is refused."""

import io
import shlex

import pytest

from paretoscan_service.cli import asking
from tests.harness import command, write_grid

UNCLEAR = "region,year,epiweek,cases\nA1,2026,5,7\nB2,2026,5,2\nXA2,2026,5,4\n"


@pytest.fixture
def typing(monkeypatch):
    def typing(*replies):
        monkeypatch.setattr(asking, "is_attended", lambda: bool(replies))
        monkeypatch.setattr("sys.stdin", io.StringIO("".join(f"{reply}\n" for reply in replies)))

    return typing


def test_a_scan_prints_flags_that_read_the_file_without_asking(tmp_path, monkeypatch, typing):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "cases.csv").write_text(UNCLEAR)
    scan = ["scan", "--map", write_grid(tmp_path / "grid.geojson"), "--cases", "cases.csv", "--dry-run"]
    scan += ["--population-field", "people"]
    refused = command(*scan)
    assert (refused.status, refused.err.endswith("--week-start monday.\n")) == (2, True)
    typing("")
    assert command(*scan).status == 2
    typing("7", "1", "m", "1")
    asked = command(*scan)
    assert "1. Weeks from Sunday: 9 cases, 2026-02-01 to 2026-02-07, after 1 more question" in asked.err
    flags = asked.err.partition("Next time, add: ")[2].splitlines()[0]
    assert flags == "--week-start sunday --crosswalk matches-1.csv"
    typing()
    again = command(*scan, *shlex.split(flags))
    assert "Cases: 13," in again.out + again.err


def test_a_stream_keeps_the_answers_for_its_next_file(site, typing):
    site.add_grid("week")
    file = site.file(UNCLEAR)
    site.cli("streams", "import", "flu", file, status=2)
    typing("1", "m", "1")
    site.cli("streams", "import", "flu", file)
    site.deliver(UNCLEAR.replace(",5,", ",6,"))
    imported = site.sql("SELECT first_date::text, total_cases FROM imports ORDER BY id")
    assert imported == [("2026-02-01", 13), ("2026-02-08", 13)]
    typing("2")
    assert "--date 2026-02-22" in site.cli("streams", "import", "flu", site.file("region,cases\nA1,3\n")).err


def test_help_gives_no_type_to_a_switch():
    for arguments in ([], ["streams"], ["streams", "import"]):
        shown = command(*arguments, "--help").out
        assert ("--help" in shown, "bool" in shown) == (True, False)
