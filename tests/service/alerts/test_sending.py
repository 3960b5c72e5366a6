"""Alerts reach real web and mail servers on loopback, whatever becomes of the alerts before them."""

import json
import time
from datetime import timedelta

import pytest
from aiosmtpd.smtp import AuthResult
from apprise import URLBase
from apprise.plugins.custom_json import NotifyJSON
from sqlalchemy import event

from paretoscan_service.alerts import announce, outbox
from paretoscan_service.alerts.addresses import Message, check_address, send
from paretoscan_service.feeds.streams import get_stream
from tests.loopback import Handler, Loopback

NOTE = Message("A title", "A body", is_fault=False)
PASSWORD = "p@ss/w:rd?&#%41 +"


def queue(site, *addresses, values=("one", "two", "three")):
    """An alert for each value, whose title names it."""
    site.add_grid()
    site.add_job(notify=list(addresses))
    with site.database.transaction() as session:
        stream = get_stream(session, "flu")
        for value in values:
            stream.revision += 1  # Each revision is an occasion of its own.
            announce.values_silent(session, stream, [value], site.now)


def named(titles):
    return [title.split('"')[1] for title in titles]


def before_each_post(monkeypatch, act):
    """`act` gets the handler and the title, and returns whether the alert is taken."""

    def post(handler):
        body = json.loads(handler.rfile.read(int(handler.headers["Content-Length"])))
        if act(handler, body["title"]):
            handler.server.alerts.append({**body, "path": handler.path})
            handler.reply(200)

    monkeypatch.setattr(Handler, "do_POST", post)


@pytest.mark.parametrize("status", [400, 500, None], ids=["400", "500", "no answer"])
def test_an_alert_that_a_webhook_refuses_blocks_none_behind_it(site, loopback, monkeypatch, status):
    before_each_post(
        monkeypatch, lambda handler, title: "one" not in title or (status and handler.reply(status))
    )
    queue(site, f"json://{loopback.host}/")
    for later in (0, 1):
        outbox.send_due(site.database, site.now + timedelta(hours=later))
        assert named(loopback.titles) == ["two", "three"]
    assert site.sql("SELECT attempts, error IS NULL FROM alerts ORDER BY id") == [
        (2, False),
        (1, True),
        (1, True),
    ]


def test_a_mail_that_is_refused_blocks_none_behind_it_and_arrives_once_it_is_taken(site, mailbox):
    mailbox.spam = "one"
    queue(site, mailbox.address)
    outbox.send_due(site.database, site.now)
    mailbox.spam = None
    outbox.send_due(site.database, site.now + timedelta(minutes=1))
    assert named(mail["Subject"] for mail in mailbox.mails) == ["two", "three", "one"]


def test_an_address_that_is_slow_to_fail_holds_up_no_other_and_each_alert_still_gets_its_try(
    site, loopback, monkeypatch
):
    tried = []

    def act(handler, title):
        if handler.path == "/slow":
            tried.append(title)
        return handler.path == "/team" or "three" in title

    before_each_post(monkeypatch, act)
    monkeypatch.setattr(outbox, "PATIENCE_SECONDS", 0)  # Every failure is then a slow one.
    queue(site, f"json://{loopback.host}/slow", f"json://{loopback.host}/team")
    outbox.send_due(site.database, site.now)
    assert (named(tried), named(loopback.titles)) == (["one"], ["one", "two", "three"])
    for later in (1, 2):  # By each of these rounds, every alert is due again.
        outbox.send_due(site.database, site.now + timedelta(hours=later))
    assert named(alert["title"] for alert in loopback.alerts if alert["path"] == "/slow") == ["three"]
    assert len(loopback.alerts) == 4


def test_an_alert_that_cannot_be_worded_is_sent_without_a_count_and_blocks_none(site, loopback):
    queue(site, f"json://{loopback.host}/", values=["one", "two"])
    site.sql("""UPDATE alerts SET facts = '{"about": "else"}', body = '3 cases' WHERE id = 1 RETURNING id""")
    outbox.send_due(site.database, site.now, hide_under=5)
    assert loopback.titles == ["flu: alert 1", 'flu: "two" stopped being reported']
    assert "only an operator" in loopback.alerts[0]["message"]


