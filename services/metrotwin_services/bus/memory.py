"""The bus of a single process: messages are handed from thread to thread as they are."""

import threading
from collections.abc import Collection
from zlib import crc32

from metrotwin.model.messages import Message, Plan, Topic
from metrotwin_services.bus.backlog import Backlog
from metrotwin_services.metrics import PUBLISHED

PATIENCE_S = 60.0
"""Long enough for a listener to compile its kernels. One that is stuck is then left behind."""


class MemoryBus:
    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._plans: dict[str, Plan] = {}
        self._subscriptions: tuple[MemorySubscription, ...] = ()

    def publish(self, message: Message) -> None:
        PUBLISHED.labels(message.topic).inc()
        with self._lock:
            if isinstance(message, Plan):
                self._plans[message.line] = message
            for each in self._subscriptions:
                wanted = message.topic in each.topics and each.holds(message.line)
                if wanted or isinstance(message, Plan):
                    each.backlog.put([message])

    def flush(self, timeout_s: float) -> bool:
        return True

    def subscribe(
        self, topics: Collection[Topic], group: str | None = None
    ) -> "MemorySubscription":
        subscription = MemorySubscription(self, topics, group)
        with self._lock:
            subscription.backlog.put(self._plans.values())
            self._subscriptions += (subscription,)
        return subscription

    def unsubscribe(self, subscription: "MemorySubscription") -> None:
        with self._lock:
            self._subscriptions = tuple(s for s in self._subscriptions if s is not subscription)
        subscription.backlog.abandon()

    def members(self, group: str) -> list["MemorySubscription"]:
        return [each for each in self._subscriptions if each.group == group]

    def wait_for_groups(self) -> None:
        for each in self._subscriptions:
            if each.group is not None:
                each.backlog.wait_until_dealt_with(PATIENCE_S)

    def is_connected(self) -> bool:
        return True

    def close(self) -> None:
        for each in self._subscriptions:
            self.unsubscribe(each)


class MemorySubscription:
    def __init__(self, bus: MemoryBus, topics: Collection[Topic], group: str | None):
        self._bus = bus
        self.topics, self.group = frozenset(topics), group
        self.backlog = Backlog()

    def poll(self, timeout_s: float) -> list[Message]:
        return self.backlog.take(timeout_s)

    def commit(self) -> None:
        """Nothing outlives the process, so there is nothing to mark."""

    def holds(self, line: str) -> bool:
        if self.group is None:
            return True
        members = self._bus.members(self.group)
        return bool(members) and members[crc32(line.encode()) % len(members)] is self

    def close(self) -> None:
        self._bus.unsubscribe(self)
