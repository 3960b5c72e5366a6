from tests.pages import Page


def test_commands_save_the_report_of_a_stored_run(site, night, tmp_path):
    site.add_job()
    night({"B2": 60})
    site.cli("runs", "show", 1, "--report", tmp_path / "run.html")
    html = (tmp_path / "run.html").read_text(encoding="utf-8")
    assert html == site.client.report(1)
    # 410 cases over 36 equal squares.
    assert "Region B2 had 60 cases on 1 March 2026, where 11.4 were expected" in Page(html).text


def test_report_that_cannot_be_written_is_refused_before_a_run_is_queued(site, night, tmp_path):
    site.add_job()
    assert "--wait" in site.cli("jobs", "run", "nightly", "--report", tmp_path / "run.html", status=2).err
    refused = site.cli("jobs", "run", "nightly", "--wait", "--report", tmp_path / "no" / "run.html", status=2)
    assert "cannot be written" in refused.err
    assert site.sql("SELECT count(*) FROM runs") == [(0,)]


def test_failed_run_replaces_an_earlier_report_with_its_reason(live, tmp_path):
    live.add_grid()
    live.add_job(method="circular", time="prospective", window=10, min_periods=5)
    live.deliver("region,date,cases\nA1,2024-03-01,1\n")
    path = live.file("The night before", "run.html")
    live.cli("jobs", "run", "nightly", "--wait", "--report", path, status=1)
    text = Page(path.read_text(encoding="utf-8")).text
    assert "This run failed" in text
    assert "with counts up to 1 March 2024" in text
