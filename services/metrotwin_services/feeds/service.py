"""Paces an observed line: deliveries from its sources in, the twin's messages out."""

import logging
import queue
import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress
from datetime import UTC, datetime
from functools import partial
from secrets import token_hex

from metrotwin.formats.feeds.advice import Offer
from metrotwin.model.clock import SECONDS_PER_DAY
from metrotwin.model.messages import Message, Status, Topic
from metrotwin.model.observation import Delivery, Fault, Reading
from metrotwin.model.scenario import Scenario
from metrotwin.model.service_day import Calendar
from metrotwin.simulation.observed.line import ObservedLine
from metrotwin_services.bus.interface import Bus
from metrotwin_services.feeds.clock import FeedClock
from metrotwin_services.feeds.routes import feed_router
from metrotwin_services.feeds.sources import Source
from metrotwin_services.host import HEARTBEAT_S, POLL_S
from metrotwin_services.metrics import HANDLING, LINES

WAITING_BATCHES = 200
FIRST_WORD_S = 3.0
"""How long the first run waits for the feed to say what time it is."""

log = logging.getLogger(__name__)


class FeedService:
    """Runs until stopped, or for `duration_s` of the line's time, or to a recording's end.

    With a `speed` it is a rehearsal: the feed's own timestamps are taken for the present.
    """

    def __init__(
        self,
        bus: Bus,
        scenario: Scenario,
        sources: Sequence[Source],
        speed: float | None = None,
        duration_s: int | None = None,
    ):
        self._bus, self._scenario, self._sources = bus, scenario, sources
        self._calendar, self._clock = Calendar(scenario), FeedClock(speed)
        self._duration_s, self._elapsed_s = duration_s, 0
        self._inbox: queue.Queue[list[Delivery]] = queue.Queue(WAITING_BATCHES)
        self._subscription = bus.subscribe([Topic.ADJUSTMENTS])
        self._stop = threading.Event()
        self._threads: list[threading.Thread] = []
        self._is_open = False
        self._beat_due_s = 0.0
        self._was_warned = False
        self.line = self._new_line(self._clock.now_s)
        """The current service day's."""
        self._offer = self._current_offer()
        self.router = feed_router(scenario.name, self._post, lambda: self._offer)
        LINES.labels("feed").set(1)

    def run(self, stop: threading.Event) -> None:
        self._stop, ended = stop, threading.Event()
        for source in self._sources:
            work = partial(source.run, partial(self._deliver, ended), ended)
            self._threads.append(threading.Thread(target=work, daemon=True))
            self._threads[-1].start()
        open_by_s = time.monotonic() + FIRST_WORD_S
        try:
            with closing(self._subscription):
                while not (self._is_over or self._is_played_out):
                    self._work()
                    if time.monotonic() > open_by_s:
                        self._open()
        finally:
            ended.set()
        self._close()

    def _work(self) -> None:
        """Deliveries go before the clock, so that a busy machine does not make them late."""
        wait_s = (self._moment_s + 1 - self._clock.now_s) / self._clock.speed
        try:
            batch = self._inbox.get(
                timeout=min(max(wait_s, 0), POLL_S) if self._is_open else POLL_S
            )
        except queue.Empty:
            if self._is_open and self._moment_s + 1 <= self._clock.now_s:
                self._step()
        else:
            for delivery in batch:
                self._take(delivery)
        self._attend()

    def _take(self, delivery: Delivery) -> None:
        items, made_s = delivery.items, delivery.made_s
        is_about_trains = not isinstance(items, list) or not all(
            isinstance(i, Reading) for i in items
        )
        if made_s is not None:
            ahead_s = made_s - self._moment_s
            if is_about_trains:
                verdict = self._clock.judge(made_s, self.line.is_stale)
            else:  # meters report late, and do not set the clock
                verdict = "take" if abs(ahead_s) < SECONDS_PER_DAY / 2 else "reject"
            if verdict == "reject":
                detail = f"a delivery was {ahead_s:+,} s from the line's clock"
                return self.line.tracker.tally.reject(Fault("out of time", detail))
            if verdict == "restart":
                self._begin_run(min(made_s, self._clock.now_s))
            self._open()
            while is_about_trains and self._moment_s < made_s and not self._is_over:
                self._step()
                self._attend()
        if not self._is_over:
            self.line.take(delivery)

    def _step(self) -> None:
        if self._calendar.day_at(self._moment_s) != self.line.tracker.day:
            self._begin_run(self._moment_s)
        self.line.behind_s = self._clock.behind_s(self._moment_s + 1)
        with HANDLING.labels("feed").time():
            self._publish(self.line.step())
        self._elapsed_s += 1
        if self.line.is_stale != self._offer.suspended:
            self._beat()  # advisers hear of it at once
        self._bus.wait_for_groups()

    def _attend(self) -> None:
        """Take in advice, put it on offer, and keep up the heartbeat."""
        for message in self._subscription.poll(0):
            self.line.receive(message)
        self._offer = self._current_offer()
        if self._is_open:
            self._publish(self.line.collect())
            if time.monotonic() >= self._beat_due_s:
                self._beat()

    def _beat(self, state: str = "running") -> None:
        self._beat_due_s = time.monotonic() + HEARTBEAT_S
        feed, line = self.line.feed_status(), self.line
        if feed.warning and not self._was_warned:
            log.warning("WARNING: %s", feed.warning)
        self._was_warned = bool(feed.warning)
        about = {"service": "feed", "state": state, "speed": self._clock.speed, "feed": feed}
        self._bus.publish(line.sender.make(Status, line.time_s, **about))

    def _begin_run(self, moment_s: float) -> None:
        """A run that heard nothing hands on its count of faults."""
        tally = self.line.tracker.tally
        self._close()
        self.line = self._new_line(moment_s)
        if not tally.deliveries:
            self.line.tracker.tally = tally
        self._open()

    def _new_line(self, moment_s: float) -> ObservedLine:
        day = self._calendar.day_at(moment_s)
        run = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{token_hex(3)}"
        return ObservedLine(self._scenario, day, int(moment_s) - self._calendar.origin_s(day), run)

    def _open(self) -> None:
        if not self._is_open:
            self._is_open = True
            self._beat_due_s = time.monotonic() + HEARTBEAT_S
            self._bus.publish(self.line.plan)

    def _close(self) -> None:
        if self._is_open:
            self._beat("finished")
        self._is_open = False

    @property
    def _moment_s(self) -> int:
        return self.line.tracker.origin_s + self.line.time_s

    @property
    def _is_over(self) -> bool:
        return self._stop.is_set() or self._elapsed_s == self._duration_s

    @property
    def _is_played_out(self) -> bool:
        """Only a recording's thread ends by itself."""
        has_ended = bool(self._threads) and not any(each.is_alive() for each in self._threads)
        return has_ended and self._inbox.empty() and self.line.is_stale and not self._duration_s

    def _current_offer(self) -> Offer:
        line = self.line
        return Offer(self._scenario, line.tracker.day, line.time_s, line.is_stale, line.advice())

    def _post(self, deliveries: list[Delivery]) -> bool:
        with suppress(queue.Full):
            self._inbox.put_nowait(deliveries)
            return True
        return False

    def _deliver(self, ended: threading.Event, deliveries: list[Delivery]) -> None:
        while deliveries and not self._post(deliveries) and not ended.wait(POLL_S):
            pass

    def _publish(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._bus.publish(message)
