"""The invariants of `surveillance.tracking`, on random sequences of runs and dismissals.

They are judged from the steps alone, as someone who only reads the alerts would judge them.
"""

import random
from collections import Counter
from dataclasses import dataclass, replace

import pytest

from paretoscan import Result
from paretoscan.surveillance.rules import SignalRules
from paretoscan.surveillance.sight import Feed
from paretoscan.surveillance.tracks import Step, Track
from tests.engine.surveillance.nights import Signals, night, zone

STREET = "abcdefghijklmnop"


@dataclass
class Night:
    rules: SignalRules
    result: Result
    feed: Feed
    before: dict[int, Track]
    steps: list[Step]
    after: dict[int, Track]
    rerun: list[Step]
    told: dict[int, set[str]]
    """For each signal that has alerted, the regions that its alerts have named."""

    @property
    def significant(self):
        return [set(one.regions) for one in self.result.clusters if one.p_value <= self.rules.threshold]

    def signals_on(self, regions):
        return [one for one in self.after.values() if one.state != "ended" and one.regions == regions]


def random_clusters(chance):
    """Stretches of a street that do not overlap, strongest first."""
    cuts = sorted(chance.sample(range(len(STREET) + 1), 6))
    stretches = [STREET[first:last] for first, last in zip(cuts, cuts[1:], strict=False)]  # noqa: RUF007
    chosen = chance.sample(stretches, chance.randint(0, 4))
    p_values = sorted(chance.choice([0.001, 0.01, 0.04, 0.2]) for _ in chosen)
    return [zone(one, chance.randint(5, 40), p) for one, p in zip(chosen, p_values, strict=True)]


def history(seed):
    chance = random.Random(seed)
    rules = SignalRules(
        threshold=chance.choice([0.01, 0.05]), end_after=chance.randint(1, 3), require_new_case=seed % 4 == 0
    )
    signals, number, told, clusters = Signals(rules), 0, {}, []
    for _ in range(25):
        number += chance.choice([0, 1, 1, 7])
        clusters = (
            chance.sample(clusters, len(clusters)) if chance.random() < 0.3 else random_clusters(chance)
        )
        clusters.sort(key=lambda cluster: cluster.p_value)
        limit = chance.choice([2, 10, 10])
        result = night(
            number, *clusters[:limit], latest_case=number - chance.randint(0, 2), max_clusters=limit
        )
        barred = set(chance.sample(STREET, 2)).difference(*(cluster.regions for cluster in clusters))
        result.barred_regions = sorted(barred) if chance.random() < 0.2 else []
        feed = chance.choice([Feed()] * 4 + [Feed(doubt="Stale"), Feed(silent=chance.sample(STREET, 3))])
        if signals.tracks and chance.random() < 0.1:
            one = chance.choice(list(signals.tracks.values()))
            signals.tracks[one.id] = replace(one, dismissed=True)
        before, steps, after = dict(signals.tracks), signals.follow(result, feed), dict(signals.tracks)
        for step in steps:
            if step.alerts:
                told = {**told, step.track.id: told.get(step.track.id, set()) | step.track.regions}
        yield Night(rules, result, feed, before, steps, after, signals.follow(result, feed), told)


@pytest.fixture(scope="module")
def nights():
    return [one for seed in range(200) for one in history(seed)]


def test_the_random_nights_hold_every_kind_of_step(nights):
    kinds = Counter((step.kind, step.alerts) for one in nights for step in one.steps)
    assert len(kinds) == 9
    assert min(kinds.values()) >= 10


def test_each_significant_cluster_is_under_exactly_one_open_signal(nights):
    for one in nights:
        assert [len(one.signals_on(regions)) for regions in one.significant] == [1] * len(one.significant)
        assert max(Counter(step.track.id for step in one.steps).values(), default=1) == 1


def test_the_strongest_significant_cluster_is_under_a_signal_that_has_alerted(nights):
    for one in nights:
        if one.significant and not one.rules.require_new_case:
            (signal,) = one.signals_on(one.significant[0])
            assert signal.id in one.told or signal.dismissed


def test_every_region_of_a_significant_cluster_has_been_named_in_an_alert(nights):
    for one in nights:
        named = set().union(*one.told.values())
        for regions in [] if one.rules.require_new_case else one.significant:
            (signal,) = one.signals_on(regions)
            assert len(regions - named) <= (len(regions) / 2 if signal.dismissed else 0)


def test_a_signal_that_reaches_new_ground_alerts_in_that_very_run(nights):
    had = {}
    for one in nights:
        had = had if one.before else {}
        for step in one.steps:
            signal = step.track
            spread = step.kind != "opened" and not signal.regions <= had.get(signal.id, signal.regions)
            if spread and signal.id in one.told and not (signal.dismissed or one.rules.require_new_case):
                assert step.alerts
            had[signal.id] = signal.regions | (set() if step.kind == "opened" else had[signal.id])


def test_a_rerun_changes_nothing(nights):
    assert [one.rerun for one in nights if one.rerun] == []


def test_a_run_that_could_not_have_seen_a_signal_does_not_end_it(nights):
    for one in nights:
        cut_short = len(one.significant) == one.result.settings.max_clusters
        for step in one.steps:
            barred = step.track.regions & set(one.result.barred_regions) and not step.track.dismissed
            if one.feed.doubt or cut_short or barred or step.track.regions & set(one.feed.silent):
                assert step.kind != "ended"
                assert step.track.misses <= getattr(one.before.get(step.track.id), "misses", 0)


def test_a_job_that_requires_a_new_case_never_alerts_twice_on_the_same_cases(nights):
    last_alert = {}
    for one in nights:
        before = dict(last_alert)  # A parent's alert of this very night tells nothing of a piece's cases.
        for step in one.steps:
            if step.alerts and one.rules.require_new_case and step.kind != "opened":
                assert one.result.clusters[step.cluster].series[0].start_date > last_alert[step.track.id]
            if step.alerts or step.kind == "opened":
                last_alert[step.track.id] = one.result.end_date if step.alerts else before[step.split_from]
