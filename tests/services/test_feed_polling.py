"""Polling servers that the tests start, and the clock that their timestamps set."""

import gzip
import threading
from contextlib import closing

import pytest

from metrotwin.formats.feeds.content import FeedReader
from metrotwin.model.errors import InputError
from metrotwin_services.bus.memory import MemoryBus
from metrotwin_services.feeds import polling
from metrotwin_services.feeds.clock import FeedClock
from metrotwin_services.feeds.live import LiveFeed
from metrotwin_services.feeds.polling import Poller, back_off_s, parse_headers
from tests.dashboard.served import running
from tests.feeds import SEVEN_S, line_in, serving, snapshot
from tests.services.waiting import wait_for

LINE = line_in()


def standing(time_s):
    vehicle = {"trip": {"trip_id": "up-001"}, "stop_id": "S0", "current_status": "STOPPED_AT"}
    return snapshot(SEVEN_S + time_s, vehicles=[vehicle])


def polled(url, times=1, headers=None):
    """The deliveries of each poll."""
    polls, stop = [], threading.Event()

    def deliver(deliveries):
        polls.append([each for each in deliveries if each.made_s or each.items])
        if len(polls) == times:
            stop.set()

    Poller(url, headers or {}, 0.001, FeedReader(LINE)).run(deliver, stop)
    return polls


def fault_of(url):
    [[delivery]] = polled(url)
    return delivery.items[0]


BAD_ANSWERS = {
    "truncated": (lambda _: standing(0)[:-3], "unreadable"),
    "cut off": (lambda to: to.reply(200, standing(0)[:9], content_length=99), "failed"),
    "empty": (lambda _: b"", "empty"),
    "without trains": (lambda _: snapshot(SEVEN_S + 200), "empty"),
    "stale": (lambda _: standing(0), "stale"),
    "from the future": (lambda _: standing(10**6), "out of time"),
    "oversized": (lambda to: to.reply(200, content_length=10**9), "too large"),
    "oversized when unpacked": (lambda _: gzip.compress(bytes(2**20), 1) * 65, "unreadable"),
    "a web page": (lambda _: b"<html><p>Sign in</html>", "unreadable"),
    "an error": (lambda to: to.reply(500), "failed"),
    "hung up": (lambda _: None, "failed"),
    "redirected for ever": (lambda to: to.reply(302, location="/"), "failed"),
}


@pytest.mark.parametrize("kind", BAD_ANSWERS)
def test_a_bad_response_is_counted_and_survived(kind):
    bad, reason = BAD_ANSWERS[kind]
    script = iter([lambda _: standing(200), *[bad] * (4 if "redirected" in kind else 1)])
    with (
        serving(lambda request: next(script, lambda _: standing(210))(request)) as url,
        closing(MemoryBus()) as bus,
    ):
        feed = LiveFeed(bus, LINE, [Poller(url, {}, 0.01, FeedReader(LINE))], speed=0.01)
        with running(feed):
            wait_for(lambda: feed.follower.line.tracker.newest_s == 7 * 3600 + 210, "a recovery")
    assert feed.follower.line.tracker.tally.rejected == {reason: 1}
    assert not feed.follower.line.is_stale


def test_a_server_that_stalls_or_drips_is_given_up_on(monkeypatch):
    monkeypatch.setattr(polling, "TIMEOUT_S", 0.2)
    ended = threading.Event()

    def answer(request):
        if request.path == "/drip":
            request.reply(200, content_length=10**6)
        while not ended.wait(0.02):
            request.wfile.write(b"x" if request.path == "/drip" else b"")

    with serving(answer) as url:
        reasons = [fault_of(url + path).reason for path in ("/stall", "/drip")]
        ended.set()
    assert reasons == ["timed out"] * 2


def test_a_body_of_no_stated_length_is_bounded(monkeypatch):
    monkeypatch.setattr(polling, "MAX_FEED_BYTES", 1000)

    def answer(request):
        request.wfile.write(b"HTTP/1.0 200 OK\r\n\r\n" + bytes(2000))

    with serving(answer) as url:
        assert fault_of(url).reason == "too large"


def test_headers_go_to_the_named_server_alone_and_into_no_message(caplog):
    keys = []

    def noting(answer):
        return serving(lambda request: keys.append(request.headers["x-key"]) or answer(request))

    with (
        noting(lambda to: to.reply(401, b"no such key: secret")) as other,
        noting(lambda to: to.reply(302, location=f"{other}/secret")) as named,
    ):
        [[delivery]] = polled(f"{named}/?key=secret", headers=parse_headers(["X-Key: secret"]))
    assert keys == ["secret", None]
    assert "status 401" in caplog.text
    assert "secret" not in caplog.text + str(delivery)
    with pytest.raises(InputError) as error:
        parse_headers(["secret"])
    assert "secret" not in str(error.value)


def test_a_gzipped_response_is_read():
    with serving(
        lambda to: to.reply(200, gzip.compress(standing(5)), content_encoding="gzip")
    ) as url:
        assert polled(url)[0][0].made_s == SEVEN_S + 5


def test_of_a_log_that_is_served_whole_only_the_news_is_taken():
    rows = [b"trip,station,arrival", b"T,S0,%d" % SEVEN_S]

    def answer(_):
        rows.append(b"T,S1,%d" % (SEVEN_S + len(rows)))
        return b"\n".join(rows)

    with serving(answer) as url:
        assert [each.made_s - SEVEN_S for each in polled(url, 3)[-1]] == [3, 4]


def test_retries_back_off_and_heed_the_server(caplog):
    assert [back_off_s(10, failures) for failures in (1, 2, 3, 9, 10**6)] == [10, 20, 40, 120, 120]
    with serving(lambda to: to.reply(429, retry_after=45)) as url:
        fault_of(url)
    assert "trying again in 45 s" in caplog.text


def test_a_feed_that_keeps_real_time_does_not_move_the_clock():
    clock = FeedClock(None, lambda: SEVEN_S)
    verdicts = [clock.judge(SEVEN_S + s, False) for s in (-20, 30, 500, -600, -86_400)]
    assert (verdicts, clock.now_s) == (["take", "take", "reject", "take", "reject"], SEVEN_S)


def test_an_old_feed_is_followed_on_its_own_clock_until_it_catches_up():
    clock = FeedClock(None, lambda: SEVEN_S)
    assert clock.judge(SEVEN_S - 86_400, True) == "restart"
    assert clock.behind_s(clock.now_s) == 86_400
    assert (clock.judge(SEVEN_S - 5, True), clock.now_s) == ("restart", SEVEN_S)


def test_a_rehearsal_keeps_to_the_feeds_newest_time_and_jumps_only_on_a_second_word():
    real_s = [0.0]
    clock = FeedClock(100, lambda: real_s[0])
    clock.judge(SEVEN_S, True)
    real_s[0] = 2
    assert clock.now_s == SEVEN_S + 200
    assert (clock.judge(SEVEN_S + 10, False), clock.now_s) == ("take", SEVEN_S + 10)
    assert [clock.judge(SEVEN_S + 9000 + s, True) for s in (0, 10)] == ["reject", "restart"]
