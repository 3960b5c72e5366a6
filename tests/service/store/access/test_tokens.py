"""Tokens, TLS, and the addresses that need them."""

import re
import socket
import ssl
from datetime import timedelta

import grpc
import httpx
import pytest

from paretoscan_service.definitions.addresses import check_exposure
from paretoscan_service.v1.signals_pb2 import AnnotateSignalRequest, WatchSignalsRequest
from tests.harness import command, table


def test_token_is_stored_hashed_and_works_until_it_expires(site):
    secret = site.cli("tokens", "add", "board", "--role", "viewer", "--days", 36525).out.strip()
    stored = site.sql("SELECT tokens::text FROM tokens UNION ALL SELECT details FROM audit_entries")
    assert secret[-20:] not in str(stored) + site.cli("tokens", "list", "--format", "json").out
    site.cli("jobs", "list", "--token", secret)
    assert "needs the role admin" in site.cli("tokens", "list", "--token", secret, status=2).err
    assert "choose another" in site.cli("tokens", "add", "board", "--role", "admin", status=2).err
    site.now += timedelta(days=73000)
    assert 'The token "board" expired' in site.cli("jobs", "list", "--token", secret, status=2).err


def test_revoking_a_token_also_ends_its_open_streams(site, guarded):
    site.add_grid()
    site.add_job()
    site.deliver(table("2026-03-01", 1, C3=14))
    site.scan(update_signals=True)
    news = guarded["viewer"].signals.WatchSignals(WatchSignalsRequest(), timeout=60)
    next(news)
    site.cli("tokens", "revoke", "viewer")
    site.client.signals.AnnotateSignal(AnnotateSignalRequest(id=1, note="confidential"))
    with pytest.raises(grpc.RpcError, match="was revoked"):
        next(news)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--listen", "0.0.0.0:0"], "needs --tls-cert and --tls-key, and --require-tokens"),
        (["--listen", "[::]:0", "--require-tokens"], "needs --tls-cert and --tls-key."),
        (["--web", "0.0.0.0:0"], "--web 0.0.0.0:0 is open to other machines"),
        (["--tls-cert", __file__], "go together"),
        (["--tls-cert", __file__, "--tls-key", __file__], "takes a PEM certificate"),
    ],
)
def test_unprotected_address_is_refused_before_anything_starts(flags, message):
    refused = command("serve", "--database", "not an address", *flags)
    assert (refused.status, message in refused.err) == (2, True)


def test_open_address_needs_both_tls_and_tokens_or_a_proxy():
    with pytest.raises(ValueError, match="needs --require-tokens"):
        check_exposure("--listen", "0.0.0.0:1", tls=True, tokens=False, proxy=False)
    check_exposure("--listen", "0.0.0.0:1", tls=True, tokens=True, proxy=False)
    check_exposure("--listen", "0.0.0.0:1", tls=False, tokens=False, proxy=True)
    check_exposure("--listen", "[::1]:1", tls=False, tokens=False, proxy=False)


def test_daemon_with_tls_and_a_first_token_serves_api_and_metrics(serve, database, certificate):
    (cert, key), url = certificate, database.url.render_as_string()
    daemon = serve("--database", url, "--tls-cert", cert, "--tls-key", key, "--require-tokens").ready()
    assert "paretoscan tokens bootstrap" in daemon.log.read_text()
    secret = command("tokens", "bootstrap", "first", "--database", url).out.strip()

    assert "all is well" in daemon.cli("status", "--tls-ca", cert, "--token", secret).out
    assert "needs a token" in daemon.cli("status", "--tls-ca", cert, status=2).err
    assert "No daemon answers" in daemon.cli("status", "--token", secret, status=1).err

    console = httpx.URL(re.search(r'Console at (https[^"]+)', daemon.log.read_text())[1])
    with (
        socket.create_connection((console.host, console.port)),  # A silent caller holds up nobody.
        httpx.Client(
            verify=ssl.create_default_context(cafile=cert), trust_env=False, base_url=console
        ) as web,
    ):
        assert web.get("metrics").status_code == 401
        metrics = web.get("metrics", headers={"Authorization": f"Bearer {secret}"}).text
    assert 'paretoscan_request_seconds_count{code="UNAUTHENTICATED",method="GetStatus"} 1.0' in metrics
    assert secret not in daemon.log.read_text()
