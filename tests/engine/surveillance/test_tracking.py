from dataclasses import replace

import pytest

from paretoscan.results.result import RegionCount
from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.sight import Feed
from tests.engine.surveillance.nights import Signals, day, night, zone


class Job(Signals):
    """Each call is the next night. A step reads as "grew 1!", where the mark is an alert."""

    def __init__(self, **rules):
        super().__init__(SignalRules(**rules))
        self.day = 0

    def __call__(self, *clusters, days=1, feed=None, **settings):
        self.day += days
        self.steps = self.follow(night(self.day, *clusters, **settings), feed or Feed())
        return ", ".join(f"{step.kind} {step.track.id}{'!' * step.alerts}" for step in self.steps)

    def dismiss(self, number):
        self.tracks[number] = replace(self.tracks[number], dismissed=True)


@pytest.mark.parametrize(
    ("rules", "enough", "short"),
    [
        ({}, {"p_value": 0.05}, {"p_value": 0.051}),
        ({"min_recurrence_days": 100}, {"recurrence_days": 100}, {"recurrence_days": 99}),
        ({"min_signal_cases": 15}, {"excess": 5}, {"excess": 4}),
    ],
)
def test_only_a_significant_cluster_opens_a_signal(rules, enough, short):
    job = Job(**rules)
    assert job(zone("cd", **short), zone("ab", **enough)) == "opened 1!"
    assert job.tracks[1].regions == set("ab")


def test_a_signal_alerts_when_it_passes_its_peak_or_its_ground_and_not_when_it_wavers():
    job = Job()
    job(zone("ab", 20))
    nights = [("ab", 24), ("b", 9), ("ab", 22), ("ab", 25), ("abc", 12), ("ab", 12), ("abc", 25)]
    assert [job(zone(*one)) for one in nights] == ["continued 1"] * 3 + ["grew 1!"] * 2 + ["continued 1"] * 2


@pytest.mark.parametrize("wave", [zone("abc", 10), zone("a", 50)], ids=["ground", "peak"])
@pytest.mark.parametrize(("lull", "outcome"), [(3, "continued 1"), (4, "grew 1!")])
def test_a_second_wave_alerts_after_four_weeks_although_the_first_was_larger(wave, lull, outcome):
    job = Job()
    job(zone("abc", 100))
    for _ in range(lull):
        job(zone("a", 10), days=7)
    assert job(wave, days=7) == outcome


def test_a_signal_that_takes_in_others_alerts_for_their_ground():
    job = Job()
    job(zone("ab", 20), zone("cd", 90))
    assert job(zone("abcd", 21)) == "grew 1!, merged 2"
    assert job.steps[1].merged_into == 1


def test_splitting_and_merging_again_neither_alerts_nor_raises_the_peak():
    job = Job()
    job(zone("abcd", 40))
    assert job(zone("ab", 20), zone("cd", 20)) == "continued 1, opened 2"
    assert job(zone("abcd", 40)) == "continued 1, merged 2"
    assert job(zone("abcd", 50)) == "grew 1!"


@pytest.mark.parametrize(
    ("strongest", "other", "outcome"),
    [
        ("e", "abc", "continued 1, opened 2"),
        ("abc", "e", "continued 1, opened 2"),
        ("abc", "ez", "continued 1, opened 2!"),
        ("e", "abxyz", "continued 1, opened 2!"),
        ("exyz", "abc", "opened 2!, continued 1"),
    ],
)
def test_a_signal_stays_with_its_strongest_piece_and_others_alert_for_new_regions(strongest, other, outcome):
    job = Job()
    job(zone("abcde"))
    assert job(zone(strongest), zone(other)) == outcome
    assert [step.split_from for step in job.steps if step.kind == "opened"] == [1]


def test_a_piece_that_opened_silently_alerts_once_it_is_the_strongest():
    job = Job()
    job(zone("abcd"))
    job(zone("ab"), zone("cd"))
    assert job(zone("cd"), zone("ab")) == "continued 2!, continued 1"
    assert job(zone("cd"), zone("ab")) == "continued 2, continued 1"


def test_a_dismissed_signal_is_silent_until_most_of_its_regions_are_new():
    job = Job()
    job(zone("ab"))
    job.dismiss(1)
    assert [job(zone("abcd", 99)), job(zone("abc", 99))] == ["grew 1", "continued 1"]
    assert job(zone("bcd", 99)) == "grew 1!"
    assert not job.tracks[1].dismissed


