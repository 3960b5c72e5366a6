"""A real SMTP server, aiosmtpd, on a free loopback port."""

import asyncio
import email
import email.policy
import threading
from contextlib import ExitStack, contextmanager

import pytest
from aiosmtpd.smtp import SMTP


class Mailbox:
    """It refuses each mail whose subject holds the word `spam`."""

    def __init__(self):
        self.mails, self.recipients, self.spam, self.port = [], [], None, None

    @property
    def address(self):
        return f"mailto://127.0.0.1:{self.port}?from=scan@example.org&to=team@example.org"

    async def handle_DATA(self, _server, _session, envelope):  # noqa: N802
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        if self.spam and self.spam in mail["Subject"]:
            return "550 It looks like spam"
        self.mails.append(mail)
        self.recipients += envelope.rcpt_tos
        return "250 OK"


@contextmanager
def _serving(ssl=None, **options):
    box, loop = Mailbox(), asyncio.new_event_loop()
    server = loop.run_until_complete(
        loop.create_server(lambda: SMTP(box, hostname="test", loop=loop, **options), "127.0.0.1", 0, ssl=ssl)
    )
    box.port = server.sockets[0].getsockname()[1]
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    yield box
    loop.call_soon_threadsafe(loop.stop)
    thread.join()
    server.close()
    for task in asyncio.all_tasks(loop):
        task.cancel()
    loop.run_until_complete(asyncio.sleep(0))
    loop.close()


@pytest.fixture
def mail_server():
    """Starts one with the options of aiosmtpd's `SMTP`. With `ssl`, it speaks TLS from the start."""
    with ExitStack() as servers:
        yield lambda **options: servers.enter_context(_serving(**options))


@pytest.fixture
def mailbox(mail_server):
    return mail_server()
