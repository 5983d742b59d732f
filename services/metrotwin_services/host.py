"""Runs a `Listener` as a service: one for each line, built from that line's newest `Plan`.

The order is poll, handle, publish, flush, commit. A crash anywhere in it repeats messages and
loses none.
"""

import logging
import threading
import time
from collections import OrderedDict, defaultdict, deque
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass
from secrets import token_hex

from metrotwin.model.messages import Listener, Message, Plan, Sender, Status, Topic, encode
from metrotwin_services.bus.dead_letters import dead_letter
from metrotwin_services.bus.interface import Bus
from metrotwin_services.metrics import HANDLING, LINES, REPEATS

HEARTBEAT_S = 1.0
POLL_S = 0.1
FLUSH_S = 1.0
SILENCE_S = 600.0
"""A line whose twin or feed has said nothing for this long is let go."""
LONGEST_RETRY_S = 60.0
REMEMBERED_IDS = 5000
WAITING_MESSAGES = 1000
"""How many are kept while their plan, or their listener, is not there yet."""
MAX_LINES = 1000

_CLOCKS = ("twin", "feed")

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Service:
    name: str
    """Also names its consumer group."""
    topics: tuple[Topic, ...]
    listener: Callable[[Plan], Listener | None]
    """Gives None for a line that has no use for the service."""


class Host:
    def __init__(self, service: Service, bus: Bus):
        self._service, self._bus = service, bus
        # Heartbeats travel with the outcomes, and tell a paused line from a dead one.
        topics = {*service.topics, Topic.PLANS, Topic.OUTCOMES}
        self._subscription = bus.subscribe(topics, f"metrotwin-{service.name}")
        self._plans: OrderedDict[str, Plan] = OrderedDict()
        self._past_runs: deque[tuple[str, str]] = deque(maxlen=MAX_LINES)
        self._early: deque[Message] = deque(maxlen=WAITING_MESSAGES)
        self._lines: dict[str, _HostedLine] = {}
        REPEATS.labels(service.name)

    def run(self, stop: threading.Event) -> None:
        beat_due_s = 0.0
        with closing(self._subscription):
            while not stop.is_set():
                self.serve(POLL_S)
                if time.monotonic() >= beat_due_s:
                    beat_due_s = time.monotonic() + HEARTBEAT_S
                    self.beat()
            self._commit()

    def serve(self, timeout_s: float) -> None:
        """Handle what has come, and publish the answers."""
        batches: dict[str, list[Message]] = defaultdict(list)
        for message in self._with_plans_adopted(self._subscription.poll(timeout_s)):
            plan = self._plans.get(message.line)
            if plan and plan.run == message.run:
                batches[message.line].append(message)
            elif (message.line, message.run) not in self._past_runs:
                self._early.append(message)
        for name, batch in batches.items():
            if any(_ends_the_run(message) for message in batch):
                self._retire(self._plans.pop(name))
                continue
            if name not in self._lines:
                log.info("%s takes on %s, run %s", self._service.name, name, batch[0].run)
                self._lines[name] = _HostedLine(self._service, self._plans[name])
            for answer in self._lines[name].handle(batch):
                self._bus.publish(answer)

    def beat(self) -> None:
        """Let go of lines that have moved or died, vouch for the rest, and commit."""
        for name, line in list(self._lines.items()):
            if line.is_silent or not self._subscription.holds(name):
                log.info("%s lets go of %s", self._service.name, name)
                del self._lines[name]
            elif status := line.status():
                self._bus.publish(status)
        LINES.labels(self._service.name).set(len(self._lines))
        self._commit()

    def _commit(self) -> None:
        if self._bus.flush(FLUSH_S):
            self._subscription.commit()

    def _with_plans_adopted(self, messages: Sequence[Message]) -> list[Message]:
        """All but the plans and other services' heartbeats, after any that awaited a new plan."""
        early: list[Message] = []
        for message in messages:
            if isinstance(message, Plan) and self._adopt(message):
                early += self._early
                self._early.clear()
        return early + [message for message in messages if _is_news(message)]

    def _adopt(self, plan: Plan) -> bool:
        current = self._plans.get(plan.line)
        if (plan.line, plan.run) in self._past_runs:
            return False
        if current and current.run != plan.run:
            self._retire(current)
        elif current and current.sequence >= plan.sequence:
            return False
        self._plans[plan.line] = plan
        self._plans.move_to_end(plan.line)
        self._lines.pop(plan.line, None)
        if len(self._plans) > MAX_LINES:
            self._retire(self._plans.popitem(last=False)[1])
        return True

    def _retire(self, plan: Plan) -> None:
        self._past_runs.append((plan.line, plan.run))
        self._lines.pop(plan.line, None)


