"""A missing report is not a zero, and a batch is not a rise. All counts are simulated."""

import tracemalloc
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import paretoscan
from paretoscan.models.study.absence import find_absence
from tests.engine import toys

SMALL, LARGE = toys.squares(4, 3), toys.squares(10, 10)
QUICK = {"method": "circular", "replicates": 99, "history": 0, "time": "prospective", "max_periods": 3}
MODELS = ["forecast", "permutation", "poisson", "uniform"]
MONDAY = date(2024, 1, 1)


def counts(means, periods=52, area=SMALL, seed=1):
    return np.random.default_rng(seed).poisson(np.broadcast_to(means, (periods, len(area))))


def scanned(cases, model="forecast", people=1.0, area=SMALL, step="7D", **more):
    population = toys.column(area, people) if model == "poisson" else None
    return paretoscan.scan(area, toys.dated(area, cases, step=step), population, model=model, **QUICK | more)


def week(number):
    return MONDAY + timedelta(weeks=number)


def marked(cases, area=SMALL, period="week"):
    return np.logical_or(*find_absence(cases, area, period))


def batched(cases, regions, start, end):
    """The cases of some periods all come in the last of them."""
    cases[end - 1, regions] = cases[start:end, regions].sum(axis=0)
    cases[start : end - 1, regions] = 0


@pytest.mark.parametrize("model", MODELS)
def test_a_busy_regions_silence_makes_no_cluster_elsewhere(model):
    means = np.array([10.0] * 5 + [100] + [10] * 6)
    cases = counts(means)
    cases[-2:, 5] = 0
    result = scanned(cases, model, means)
    assert not any(cluster.significant for cluster in result.followed)
    assert [(gap.regions, gap.start_date, gap.caught_up) for gap in result.unreported] == [
        (["r005"], week(50), False)
    ]
    assert sum(f'"r005" since {week(50)}' in warning for warning in result.warnings) == 1
    first = result.clusters[0]
    weeks = ((first.end_date - first.start_date).days + 1) / 7
    assert first.expected == pytest.approx(10 * weeks * len(set(first.regions) - {"r005"}), rel=0.2)
    if model in ("forecast", "permutation"):
        assert scanned(cases, model, adjust_absence=False).clusters[0].significant


@pytest.mark.parametrize("model", MODELS)
def test_ordinary_counts_after_a_gap_are_no_cluster(model):
    cases = counts(20)
    cases[37:49, [0, 1, 4]] = 0
    result = scanned(cases, model)
    assert not any(cluster.significant for cluster in result.followed)
    assert [(gap.start_date, gap.end_date) for gap in result.unreported] == [
        (week(37), week(49) - timedelta(1))
    ]
    assert result.total_cases == cases.sum()


@pytest.mark.parametrize("model", MODELS)
def test_a_catch_up_is_named_and_is_no_cluster(model):
    cases = counts(10)
    batched(cases, [6], 47, 52)
    result = scanned(cases, model)
    assert not any(cluster.significant for cluster in result.followed)
    assert [(gap.regions, gap.caught_up) for gap in result.unreported] == [(["r006"], True)]
    assert any("catch-up" in warning for warning in result.warnings)
    assert not result.silent_regions


@pytest.mark.parametrize("model", MODELS)
def test_outbreaks_are_found_beside_a_gap_and_in_a_batch_that_is_too_large(model):
    beside, within = counts(10), counts(10)
    beside[-3:, 6], beside[-1, 0] = 0, 45
    batched(within, [6], 47, 52)
    within[-1, 6] += 50
    for cases, region in ((beside, "r000"), (within, "r006")):
        first = scanned(cases, model).clusters[0]
        assert first.significant
        assert region in first.regions


def test_the_permutation_model_keeps_its_margins_around_missing_cells():
    cases = counts(np.arange(20, 32), 20)
    cases[-3:, 11] = 0
    result = scanned(cases, "permutation", replicates=0, max_periods=1)
    # With one block missing, quasi-independence has a closed form: the others share their total as ever.
    expected = cases[-1].sum() * cases[:, :11].sum(axis=0) / cases[:, :11].sum()
    assert [region.expected for region in result.regions] == pytest.approx([*expected, 0], rel=1e-5)


