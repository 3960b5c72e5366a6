"""The jobs of a family keep to one budget. All counts are simulated."""

from datetime import date, timedelta

import numpy as np
import pytest

from paretoscan_service.jobs.scanning.history import DatabasePast
from paretoscan_service.server.web.app import create_app
from paretoscan_service.v1.runs_pb2 import RepeatRunRequest
from tests.harness import GRID, table
from tests.service.jobs.test_families import by

MONDAYS = [date(2026, 2, 23) - timedelta(weeks=ago) for ago in range(27, -1, -1)]
JOB = {"each": "type", "time": "prospective", "max_periods": 1, "max_regions": 1, "whole_map": False}
PERIODS = len(MONDAYS) - 2
"""A scan needs two weeks, and tonight's is not among the earlier ones."""


def llr(cases):
    """Of one square against the 35 others, which have 2 cases each, in the second of two weeks."""
    total = cases + 2 * 71
    expected = total / 72
    return cases * np.log(cases / expected) + (total - cases) * np.log((total - cases) / (total - expected))


def deliver(site, types, outbreaks, weeks=MONDAYS, **columns):
    """Two cases a week of each type in each square, but for the cases in C3 by type and week."""
    rows = [
        ",".join(map(str, [region, day, cases if region == "C3" else 2, name, *columns.values()]))
        for name in types
        for day in weeks
        for cases in [outbreaks.get((name, MONDAYS.index(day)), 2)]
        for region in GRID
    ]
    site.deliver("\n".join([",".join(["region,date,cases,type", *columns]), *rows]))


def repeat(site, run_id):
    return site.client.result(site.finish(site.client.runs.RepeatRun(RepeatRunRequest(id=run_id))))


@pytest.fixture
def family(site):
    """Half a year at 4 a year allows 2 signals. Two of the three outbreaks are in one week and one place."""
    site.add_grid("week", strata="type")
    deliver(site, "abc", {("a", 5): 40, ("b", 5): 30, ("c", 18): 20, ("a", 27): 24, ("c", 27): 28})
    site.add_job(**JOB, window=2, signals_per_year=4)
    return site


def test_twelve_jobs_learn_one_threshold_that_none_could_alone_and_each_past_is_loaded_twice(
    site, monkeypatch
):
    site.add_grid("week", strata="type")
    deliver(site, "abcdefghijkl", {("a", 5): 40, ("b", 5): 30, ("c", 18): 20, ("k", 27): 24, ("l", 27): 28})
    site.add_job(**JOB, window=2, signals_per_year=4, watch_per_year=6, schedule="0 13 * * *")
    loads, load = [], DatabasePast.load
    monkeypatch.setattr(DatabasePast, "load", lambda *given: loads.append(given[1]) or load(*given))
    site.tick(hours=1)

    results = [site.client.result(site.client.wait(run_id)) for (run_id,) in site.sql("SELECT id FROM runs")]
    threshold = results[0].threshold
    assert [one.threshold for one in results] == [threshold] * 12
    assert threshold.score == pytest.approx((llr(30) + llr(20)) / 2)
    assert (threshold.signals_per_year, threshold.shared_by, threshold.signals) == (4, 12, 2)
    assert threshold.periods == PERIODS
    assert "(set for the family's 4 signals a year)" in results[0].criterion
    assert site.sql("SELECT job FROM signals") == [("nightly.l",)]
    assert site.sql("SELECT job FROM clusters WHERE watch") == [("nightly.k",)]
    assert (len(loads), site.sql("SELECT count(*) FROM earlier_scans")) == (2 * 12, [(12 * PERIODS,)])

    words = f"a score of {threshold.score:.1f} (the family's, for 4 a year among 12 jobs)"
    console = create_app(site.runtime).test_client()
    for name in ("nightly", "nightly.b"):
        assert words in site.cli("jobs", "show", name).out
        assert words in console.get(f"/jobs/{name}").text.replace("&#39;", "'")


