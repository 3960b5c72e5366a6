"""A setting must change a null's key, or else leave the null exactly as it was."""

import numpy as np
import pytest

import paretoscan
from paretoscan import Settings
from paretoscan.models import MODELS, model_class
from paretoscan.search.significance.store import MemoryStore
from paretoscan.terms.settings.traits import values_with
from tests.engine import toys
from tests.engine.released_scans import AREA, BY_AGE, PEOPLE_BY_AGE

BASE = {"method": "circular", "time": "prospective", "max_periods": 3, "replicates": 64}
FRONT, TREE = {"method": "pareto"}, {"method": "spanning-tree", "stop": "smooth"}
REFERENCE = {"reference_start": "2024-01-02", "reference_end": "2024-01-09"}
SPATIAL = {"time": "none", "max_periods": None}
ALWAYS_IN_KEY = {"outcome", "censored", "weight", "max_size_share"}
"""These need other data than the tests here have."""
CHANGES = {
    "method": "elliptic",
    "regularity": (FRONT, "connectivity"),
    "model": "permutation",
    "direction": "low",
    "strength": ({"method": "elliptic"}, 1),
    "effort": (FRONT, 0.2),
    "stop": (TREE, "early"),
    "smooth_after": (TREE, 2),
    "max_mid_p": ({"method": "flexible", "max_regions": 5}, 0.3),
    "max_regions": 2,
    "max_evolved_regions": (FRONT, 2),
    "max_share": 0.1,
    "max_radius": 2,
    "min_cases": 12,
    "min_relative_risk": 2,
    "max_clusters": 1,
    "list_under": 0.5,
    "allow_unseen": True,
    "adjust_absence": False,
    "border": (FRONT, "zone"),
    "sequential": True,
    "link_empty": True,
    "replicates": 30,
    "seed": 2,
    "exact_null": True,
    "exact_shares": True,
    "time": "retrospective",
    "period": "week",
    "week_start": ({"period": "week"}, "friday"),
    "start_date": "2024-01-02",
    "end_date": "2024-01-13",
    "lag": 1,
    "min_periods": 2,
    "max_periods": 2,
    "interval_days": 7,
    "history": 0,
    "rule": "any case",
    "scattered": ({"model": "baseline"}, True),
    "adjust": [],
    "adjust_weekday": ({"model": "permutation"}, True),
    "adjust_trend": True,
    "adjust_delay": False,
    "only": "age=old",
    "subgroups": "age",
    "tree": "age=prefix",
    "exclude": "2024-01-13..2024-01-14:r003",
    "exclude_baseline": ({"model": "forecast"}, "2024-01-03..2024-01-04:r003"),
    "break_date": ({"model": "forecast"}, "2024-01-03"),
    "streams_by": "age",
    "adjust_streams": ({"streams_by": "age"}, True),
    "controls_where": ({"model": "bernoulli", "controls_where": "age=old"}, "age=young"),
    "trend": "linear",
    "trend_percent": 500,
    "stratify_periods": True,
    "adjust_place": True,
    "known_risk": "2:r003",
    "include_temporal": True,
    "include_spatial": ({"time": "retrospective"}, True),
    "repeat_places": ({"time": "retrospective"}, True),
    "overlap": "any",
    "max_reported_share": 0.1,
    "gini": (SPATIAL, "also"),
    "oliveira": (SPATIAL, 5),
    "drill_down": 0.5,
    "reference_start": (REFERENCE, "2024-01-05"),
    "reference_end": (REFERENCE, "2024-01-05"),
}
"""For each setting: another value, perhaps after the settings that it needs."""


class Recorder(MemoryStore):
    """Forgets every null, so that each scan builds its own."""

    def __init__(self):
        super().__init__()
        self.built = {}

    def save(self, key, number, chunk):
        self.built[key.digest, number] = chunk


def nulls(settings):
    store = Recorder()
    paretoscan.scan(AREA, BY_AGE, PEOPLE_BY_AGE, nulls=store, **BASE | settings)
    return store.built


@pytest.mark.parametrize("name", Settings.model_fields)
def test_a_setting_gives_a_new_key_or_the_same_null(name):
    if name in ALWAYS_IN_KEY:
        assert name in values_with("in_null_key", Settings())
        return
    assert name in CHANGES, "add the new setting to CHANGES"
    needs, value = CHANGES[name] if isinstance(CHANGES[name], tuple) else ({}, CHANGES[name])
    before, after = nulls(needs), nulls(needs | {name: value})

    assert before
    assert after
    assert all(after[key] == chunk for key, chunk in before.items() if key in after)


def test_the_settings_that_models_list_are_those_that_other_models_refuse():
    listed = {option for name in MODELS for option in model_class(name).options}
    assert listed & Settings.model_fields.keys() == values_with("per_model", Settings()).keys()


def test_the_limits_that_a_user_set_outlive_a_change_of_method():
    chosen = Settings(max_regions=100, max_evolved_regions=20)

    for settings in (chosen, chosen.resolved()):
        assert settings.changed(method="circular").max_regions == 100
        assert settings.changed(max_regions=40).resolved().max_evolved_regions == 20
    assert Settings().resolved().changed(seed=2).changed(method="circular").max_regions is None


def test_days_that_were_delivered_without_a_case_are_scanned_as_rows_of_zero_would_be():
    counts = np.zeros((14, len(AREA)), int)
    counts[[4, 5, 8, 9], 3] = 5
    rows, people = toys.dated(AREA, counts), toys.column(AREA, 1)
    span = rows["date"].min().date(), rows["date"].max().date()

    told = paretoscan.scan(AREA, rows[rows["cases"] > 0], people, delivered=[span], **BASE | {"lag": 4})
    assert told == paretoscan.scan(AREA, rows, people, **BASE | {"lag": 4})
    assert (told.start_date, told.clusters[0].observed) == (span[0], 10)
