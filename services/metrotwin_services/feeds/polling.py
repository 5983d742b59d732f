"""Polls a feed's URL. No message made here quotes a header, a path, a query or a response."""

import logging
import re
import threading
import time
from collections.abc import Sequence

import httpx

from metrotwin.formats.feeds.content import MAX_FEED_BYTES, FeedReader
from metrotwin.model.errors import InputError
from metrotwin.model.observation import Delivery, Fault, failed
from metrotwin_services.feeds.live import Deliver
from metrotwin_services.guard import is_loopback

TIMEOUT_S = 10.0
"""For each wait on the server, and for the whole of a response's body."""
LONGEST_WAIT_S = 120.0
MAX_REDIRECTS = 3

_HEADER = re.compile(r"\s*([\w!#$%&'*+.^`|~-]+)\s*:\s*([!-~][ -~]*?)\s*", re.ASCII)

log = logging.getLogger(__name__)
logging.getLogger("httpx").setLevel(logging.WARNING)  # it logs each URL


class _PollError(Exception):
    def __init__(self, reason: str, detail: str, wait_s: float = 0.0):
        self.reason, self.detail, self.wait_s = reason, detail, wait_s


def parse_headers(lines: Sequence[str]) -> dict[str, str]:
    found = [_HEADER.fullmatch(line) for line in lines]
    if not all(found):
        raise InputError("should be `Name: value`, in ASCII", place="--feed-header")
    return {each[1]: each[2] for each in found if each}


class Poller:
    def __init__(self, url: str, headers: dict[str, str], every_s: float, reader: FeedReader):
        try:
            self._url = httpx.URL(url)
        except httpx.InvalidURL:
            raise InputError("is not a valid URL", place="--feed") from None
        if not self._url.host:
            raise InputError("the URL names no host", place="--feed")
        self._headers, self._every_s, self._reader = headers, every_s, reader
        self._name = f"the feed at {self._url.netloc.decode()}"
        self._newest_s = 0

    def run(self, deliver: Deliver, stop: threading.Event) -> None:
        failures = 0
        with httpx.Client(
            timeout=TIMEOUT_S,
            headers={"user-agent": "metrotwin", "accept-encoding": "gzip"},
            trust_env=not is_loopback(self._url.host),
        ) as client:
            while not stop.is_set():
                began_s, wait_s = time.monotonic(), self._every_s
                try:
                    deliver(self._news(self._fetch(client)))
                    failures = 0
                except _PollError as error:
                    failures += 1
                    wait_s = back_off_s(self._every_s, failures, error.wait_s)
                    log.warning("%s %s; trying again in %.0f s", self._name, error.detail, wait_s)
                    deliver([failed(error.reason, f"{self._name} {error.detail}")])
                    began_s = time.monotonic()
                stop.wait(began_s + wait_s - time.monotonic())

    def _fetch(self, client: httpx.Client) -> bytes:
        url = self._url
        try:
            for _ in range(MAX_REDIRECTS + 1):
                # The headers are for the server that was named, not for one that it points to.
                is_named = (url.scheme, url.netloc) == (self._url.scheme, self._url.netloc)
                with client.stream("GET", url, headers=self._headers if is_named else {}) as answer:
                    if not answer.next_request:
                        return _body(answer)
                    url = answer.next_request.url
        except httpx.TimeoutException:
            raise _PollError("timed out", f"gave no answer within {TIMEOUT_S:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL, ValueError) as error:
            raise _PollError("failed", f"could not be read ({type(error).__name__})") from None
        raise _PollError("failed", f"redirects more than {MAX_REDIRECTS} times")

    def _news(self, body: bytes) -> list[Delivery]:
        """Of a log that is served whole each time, only what is new."""
        if not body:
            raise _PollError("empty", "sent an empty response")
        deliveries = self._reader.read(body, self._name)
        if not (usable := [each for each in deliveries if each.made_s is not None]) and deliveries:
            detail = f"sent {len(body):,} bytes that are cut short or are no feed"
            raise _PollError("unreadable", f"{detail}; `metrotwin replay` on a copy tells why")
        if len(usable) > 1:
            usable = [each for each in usable if (each.made_s or 0) >= self._newest_s]
            self._newest_s = max((each.made_s or 0 for each in usable), default=self._newest_s)
        unusable = sum(len(list(each.items)) for each in deliveries if each.made_s is None)
        fault = Fault("bad record", f"{self._name} sent a record that cannot be read")
        return [Delivery(None, [fault] * unusable), *usable]


def back_off_s(every_s: float, failures: int, asked_s: float = 0.0) -> float:
    """The first retry is on time. Later ones double the wait, or wait as the server asks."""
    return max(every_s, min(LONGEST_WAIT_S, max(asked_s, every_s * 2 ** min(failures - 1, 20))))


def _body(answer: httpx.Response) -> bytes:
    """As it was sent, so that the reader unpacks it, within bounds."""
    if not answer.is_success:
        asked = answer.headers.get("retry-after", "")
        wait_s = float(asked) if asked.isdecimal() else 0.0
        raise _PollError("failed", f"answered with status {answer.status_code}", wait_s)
    too_large = _PollError("too large", f"sent more than the limit of {MAX_FEED_BYTES >> 20} MB")
    if float(answer.headers.get("content-length", 0)) > MAX_FEED_BYTES:
        raise too_large
    body, deadline_s = bytearray(), time.monotonic() + TIMEOUT_S
    for chunk in answer.iter_raw():
        body += chunk
        if len(body) > MAX_FEED_BYTES:
            raise too_large
        if time.monotonic() > deadline_s:
            raise _PollError("timed out", f"took more than {TIMEOUT_S:g} s over its response")
    return bytes(body)
