"""One GET at a time: its credentials, its redirects, its compression and the server's rate limit."""

import io
import json
import logging
import re
import threading
import time
import zlib
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cached_property
from typing import Any

import httpx

from paretoscan.inputs import limits
from paretoscan.inputs.formats.files import gunzip
from paretoscan_service.definitions.credentials import expand, expand_address
from paretoscan_service.definitions.errors import UnavailableError
from paretoscan_service.definitions.options import StreamOptions

# These log each address and header, credentials included.
for _name in ("httpx", "httpcore"):
    logging.getLogger(_name).setLevel(logging.WARNING)

_MOST_REDIRECTS = 5
_PAUSES = (1.0, 2.0, 4.0, 8.0, None)
"""Seconds to wait for a server that is busy or behind, and does not say how long."""
_NAME = "The pulled file"
_JSON_START = re.compile(rb'(\xef\xbb\xbf)?\s*(\{\s*["}]|\[\s*[\[{\]])')


@dataclass(frozen=True)
class Answer:
    response: httpx.Response
    body: bytes

    @property
    def url(self) -> httpx.URL:
        return self.response.url

    @property
    def is_out_of_date(self) -> bool:
        """Socrata's replicas answer 200 while they lag behind an update. Another try may reach another."""
        return bool(self.response.headers.get("X-SODA2-Data-Out-Of-Date", "").lower() == "true")

    @cached_property
    def document(self) -> Any:
        """Its JSON, or None if it is in another format."""
        if not _JSON_START.match(self.body):
            return None
        try:
            return json.loads(self.body)
        except (ValueError, RecursionError):
            raise UnavailableError("the answer is JSON that is damaged or cut short") from None

    @property
    def complaint(self) -> str | None:
        """What its JSON says went wrong. ArcGIS says so with the status 200, and so do some proxies."""
        said = self.document
        if not isinstance(said, dict):
            return None
        if not (said.get("error") or said.get("success") is False or said.get("status") == "ERROR"):
            return None
        error = said.get("error")
        if isinstance(error, dict):
            parts = (
                [error.get(key) for key in ("code", "message", "details")] if "message" in error else [error]
            )
        else:
            parts = [error if isinstance(error, str) else None, said.get("message")]
        return " ".join(str(part) for part in parts if part) or "no reason"


class Web:
    """The requests of one pull. Credentials go only to the stream's own host."""

    def __init__(self, client: httpx.Client, definition: StreamOptions, abandoned: threading.Event) -> None:
        assert definition.url is not None
        self.definition = definition
        self.url = httpx.URL(expand_address(definition.url))
        pairs = (header.split(":", 1) for header in definition.header)
        self._headers = {name.strip(): expand(value).strip() for name, value in pairs}
        self._client, self._abandoned = client, abandoned
        self._deadline = time.monotonic() + definition.timeout_seconds
        self._size = 0

    def get(self, url: httpx.URL) -> Answer:
        """A whole answer that reports no error, from a server that is up to date."""
        for pause in _PAUSES:
            if not (answer := self._when_free(url)).is_out_of_date:
                return answer
            if pause is None or time.monotonic() + pause > self._deadline:
                break
            self._abandoned.wait(pause)
        raise UnavailableError("Socrata answered from a copy that it says is out of date. Try again later")

    def _when_free(self, url: httpx.URL) -> Answer:
        for pause in _PAUSES:
            answer = self._followed(url)
            if pause is None or (wait := _wait_asked(answer, pause)) is None:
                break
            if time.monotonic() + wait > self._deadline:
                raise UnavailableError(
                    f"the server is busy or limits our requests, and asks for a wait of {wait:.0f} seconds. "
                    "Raise --timeout-seconds, or send a token with --header"
                )
            self._abandoned.wait(wait)
        status, complaint = answer.response.status_code, answer.complaint
        if status != httpx.codes.OK:
            said = f": {complaint}" if complaint else ""
            raise UnavailableError(f"the server answered {status} {answer.response.reason_phrase}{said}")
        if complaint:
            raise UnavailableError(f"the server reported an error: {complaint}")
        return answer

    def _followed(self, url: httpx.URL) -> Answer:
        for _ in range(_MOST_REDIRECTS + 1):
            response = self._client.send(self._request(url), stream=True)
            if response.next_request is None:
                return Answer(response, self._body(response))
            response.close()
            url = response.next_request.url
        raise UnavailableError(f"the server redirected it more than {_MOST_REDIRECTS} times")

    def _request(self, url: httpx.URL) -> httpx.Request:
        if self._abandoned.is_set():
            raise TimeoutError
        headers = httpx.Headers({"Accept-Encoding": "gzip"})
        same_origin = (url.scheme, url.netloc) == (self.url.scheme, self.url.netloc)
        if same_origin:
            headers.update(self._headers)
        if self.url.userinfo and url.netloc == self.url.netloc and (same_origin or url.scheme == "https"):
            url = url.copy_with(userinfo=self.url.userinfo)
        return self._client.build_request("GET", url, headers=headers)

    def _body(self, response: httpx.Response) -> bytes:
        """Unpacked here, because httpx stops after gzip's first member and takes one that is cut short."""
        gathered = io.BytesIO()
        for block in response.iter_raw():
            if self._abandoned.is_set():
                raise TimeoutError
            gathered.write(block)
            limits.check_size(_NAME, self._size + gathered.tell())
        body = gathered.getvalue()
        for coding in reversed(response.headers.get_list("Content-Encoding", split_commas=True)):
            body = unpacked(body, coding.lower())
        self._size += len(body)
        limits.check_size(_NAME, self._size)
        return body


def unpacked(body: bytes, coding: str) -> bytes:
    """Codings that are no compression, such as a character set named by mistake, are passed over."""
    try:
        if coding in ("gzip", "x-gzip"):
            body = gunzip(io.BytesIO(body), _NAME)
        elif coding == "deflate":
            has_header = body[:1] == b"\x78"
            inflater = zlib.decompressobj(zlib.MAX_WBITS if has_header else -zlib.MAX_WBITS)
            body = inflater.decompress(body, limits.MAX_BYTES + 1)
            limits.check_size(_NAME, len(body))
            if not inflater.eof or inflater.unused_data:
                raise EOFError
    except (EOFError, OSError, zlib.error):
        raise UnavailableError(f"the answer is packed with {coding}, and is damaged or cut short") from None
    limits.check_size(_NAME, len(body))
    return body


def _wait_asked(answer: Answer, pause: float) -> float | None:
    """Seconds until the request may be sent again, or None if the server is not asking for that.

    Socrata answers 202 while it works on a query. ArcGIS puts its 429 into the body of a 200.
    """
    status, after = answer.response.status_code, answer.response.headers.get("Retry-After", "").strip()
    if status == httpx.codes.OK and "too many requests" in (complaint := answer.complaint or "").lower():
        seconds = re.search(r"Retry after (\d+) sec", complaint)
        return float(seconds[1]) if seconds else pause
    if status not in (202, 429) and not (status == 503 and after):
        return None
    try:
        if after.isdecimal():
            return float(after)
        return max((parsedate_to_datetime(after) - datetime.now(UTC)).total_seconds(), 0)
    except (ValueError, TypeError):
        return pause