def test_a_dismissed_signal_never_swallows_a_live_one():
    job = Job()
    job(zone("ab"), zone("cd"))
    job.dismiss(1)
    assert job(zone("abcd", 99)) == "grew 2!, merged 1"


def test_a_second_run_of_a_period_keeps_its_news_and_counts_no_second_miss():
    job = Job(end_after=2)
    job(zone("ab", 20))
    job(zone("ab", 40))
    assert [job(zone("ab", 40), days=0), job(zone("ab", 41), days=0)] == ["", "continued 1"]
    assert job.tracks[1].state == "growing"
    assert [job(), job(days=0), job()] == ["missed 1", "", "ended 1"]


@pytest.mark.parametrize(
    ("blind", "sighted"),
    [
        ({"feed": Feed(doubt="The feed is stale")}, {}),
        ({"feed": Feed(silent="b")}, {"feed": Feed(silent="c")}),
        ({"feed": Feed(gaps=[(day(2), day(2))])}, {"feed": Feed(gaps=[(day(9), day(9))]), "days": 8}),
        ({"exclude": f"{day(0)}..{day(2)}:a"}, {"exclude": f"{day(0)}..{day(2)}:c"}),
        ({"replicates": 0}, {}),
    ],
)
def test_a_signal_ends_only_in_a_run_that_could_have_seen_it(blind, sighted):
    job = Job()
    job(zone("ab"))
    assert job(**blind) == "missed 1"
    assert job.steps[0].note.endswith("so the signal stays open.")
    assert job(**{"days": 0, **sighted}) == "ended 1"


def test_a_signal_whose_region_has_left_the_map_stays_open_until_it_is_dismissed():
    job = Job()
    job(zone("ab"))
    without_b = night(2)
    without_b.regions = [RegionCount(region=region, observed=1, expected=1) for region in "ac"]
    assert [step.kind for step in job.follow(without_b)] == ["missed"]
    job.dismiss(1)
    assert [step.kind for step in job.follow(without_b)] == ["ended"]


def test_a_list_that_is_cut_short_ends_no_signal():
    job = Job()
    job(zone("ab"))
    assert job(zone("x"), max_clusters=1) == "missed 1, opened 2!"
    assert job(zone("x"), zone("y", p_value=0.9), max_clusters=2) == "ended 1, continued 2"


def test_in_a_retrospective_scan_the_dates_must_meet_too():
    job = Job()
    job(zone("ab", start_date=day(-5), end_date=day(-4)), time="retrospective")
    assert job(zone("ab", start_date=day(0), end_date=day(1)), time="retrospective") == "ended 1, opened 2!"


def test_growth_without_a_new_case_alerts_when_the_next_case_comes():
    job = Job(require_new_case=True)
    job(zone("ab", 2))
    assert job(zone("abc", 4), latest_case=1) == "continued 1"
    late = Feed(revision=1, gained=lambda cluster, revision: revision == 0)
    assert job(zone("abc", 4), latest_case=1, feed=late) == "grew 1!"
    assert job(zone("abc", 8), latest_case=1, feed=replace(late, revision=2)) == "continued 1"
    assert job(zone("abc", 8)) == "grew 1!"


@pytest.mark.parametrize(
    ("required", "latest_case", "outcome"),
    [(True, 1, "continued 1"), (True, 3, "opened 2!"), (False, 1, "opened 2!")],
)
def test_a_cluster_that_comes_back_with_no_new_case_takes_up_its_old_signal(required, latest_case, outcome):
    job = Job(require_new_case=required)
    job(zone("ab"))
    assert job(zone("ab", p_value=0.06)) == "ended 1"
    assert job(zone("ab"), latest_case=latest_case) == outcome


def test_two_serotypes_in_one_place_are_two_signals_and_each_follows_its_own():
    job = Job()
    first, second = ({"subgroup": {"serotype": [name]}} for name in ("Derby", "Agona"))
    assert job(zone("ab", **first), zone("ab", **second)) == "opened 1!, opened 2!"
    assert job(zone("ab", 40, **second)) == "ended 1, grew 2!"
    assert job(zone("ab", 40)) == "continued 2"