def _ends_the_run(message: Message) -> bool:
    return isinstance(message, Status) and message.state == "finished"


def _is_news(message: Message) -> bool:
    if isinstance(message, Status):
        return message.service in _CLOCKS
    return not isinstance(message, Plan)


class _HostedLine:
    """One run of one line. A listener that raises is thrown away, and built anew after a wait."""

    def __init__(self, service: Service, plan: Plan):
        self._service, self._plan = service, plan
        self._sender = Sender(f"{service.name}-{token_hex(4)}", plan.line, plan.run)
        self._listener: Listener | None = None
        self._is_wanted = True
        self._seen: OrderedDict[str, None] = OrderedDict()
        self._waiting: deque[Message] = deque(maxlen=WAITING_MESSAGES)
        self._time_s = plan.time_s
        self._heard_at_s = time.monotonic()
        self._retry_at_s = self._retry_wait_s = 0.0

    @property
    def is_silent(self) -> bool:
        return time.monotonic() - self._heard_at_s > SILENCE_S

    def status(self) -> Status | None:
        if self._listener is None:
            return None
        return self._sender.make(Status, self._time_s, service=self._service.name)

    def handle(self, messages: Sequence[Message]) -> list[Message]:
        self._heard_at_s = time.monotonic()
        self._time_s = max(self._time_s, *(message.time_s for message in messages))
        fresh = [m for m in messages if m.topic in self._service.topics and self._is_new(m)]
        if not (fresh and self._is_wanted):
            return []
        if time.monotonic() < self._retry_at_s:
            self._waiting += fresh
            return []
        batch = [*self._waiting, *fresh]
        self._waiting.clear()
        try:
            return self._listen(batch)
        except Exception as error:
            return [self._give_up(error, batch[-1] if self._listener else self._plan)]

    def _is_new(self, message: Message) -> bool:
        if message.id in self._seen:
            REPEATS.labels(self._service.name).inc()
            return False
        self._seen[message.id] = None
        if len(self._seen) > REMEMBERED_IDS:
            self._seen.popitem(last=False)
        return True

    def _listen(self, batch: Sequence[Message]) -> list[Message]:
        if self._listener is None:
            self._listener = self._service.listener(self._plan)
        if self._listener is None:
            self._is_wanted = False
            return []
        with HANDLING.labels(self._service.name).time():
            answers = self._listener.handle(batch)
        self._retry_wait_s = 0.0
        return answers

    def _give_up(self, error: Exception, culprit: Message) -> Message:
        name = self._service.name
        log.error("%s failed on %s", name, self._plan.line, exc_info=error)
        self._listener = None
        self._retry_at_s = time.monotonic() + self._retry_wait_s
        self._retry_wait_s = min(LONGEST_RETRY_S, 2 * self._retry_wait_s or 1.0)
        reason = f"{name} failed on this, or on what came with it: {error!r}"
        letter_id = f"{culprit.run}/{name}/failed/{token_hex(8)}"
        return dead_letter(letter_id, culprit.topic, reason, encode(culprit), culprit)
