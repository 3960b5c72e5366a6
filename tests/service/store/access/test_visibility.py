"""Where small counts are hidden, a viewer gets only the fields that someone has classified."""

import logging
import re
from dataclasses import replace
from typing import get_args

import pytest
from flask import g, render_template_string
from google.protobuf import descriptor_pool

from paretoscan import Result, Settings
from paretoscan.results.records import Cluster, RegionCount
from paretoscan_service.alerts.facts import Facts
from paretoscan_service.server.api.rights import RIGHTS
from paretoscan_service.server.api.servicers import SERVICERS
from paretoscan_service.server.api.small_counts import hide_small_counts
from paretoscan_service.server.web.app import create_app
from paretoscan_service.store import tables
from paretoscan_service.store.access import visibility
from paretoscan_service.store.access.hidden_results import hide_in_result
from paretoscan_service.store.access.roles import Caller
from paretoscan_service.store.runtime import Runtime
from paretoscan_service.v1 import runs_pb2
from tests.harness import table

VIEWER = Caller("viewer", hide_under=5)
CURE = (
    "Viewers do not get these. Classify each in FIELDS of paretoscan_service/store/access/visibility.py, "
    "as shown, hidden, unless_small, worded or error"
)


def unclassified(message, seen):
    if message.name in visibility.SHOWN_WHOLE or message.name in seen:
        return
    seen.add(message.name)
    for field in message.fields:
        rule, inner = visibility.rule_for(message.name, field.name), field.message_type
        if inner and inner.GetOptions().map_entry:
            inner = inner.fields_by_name["value"].message_type
        if rule is None:
            yield f"{message.name}.{field.name}"
        elif inner and rule is not visibility.hidden:
            yield from unclassified(inner, seen)


def test_each_field_that_a_viewer_can_be_sent_is_classified():
    services = map(descriptor_pool.Default().FindServiceByName, SERVICERS)
    methods = [method for service in services for method in service.methods]
    answers = [one.output_type for one in methods if one.name in RIGHTS and VIEWER.may(RIGHTS[one.name])]
    seen = set()
    missing = [name for answer in answers for name in unclassified(answer, seen)]
    assert not missing, f"{CURE}: {missing}"
    assert {"Zone", "Alert", "Import"} <= seen


def test_each_field_of_the_engines_result_is_classified():
    fields = [(model.__name__, name) for model in (Result, Cluster) for name in model.model_fields]
    missing = [".".join(field) for field in fields if visibility.rule_for(*field) is None]
    assert not missing, f"{CURE}: {missing}"


def test_each_fact_of_an_alert_is_classified():
    fields = [(model.__name__, name) for model in get_args(Facts) for name in model.model_fields]
    missing = [".".join(field) for field in fields if visibility.rule_for(*field) is None]
    assert not missing, f"{CURE}: {missing}"
    assert ("SignalNews", "cluster") in fields


def test_each_field_that_the_console_reads_is_classified(site, guarded, caplog):
    site.add_grid()
    site.add_job(schedule="0 6 * * *")
    site.deliver(table("2026-03-01", C3=4))
    site.scan(update_signals=True)
    site.deliver(table("2026-03-02", F6=30))
    site.scan(update_signals=True)
    site.client.run_job("nightly")
    app = create_app(replace(guarded.runtime, clock=lambda: site.now.replace(year=2027)))
    routes = [rule.rule for rule in app.url_map.iter_rules() if "GET" in rule.methods]
    routes = [route for route in routes if not route.startswith("/api/")]
    paths = {
        re.sub("<.*?>", number, route) for route in routes for number in ("1", "2", "3", "flu", "nightly")
    }
    headers = {"Authorization": f"Bearer {guarded.secrets['viewer']}"}
    with caplog.at_level(logging.WARNING, "paretoscan_service.server.web.small_counts"):
        statuses = {path: app.test_client().get(path, headers=headers).status_code for path in paths}
    missing = {line.split()[0] for line in caplog.messages if "visibility.py" in line}
    assert not missing, f"{CURE}: {missing}"
    assert 500 not in statuses.values()
    assert {
        statuses[path]
        for path in ("/", "/signals/1", "/signals/2", "/runs/1", "/runs/3", "/jobs/nightly", "/streams/flu")
    } == {200}


@pytest.fixture
def forgotten(monkeypatch):
    """Nobody has classified a cluster's regularity."""
    for kind in ("Zone", "Cluster"):
        monkeypatch.delitem(visibility.FIELDS[kind], "regularity")


def test_the_api_leaves_out_a_field_that_is_not_classified(forgotten):
    cluster = runs_pb2.Cluster(zone={"observed": 30, "regularity": 0.5})
    assert hide_small_counts(cluster, VIEWER) == runs_pb2.Cluster(zone={"observed": 30})


def test_a_report_is_drawn_from_a_result_that_holds_no_secret(forgotten):
    def hidden(observed):
        figures = dict.fromkeys(("expected", "relative_risk", "llr", "regularity"), observed / 7)
        result = Result(
            total_cases=observed,
            settings=Settings(),
            warnings=[f"It is {observed} times the usual."],
            clusters=[Cluster(regions=["A1"], observed=observed, p_value=0.01 / observed, **figures)],
            regions=[RegionCount(region="A1", observed=observed, expected=observed / 7)],
        )
        return hide_in_result(result, 5)

    assert hidden(2) == hidden(4) != hidden(5)
    assert (hidden(30).clusters[0].observed, hidden(30).clusters[0].regularity) == (30, None)


@pytest.mark.parametrize(
    ("caller", "observed", "page"),
    [(VIEWER, 3, "fewer than 5||"), (VIEWER, 30, "30|0.25|"), (Caller("operator"), 3, "3|0.25|0.5")],
)
def test_a_careless_template_tells_a_viewer_nothing(forgotten, caller, observed, page):
    cluster = tables.Cluster(observed=observed, expected=0.25, regularity=0.5)
    template = "{{ one.observed }}|{{ one['expected'] }}|{{ [one]|map(attribute='regularity')|join }}"
    with create_app(Runtime(None)).test_request_context():
        g.caller = caller
        assert render_template_string(template, one=cluster) == page
