"""Which addresses hold a secret. Nothing here connects to any of them."""

import pytest

from paretoscan.terms.errors import InputError
from paretoscan_service.alerts.addresses import check_address
from paretoscan_service.definitions.credentials import conceal, expand_address, refuse_written_secret

FEED = "https://feed.invalid/counts.csv"


@pytest.mark.parametrize(
    "text",
    [
        f"{FEED}?keyword=measles&author=cdc&country=turkey&monkey=1&passengers=1&bypass=0&sort_key=date",
        f"{FEED}?$where=disease='mpox'&auth_type=none&health_authority=north&token_url=x&keys=a,b",
        "https://feed.invalid:8443/counts.csv?contact=me@x.org",
        "https://feed.invalid:8443?contact=me@x.org",
        "https://[::1]:8443/by/me@x.org",
        "postgresql://me@feed.invalid:5432/cases?sslkey=/etc/ssl/me.key&passfile=/etc/pgpass&sslmode=require",
        "postgresql://me:${PASSWORD}@feed.invalid/cases?require_auth_method=scram",
        "X-App-Token: ${TOKEN}",
        "X-Keyword: measles",
    ],
)
def test_a_harmless_address_is_taken(text):
    assert refuse_written_secret("--url", text) is None


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{FEED}?$limit=5&{name}=hunter2"
            for name in (
                *("$$app_token", "%24%24app_token", "token", "key", "apikey", "apiKey", "subscription-key"),
                *("serviceKey", "client_secret", "sslpassword", "X-Amz-Signature", "sig", "auth", "pass"),
            )
        ),
        "postgresql://me:hun/ter?2@feed.invalid/cases",
        "postgresql://me@x.org:1234@feed.invalid/cases",
        "mssql+pyodbc:///?odbc_connect=SERVER%3Dfeed.invalid%3BPWD%3Dhunter2",
        "X-App-Token: hunter2",
        "Authorization: ApiToken hunter2",
        "Cookie: session=hunter2",
    ],
)
def test_a_secret_is_refused_wherever_it_is_written(text):
    with pytest.raises(InputError, match="never stored"):
        refuse_written_secret("--url", text)


@pytest.mark.parametrize("host", ["mail.invalid", "mail.invalid:25", "me:${PASSWORD}@mail.invalid:587"])
def test_mail_can_name_its_sender_and_recipient(host):
    assert check_address(f"mailto://{host}?from=me@x.org&to=you@x.org") is None


def test_a_host_and_port_from_the_environment_are_not_escaped_for_a_later_at_sign(monkeypatch):
    monkeypatch.setenv("RELAY", "mail.invalid:25")
    assert expand_address("mailto://${RELAY}?to=you@x.org") == "mailto://mail.invalid:25?to=you@x.org"


def test_a_token_within_a_whole_address_is_taken_out_of_messages(monkeypatch):
    monkeypatch.setenv("FEED", f"{FEED}?$$app_token=hunter2")
    assert conceal("hunter2 is not valid", ["${FEED}"]) == "${FEED} is not valid"
