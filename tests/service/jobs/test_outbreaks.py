"""An excluded signal's exclusion follows it until it ends. The counts are simulated."""

from datetime import date, timedelta

import pytest

from paretoscan import Settings
from paretoscan.terms.errors import InputError
from paretoscan_service.jobs import export
from paretoscan_service.jobs.scanning.outbreaks import exclusions_of, spelled
from paretoscan_service.store.jobs import get_job
from tests.harness import table
from tests.service.server.web.console import Console


def excluded(site, setting, job="nightly"):
    with site.database.transaction() as session:
        return [spelled(one) for one in exclusions_of(get_job(session, job), setting)]


def start(site, model, *, family=False):
    """Delivers 26 quiet days, and gives the function that delivers and scans the next."""
    days = (date(2026, 2, 1) + timedelta(number) for number in range(100))

    def deliver(when, cases):
        head, *rows = table(when, 10, **cases).splitlines()
        site.deliver(
            "\n".join([f"{head},disease", *(f"{row},mumps" for row in rows)] if family else [head, *rows])
        )

    def night(**cases):
        deliver(next(days), cases)
        return site.scan("nightly.mumps" if family else "nightly", update_signals=True)

    site.add_grid(**{"split_by": "disease"} if family else {})
    deliver([next(days) for _ in range(26)], {})
    site.add_job(
        model=model, window=26, time="prospective", max_periods=1, history=0, method="upper-level-set"
    )
    return night


@pytest.mark.parametrize(("model", "family"), [("baseline", False), ("forecast", True)])
def test_an_open_end_is_widened_as_the_signal_spreads_and_merges_and_closed_when_it_ends(site, model, family):
    night, job = start(site, model, family=family), "nightly.mumps" if family else "nightly"
    night(B2=90, E2=60)
    site.cli("signals", "close", 2, "--outcome", "outbreak")
    site.cli("signals", "exclude", 2)
    assert excluded(site, "exclude_baseline", job) == ["2026-02-27..:E2"]
    assert "start_date: 2026-02-27; end_date: none yet" in site.cli("jobs", "show", job).out
    assert "1 region, from 27 February 2026 on" in Console(site.runtime).page(f"/jobs/{job}").text
    with site.database.transaction() as session:
        file = site.file(text := export.declaration(session), "jobs.toml")
    assert "9999" not in text

    (scanned,) = night(B2=90, E2=60).settings.exclude_baseline
    assert (scanned.is_open, excluded(site, "exclude_baseline", job)) == (True, ["2026-02-27..:E2"])
    night(B2=90, C2=90, D2=90, E2=90)
    assert site.sql("SELECT merged_into FROM signals WHERE id = 2") == [(1,)]
    assert excluded(site, "exclude_baseline", job) == ["2026-02-27..:B2,C2,D2,E2"]
    for quiet in range(10):
        site.now += timedelta(1)
        night()
        if site.sql("SELECT state FROM signals WHERE id = 1") == [("ended",)]:
            last = date(2026, 3, 1) + timedelta(quiet if model == "baseline" else 0)  # Its last count
            break
        assert excluded(site, "exclude_baseline", job) == ["2026-02-27..:B2,C2,D2,E2"]
    closed = [f"2026-02-27..{last}:B2,C2,D2,E2"]
    assert excluded(site, "exclude_baseline", job) == closed
    assert "changed" not in {one["action"] for one in site.cli("apply", file, "--format", "json").json}
    assert excluded(site, "exclude_baseline", job) == closed


def test_an_exclusion_that_hides_cases_trails_its_signal_and_can_be_undone_whatever_the_outcome(site):
    night, console = start(site, "poisson"), Console(site.runtime)
    night(B2=70)
    assert "First close signal 1" in site.cli("signals", "exclude", 1, status=2).err
    console.send("/signals/1", "/signals/1", response="closed", outcome="outbreak")
    site.cli("signals", "exclude", 1)
    night(B2=70, B3=70)
    night(B2=70, B3=70)
    page = console.send("/signals/1", "/signals/1", response="excluded")
    assert "It is left out of later baselines: 2 regions, 27 to 28 February 2026" in page.text
    assert site.sql("SELECT count(*) FROM signal_events WHERE kind = 'excluded'") == [(1,)]
    night()
    assert excluded(site, "exclude") == ["2026-02-27..2026-03-01:B2,B3"]

    page = console.send("/signals/1", "/signals/1", response="closed", outcome="nothing_found")
    assert "27 February to 1 March 2026. Take it back in" in page.text
    stale = {"action": "include", "exclusion": "2026-02-27..2026-02-27:B2"}
    assert "Nothing was changed" in console.send("/jobs/nightly", "/jobs/nightly", 409, **stale).text
    assert (
        "left out of later baselines:"
        not in console.send("/signals/1", "/signals/1", response="included").text
    )
    night()
    assert excluded(site, "exclude") == []
    assert "no exclusion of its own" in site.cli("signals", "exclude", 1, "--undo", status=2).err


def test_only_an_exclusion_whose_cases_are_still_judged_may_have_no_end():
    given = Settings(model="forecast", exclude_baseline="2026-02-27..:B2").given()
    assert given["exclude_baseline"] == [{"regions": ["B2"], "start_date": "2026-02-27"}]
    with pytest.raises(InputError, match="--exclude needs a last day"):
        Settings(exclude="2026-02-27..:B2")
