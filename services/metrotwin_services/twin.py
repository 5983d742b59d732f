"""The twin service: simulated lines paced to real time."""

import threading
import time
from collections.abc import Iterable, Sequence
from contextlib import closing
from datetime import UTC, datetime
from itertools import accumulate
from secrets import token_hex

from metrotwin.model.messages import Command, Message, Status, Topic
from metrotwin.model.scenario import Scenario
from metrotwin.model.timetable import Timetable
from metrotwin.simulation.advised import AdvisedLine
from metrotwin_services.bus.interface import Bus
from metrotwin_services.host import FLUSH_S, HEARTBEAT_S, POLL_S
from metrotwin_services.metrics import CLOCK_SLIP, HANDLING, LINES

CATCH_UP_S = 0.25
"""A line that falls further behind gives the time up: a sprint would outrun its advisers."""


def open_line(
    scenario: Scenario, seed: int | None, timetable: Timetable | None = None
) -> AdvisedLine:
    """A new run that opens with trains already on the line."""
    timetable = timetable or scenario.timetable
    opens_s = scenario.live_start
    if opens_s is None:
        opens_s = first_busiest_s(timetable)
    run = f"{datetime.now(UTC):%Y%m%dT%H%M%SZ}-{token_hex(3)}"
    return AdvisedLine(scenario, timetable, seed, run, opens_s)


def first_busiest_s(timetable: Timetable) -> int:
    starts = [(trip.start_s, 1) for trip in timetable.trips]
    changes = sorted(starts + [(trip.end_s, -1) for trip in timetable.trips])
    running = list(accumulate(change for _, change in changes))
    return changes[running.index(max(running))][0]


class PacedLine:
    """A line with a clock that an operator can stop, start and speed up."""

    def __init__(self, line: AdvisedLine, speed: float, duration_s: int | None):
        self.line, self._speed = line, speed
        self._ends_s = None if duration_s is None else line.time_s + duration_s
        self._paused = False
        self._due_at_s = 0.0

    @property
    def finished(self) -> bool:
        return self.line.finished or self.line.time_s == self._ends_s

    @property
    def due_at_s(self) -> float:
        """When its next second is to be simulated, by `time.monotonic`."""
        return float("inf") if self._paused or self.finished else self._due_at_s

    def start(self, phase: float = 0.0) -> None:
        """The next second falls due after this share of a tick."""
        self._due_at_s = time.monotonic() + phase / self._speed

    def step(self) -> list[Message]:
        if (slip_s := time.monotonic() - CATCH_UP_S - self._due_at_s) > 0:
            CLOCK_SLIP.inc(slip_s)
            self._due_at_s += slip_s
        self._due_at_s += 1 / self._speed
        with HANDLING.labels("twin").time():
            return self.line.step()

    def receive(self, message: Message) -> list[Message]:
        if not self.line.receive(message):
            return []
        if not isinstance(message, Command):
            return self.line.collect()
        if message.action in ("pause", "resume"):
            self._paused = message.action == "pause"
            self.start()
        elif message.action == "speed" and message.speed:
            self._speed = message.speed
            self.start()
        return [*self.line.collect(), self.status()]

    def status(self) -> Status:
        return self.line.sender.make(
            Status,
            self.line.time_s,
            service="twin",
            state="finished" if self.finished else "paused" if self._paused else "running",
            speed=self._speed,
            optimizer_on=self.line.optimizer_on,
        )


class TwinService:
    """Runs until every line has finished. It never waits for a broker or a remote optimizer."""

    def __init__(
        self, bus: Bus, lines: Sequence[AdvisedLine], speed: float, duration_s: int | None = None
    ):
        self._bus = bus
        self._lines = {line.plan.line: PacedLine(line, speed, duration_s) for line in lines}
        self._subscription = bus.subscribe([Topic.ADJUSTMENTS])
        LINES.labels("twin").set(len(lines))

    def run(self, stop: threading.Event) -> None:
        lines = self._lines.values()
        self._publish(paced.line.plan for paced in lines)
        # Lines tick in turn, so that their advisers are not all asked at the same instant.
        for index, paced in enumerate(lines):
            paced.start(index / len(lines))
        beat_due_s = 0.0
        with closing(self._subscription):
            while not (stop.is_set() or all(paced.finished for paced in lines)):
                if time.monotonic() >= beat_due_s:
                    beat_due_s = time.monotonic() + HEARTBEAT_S
                    self._publish(paced.status() for paced in lines)
                self._tick()
        self._publish(paced.status().model_copy(update={"state": "finished"}) for paced in lines)
        self._bus.flush(FLUSH_S)

    def _tick(self) -> None:
        """Listen until the next line falls due, then step it."""
        first = min(self._lines.values(), key=lambda paced: paced.due_at_s)
        wait_s = min(POLL_S, max(0.0, first.due_at_s - time.monotonic()))
        for message in self._subscription.poll(wait_s):
            if paced := self._lines.get(message.line):
                self._publish(paced.receive(message))
        if first.due_at_s <= time.monotonic():
            self._publish(first.step())
            self._bus.wait_for_groups()

    def _publish(self, messages: Iterable[Message]) -> None:
        for message in messages:
            self._bus.publish(message)