def test_a_webhook_slower_than_apprise_and_the_database_would_wait_gets_an_alert_once(
    site, loopback, monkeypatch
):
    def impatient(connection):
        connection.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = 400")

    before_each_post(monkeypatch, lambda *_: time.sleep(0.6) or True)
    monkeypatch.setattr(URLBase, "socket_read_timeout", 0.1)
    queue(site, f"json://{loopback.host}/", values=["one"])
    event.listen(site.database.engine, "begin", impatient)
    for later in (0, 1):
        outbox.send_due(site.database, site.now + timedelta(hours=later))
    event.remove(site.database.engine, "begin", impatient)
    assert named(loopback.titles) == ["one"]
    assert "no answer came in time" in send(f"json://{loopback.host}/?rto=0.1", NOTE)


@pytest.mark.parametrize("mark", ["?", "&"])
@pytest.mark.parametrize("query", ["", "?-team=north"])
def test_overflow_can_be_added_to_an_address_with_or_without_a_query(loopback, monkeypatch, mark, query):
    monkeypatch.setattr(NotifyJSON, "body_maxlen", 200)
    monkeypatch.setattr(NotifyJSON, "request_rate_per_sec", 0)
    monkeypatch.setenv("HOOK", f"json://{loopback.host}/hook{query}")
    address, words = f"${{HOOK}}{mark}overflow=split", [f"word{number}" for number in range(60)]
    check_address(address)
    assert send(address, NOTE._replace(body=" ".join(words))) is None
    assert len(loopback.alerts) > 1
    assert " ".join(alert["message"] for alert in loopback.alerts).split() == words
    assert {alert["path"] for alert in loopback.alerts} == {"/hook" + query.replace("-", "")}


def test_a_webhook_is_trusted_by_the_systems_authorities(certificate, monkeypatch):
    for name in ("REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE"):
        monkeypatch.delenv(name, raising=False)
    server = Loopback()
    server.socket = certificate.serving().wrap_socket(server.socket, server_side=True)
    with server.serving():
        assert "certificate" in send(f"jsons://{server.host}/", NOTE)
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate.cert))
        assert send(f"jsons://{server.host}/", NOTE) is None
    assert server.titles == [NOTE.title]


@pytest.mark.parametrize("mode", ["starttls", "ssl"])
def test_mail_goes_over_tls_with_a_password_and_only_to_a_server_that_is_trusted(
    mail_server, certificate, monkeypatch, mode
):
    offered = []

    def sign_in(_server, _session, _envelope, _mechanism, given):
        offered.append(given.password.decode())
        return AuthResult(success=(given.login, offered[-1]) == (b"scan", PASSWORD), handled=False)

    tls = {"ssl": certificate.serving(), "auth_require_tls": False}
    if mode == "starttls":
        tls = {"tls_context": certificate.serving(), "require_starttls": True, "auth_required": True}
    box = mail_server(authenticator=sign_in, **tls)
    address = box.address.replace("mailto://", "mailtos://scan:${MAIL_PASSWORD}@") + f"&mode={mode}"
    check_address(address)

    monkeypatch.setenv("MAIL_PASSWORD", PASSWORD)
    assert ("certificate" in send(address, NOTE), offered) == (True, [])
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate.cert))
    assert send(address, NOTE) is None
    monkeypatch.setenv("MAIL_PASSWORD", "mistyped")
    fault = send(address, NOTE)
    assert ("password" in fault, "mistyped" in fault) == (True, False)
    assert (box.recipients, box.mails[0]["Subject"]) == (["team@example.org"], NOTE.title)


def test_mail_keeps_accents_long_lines_and_line_breaks_as_text(mailbox):
    title, body = "São João\r\nBcc: other@example.org", "Köln & <b>東京</b>\n.\n" + "long " * 400 + "end"
    assert send(mailbox.address, Message(title, body, is_fault=False)) is None
    (mail,) = mailbox.mails
    assert (mail["Subject"].split(), mail["Bcc"]) == (title.split(), None)
    assert mailbox.recipients == ["team@example.org"]
    assert mail.get_body(["plain"]).get_content().split() == body.split()
