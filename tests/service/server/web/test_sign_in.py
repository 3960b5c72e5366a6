import json
from dataclasses import replace

import pytest

from paretoscan_service.server.web import access
from paretoscan_service.store.access import tokens
from tests.pages import Page
from tests.service.server.web.console import Console


@pytest.fixture
def console(site):
    return Console(replace(site.runtime, require_tokens=True, hide_under=5))


@pytest.fixture
def sign_in(site, console):
    def as_role(role, **fields):
        with site.database.transaction() as session:
            secret = tokens.create_token(session, f"a-{role}", role, site.now)[1]
        return console.http.post("/sign-in", data=console.form("/runs", 401) | {"secret": secret} | fields)

    return as_role


def test_signing_in_leads_to_the_page_that_was_asked_for_until_signing_out(console, sign_in):
    assert sign_in("viewer").location == "/runs"
    assert console.http.get_cookie("paretoscan_token").http_only
    assert "a-viewer, viewer" in console.page("/runs").text
    copy = console.http.get_cookie("paretoscan_token").value
    assert console.http.post("/sign-in", data=console.form("/runs") | {"secret": copy}).status_code == 401
    assert "Sign in" in console.send("/runs", "/sign-out", 401).text
    console.http.set_cookie("paretoscan_token", copy)
    assert "This sign-in has ended" in console.page("/runs", 401).text
    assert console.http.get("/api/v1/runs").status_code == 401


def test_a_sign_in_ends_by_itself(site, console, sign_in):
    sign_in("viewer")
    site.now += tokens.LONGEST_SIGN_IN
    assert "This sign-in has ended" in console.page("/runs", 401).text


@pytest.mark.parametrize(
    "target", ["//elsewhere.example", "https://elsewhere.example", "/\\elsewhere.example"]
)
def test_signing_in_never_leads_to_another_site(sign_in, target):
    assert sign_in("viewer", next=target).location == "/"


def test_wrong_and_revoked_tokens_are_told_so(site, console, sign_in):
    wrong = console.http.post("/sign-in", data=console.form("/", 401) | {"secret": "guess"})
    assert (wrong.status_code, "not known" in Page(wrong.text).text) == (401, True)
    sign_in("operator")
    with site.database.transaction() as session:
        tokens.revoke_token(session, "a-operator", site.now)
    assert "was revoked" in console.page("/", 401).text


def test_route_without_a_role_is_refused(console, sign_in, monkeypatch):
    sign_in("admin")
    monkeypatch.delitem(access.RIGHTS, "today.page")
    assert "has not been given a role" in console.page("/", 403).text


def audited(site):
    return site.sql("SELECT token, action, refused FROM audit_entries WHERE token IS NOT NULL ORDER BY id")


def test_operator_acts_under_the_name_of_the_token_and_is_audited(site, opened, console, sign_in):
    sign_in("operator")
    page = console.send("/signals/1", "/signals/1", response="acknowledged", actor="someone else")
    assert "Acknowledged by a-operator" in page.text
    console.send("/runs/1", "/runs/1/rescan", seed="7")
    console.send("/runs/2", "/runs/2/cancel")
    actions = ["AcknowledgeSignal", "RepeatRun", "CancelRun"]
    assert audited(site) == [("a-operator", action, False) for action in actions]
    ((details,),) = site.sql("SELECT details FROM audit_entries WHERE action = 'RepeatRun'")
    assert json.loads(details)["settings"]["seed"] == 7


def test_viewer_is_offered_no_form_and_cannot_send_one(site, opened, console, sign_in):
    sign_in("viewer")
    assert [form["action"] for form in console.page("/signals/1").all("form")] == ["/sign-out"]
    console.send("/signals/1", "/signals/1", 403, response="dismissed")
    assert site.sql("SELECT review FROM signals") == [("pending",)]
    assert audited(site) == [("a-viewer", "DismissSignal", True)]


@pytest.mark.parametrize(("role", "told"), [("viewer", False), ("operator", True)])
def test_small_counts_are_hidden_from_viewers_on_every_page(site, console, sign_in, role, told):
    site.add_grid()
    site.add_job()
    site.deliver("region,date,cases\nB2,2026-03-01,4\n")
    site.scan(update_signals=True)
    sign_in(role)
    for path in ("/", "/signals", "/signals/1", "/runs/1", "/runs/1/report"):
        text = console.page(path).text
        # Four cases over 36 equal squares leave 0.11 expected in each.
        assert ["4 cases" in text, "0.11" in text] == [told] * 2
        if path not in ("/", "/signals"):
            assert ("Chance alone would give" in text) == told
        assert told or "p = " not in text
        assert ("than 5 cases" in text) != told