def test_a_change_to_weekly_reports_gives_one_notice_and_no_signal():
    cases = counts(8, 140)
    for start in range(70, 140, 7):
        batched(cases, [0, 1], start, start + 7)
    nights = {"start_date": MONDAY + timedelta(84), "window": 120, "min_recurrence_days": 365}
    test = paretoscan.backtest(SMALL, toys.dated(SMALL, cases), model="forecast", **QUICK | nights)
    assert test.signals == []
    told = [warning for warning in test.warnings if warning.startswith("Not reported")]
    assert len(told) == 1
    assert '"r000", "r001", whose reports come in batches' in told[0]


def test_the_first_empty_day_after_a_batch_is_not_reported():
    cases = counts(8, 78)
    batched(cases, [0], 70, 77)
    cases[-1, :2] = 0
    assert np.flatnonzero(marked(cases, period="day")[-1]).tolist() == [0]


def test_silence_ends_no_signal_but_ordinary_counts_do():
    cases = counts(15, 50)
    cases[40, 0] = 70
    rules = {"start_date": week(40), "window": 40, "threshold": 0.01, "end_after": 2, "max_periods": 1}

    def state():
        frame = toys.dated(SMALL, cases, step="7D")
        return paretoscan.backtest(SMALL, frame, model="permutation", **QUICK | rules).signals[0].state

    assert state() == "ended"
    cases[41:, 0] = 0
    assert state() == "open"


def test_a_return_after_a_wide_gap_is_no_rise_of_the_whole_map():
    cases = counts(30)
    cases[43:51, :7] = 0
    whole = scanned(cases).whole_map
    assert whole.observed == pytest.approx(whole.expected, rel=0.15)
    assert scanned(cases, adjust_absence=False).whole_map.series[-1].expected < 0.5 * 12 * 30


def test_missing_reports_do_not_change_the_null():
    cases = counts(20)
    for model in ("forecast", "poisson"):
        population = toys.column(SMALL, 1.0) if model == "poisson" else None
        scanner = paretoscan.Scanner(SMALL, population, model=model, **QUICK)
        scanner.scan(toys.dated(SMALL, cases, step="7D"))
        for start in (50, 49, 30):
            gappy = cases.copy()
            gappy[start : start + 2, 3] = 0
            result = scanner.scan(toys.dated(SMALL, gappy, step="7D"))
            assert result.unreported
            assert result.null_reused


@pytest.mark.parametrize(
    "regions",
    [range(70, 100), range(20, 40), [10 * row + column for row in range(5) for column in range(5)]],
    ids=["a file's end", "one office's ids", "a corner of the map"],
)
def test_small_regions_that_are_too_empty_together_are_not_reported(regions):
    cases = counts(1, area=LARGE)
    assert not marked(cases, LARGE).any()
    cases[-2:, list(regions)] = 0
    found = marked(cases, LARGE)
    assert found[-2:, list(regions)].all()
    assert found[-1].sum() <= len(regions) + 5


def test_many_scattered_regions_are_not_reported_unless_the_others_fall_too():
    cases, scattered = counts(4, area=LARGE), np.random.default_rng(2).random(100) < 0.5
    fallen = cases.copy()
    cases[-1, scattered] = 0
    fallen[-1] = np.random.default_rng(3).poisson(0.7, 100)
    assert marked(cases, LARGE)[-1, scattered].all()
    assert not marked(fallen, LARGE).any()


def test_a_groups_catch_up_is_left_out_though_no_member_alone_would_show_it():
    cases = counts(0.7, area=LARGE)
    batched(cases, slice(70, 100), 47, 52)
    assert marked(cases, LARGE)[47:, 70:].mean() > 0.97


def test_an_empty_week_is_not_reported_but_a_weekend_that_is_always_empty_is():
    weekly, daily = counts(10), counts(10, 70)
    weekly[30], daily[5::7], daily[6::7] = 0, 0, 0
    assert np.flatnonzero(marked(weekly).any(axis=1)).tolist() == [30]
    assert not marked(daily, period="day").any()


def test_cases_that_come_in_clumps_are_seldom_taken_for_batches():
    cases = np.random.default_rng(1).negative_binomial(2, 0.2, (156, 100))  # Mean 8, variance 40
    after_a_zero = (cases[:-1] == 0).sum()
    assert after_a_zero > 500
    assert find_absence(cases, LARGE, "week").batches.sum() < 0.03 * after_a_zero