def test_a_run_repeats_with_its_threshold_whatever_has_become_of_the_family(family):
    run = family.finish(family.client.run_job("nightly.c"))
    first = family.client.result(run)
    assert first.threshold.score == pytest.approx((llr(30) + llr(20)) / 2)
    deliver(family, "d", {("d", 9): 90, ("d", 21): 80})
    family.cli("jobs", "update", "nightly", "--signals-per-year", 3, "--exception", "a:paused")
    assert family.scan("nightly.c").threshold.score == pytest.approx((llr(90) + llr(80)) / 2)
    family.sql("DELETE FROM family_thresholds RETURNING key")
    again = repeat(family, run.id)
    assert (again.threshold, again.clusters) == (first.threshold, first.clusters)


def test_a_run_from_before_families_learned_together_repeats_alone(family):
    run = family.finish(family.client.run_job("nightly.c"))
    family.sql("UPDATE runs SET shared_rates = NULL RETURNING id")
    again = repeat(family, run.id)
    assert again.threshold is None
    assert "too short to learn 1.33333 signals a year" in again.criterion


@pytest.mark.parametrize(("exception", "own_rate"), [("a:paused", None), ("a:signals-per-year=9", 3)])
def test_a_job_that_an_exception_sets_apart_is_not_in_the_familys_past(family, exception, own_rate):
    family.cli("jobs", "update", "nightly", "--exception", exception)
    others, own = family.scan("nightly.b").threshold, family.scan("nightly.a").threshold
    assert (others.signals_per_year, others.shared_by, others.signals) == (4, 2, 2)
    assert others.score < llr(20)
    assert (own and (own.signals_per_year, own.shared_by)) == (own_rate and (own_rate, 0))


def test_a_job_that_cannot_be_scanned_does_not_fail_the_others(family):
    broken = ["--exception", "a:model=bernoulli", "--exception", "a:controls-where=absent=x"]
    family.cli("jobs", "update", "nightly", *broken)
    assert llr(20) > family.scan("nightly.b").threshold.score > 0


def test_each_disease_has_its_own_threshold(site):
    site.add_grid("week", strata="type", split_by="disease")
    deliver(site, "ab", {("a", 5): 40, ("b", 5): 30, ("b", 18): 20}, disease="x")
    deliver(site, "ab", {("a", 5): 90, ("b", 5): 80, ("b", 18): 70}, disease="y")
    site.add_job(**JOB, window=2, signals_per_year=4)
    scores = [site.scan(f"nightly.{name}").threshold.score for name in ("x.b", "y.a")]
    assert scores == pytest.approx([(llr(30) + llr(20)) / 2, (llr(80) + llr(70)) / 2])


def test_a_backtest_of_one_job_goes_by_the_familys_threshold_and_tries_a_rate_on_them_all(family):
    def signals(name, *flags):
        test = family.cli("jobs", "backtest", name, "--from", MONDAYS[-1], "--format", "json", *flags)
        return len(test.json["signals"])

    family.cli("jobs", "update", "nightly", "--paused")
    assert (signals("nightly.a"), signals("nightly.c")) == (0, 1)
    # With one signal allowed, the threshold is above 30 cases. Alone, c would have put it below its own 28.
    assert signals("nightly.c", "--signals-per-year", 2.1) == 0


def test_a_rise_of_the_whole_map_must_pass_its_jobs_part_of_the_threshold(site):
    site.add_grid("week", strata="type")
    site.deliver(by("type", dict.fromkeys("abcd", table(MONDAYS[-13:-1], 3))))
    site.deliver(by("type", {"a": table(MONDAYS[-1], 6), "b": table(MONDAYS[-1], 15)}))
    site.add_job("alone", only="type=a", threshold=0.0004)
    site.add_job(each="type", threshold=0.0004)
    alone, mild, sharp = (
        site.scan(name, update_signals=True).whole_map for name in ("alone", "nightly.a", "nightly.b")
    )
    assert sharp.p_value < 0.0004 / 4 < mild.p_value == alone.p_value
    assert site.sql("SELECT job FROM signals ORDER BY job") == [("alone",), ("nightly.b",)]