def test_a_wide_gap_on_a_large_map_needs_little_memory():
    area = paretoscan.Map(
        tuple(f"{at:04}" for at in range(6000)), np.zeros((0, 2)), np.zeros((6000, 2)), False
    )
    cases = counts(2, 60, area)
    cases[-3:, 3000:] = 0
    tracemalloc.start()
    silent = find_absence(cases, area, "day").silent
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert silent[-3:, 3000:].all()
    assert peak < 6 * cases.nbytes


def test_a_rise_after_true_zeros_is_no_catch_up():
    rare, waves = counts(0.05, 156), counts(3, 156)
    rare[-1, 3] = 9
    waves[:, 3] = 0
    waves[100:112, 3] = [2, 9, 30, 80, 150, 170, 120, 60, 25, 9, 3, 1]
    assert not marked(rare).any()
    for weeks in range(112, 156):
        for rise in (10, 60, 300):
            night = waves[:weeks].copy()
            night[-1, 3] = rise
            assert not marked(night).any()


@given(st.integers(0, 10**6), st.integers(1, 60), st.sampled_from(["day", "week", "month", "year"]))
@settings(max_examples=150, deadline=None, derandomize=True)
def test_only_zeros_are_silent_and_a_batch_follows_them(seed, periods, period):
    random = np.random.default_rng(seed)
    area = toys.graph(int(random.choice([1, 2, 9, 40])), [])
    cases = counts(random.exponential(random.choice([0.3, 5, 80]), len(area)), periods, area, seed)
    for start in random.integers(0, periods, 3):
        regions, end = random.random(len(area)) < random.random(), min(start + random.integers(2, 9), periods)
        batched(cases, regions, start, end)
        cases[end - 1, regions] *= random.integers(0, 3)
    given = cases.copy()
    silent, batches = find_absence(cases, area, period)
    assert (cases == given).all()
    assert not cases[silent].any()
    assert not batches[0].any()
    assert silent[:-1][batches[1:]].all()


def test_an_excluded_outbreak_is_no_gap():
    assert not scanned(counts(20), exclude=f"{week(45)}..{week(50)}:r003").unreported


@pytest.mark.parametrize(
    "more", [{"time": "retrospective"}, {"time": "none", "max_periods": None}, {"direction": "low"}]
)
def test_other_scans_take_zeros_for_true_unless_asked(more):
    cases = counts(20)
    cases[-3:, 3] = 0
    assert not scanned(cases, "poisson", **more).unreported
    assert scanned(cases, "poisson", adjust_absence=True, **more).silent_regions == {"r003"}


def test_a_missing_whole_number_is_not_reported_in_any_scan():
    frame = toys.dated(SMALL, np.ones((10, 12), int), step="7D").astype({"cases": "Int64"})
    frame.loc[(frame["region"] == "r002") & (frame["date"] >= str(week(4))), "cases"] = pd.NA
    population, quick = toys.column(SMALL, 1.0), {"method": "circular", "replicates": 0}
    result = paretoscan.scan(SMALL, frame, population, **quick)
    assert [region.expected for region in result.regions] == pytest.approx([10, 10, 4, *[10] * 9])
    assert [(gap.regions, gap.start_date) for gap in result.unreported] == [(["r002"], week(4))]
    undated = paretoscan.scan(SMALL, frame[-12:].set_index("region")["cases"], population, **quick)
    assert [region.expected for region in undated.regions] == pytest.approx([1, 1, 0, *[1] * 9])
    binomial = paretoscan.scan(SMALL, frame, population * 1000, model="bernoulli", **quick)
    assert [region.expected for region in binomial.regions] == pytest.approx([10, 10, 4, *[10] * 9])


def test_an_early_row_does_not_move_the_window():
    cases = counts(10, 61)
    cases[-2, 0], cases[-1], cases[-1, 7] = 60, 0, 4
    result = scanned(cases, step="D", max_periods=1)
    assert result.end_date == MONDAY + timedelta(59)
    assert result.clusters[0].regions == ["r000"]
    assert any("early reports" in warning for warning in result.warnings)
    assert scanned(cases, step="D", lag=1).end_date == result.end_date
    cases[4::7] = cases[-1]
    assert scanned(cases, step="D").end_date == MONDAY + timedelta(60)


def test_the_chart_of_a_cluster_shades_its_gap():
    cases = counts(20)
    cases[30:33, 0], cases[-1, 0] = 0, 90
    result = scanned(cases)
    assert result.to_html().count("; 1 region not reported") == 3
    assert paretoscan.Result.model_validate_json(result.model_dump_json()).unreported == result.unreported
